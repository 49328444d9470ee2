//! Finding the zip or 7z in a source that can seek.
//!
//! Either may have other bytes around it, as a self-extracting program does. But one that is merely
//! stored inside another file must not be taken for the source.

use std::io::{BufRead, Read, Seek, SeekFrom};
use std::ops::Range;

use super::fields::bytes_at;
use super::intake::Intake;
use super::lookahead::Lookahead;
use super::recognise::SourceKind;
use super::seven_zip::{self, StartHeader};
use super::{tar, zip};
use crate::context::Context;
use crate::error::Hint;
use crate::{Error, Result};

/// How far on each side of an archive to look for the header of a tar that holds it.
const TAR_HEADER_REACH: u64 = 1 << 20;
/// This many bytes beside an archive are looked at to tell text from the fields of another format.
const TEXT_SAMPLE: u64 = 512;

/// Adds every member of a `source` whose start looks like `kind`. A member of a 7z that has no name
/// gets `default_name`.
pub fn read(
    mut source: impl BufRead + Seek,
    kind: SourceKind,
    default_name: &[u8],
    intake: &mut Intake<'_>,
) -> Result<()> {
    let context = intake.context;
    // Whatever stands in front of a zip may look like the start of another format.
    let is_doubtful = match kind {
        SourceKind::DoubtfulTar | SourceKind::OtherCompression(_) => true,
        SourceKind::SevenZip => StartHeader::read(&mut source).is_err(),
        _ => false,
    };
    let kind = match kind {
        _ if is_doubtful && ends_with_zip(&mut source, context)? => SourceKind::Unknown,
        SourceKind::DoubtfulTar => {
            source.rewind()?;
            return tar::read(source, intake).map(drop);
        }
        SourceKind::OtherCompression(program) => {
            let cause = Error::unsupported(format!("was made by {program}"));
            return Err(cause.hint(Hint::DecompressAndImport(program)));
        }
        kind => kind,
    };

    let mut seven_zip = match kind {
        SourceKind::SevenZip => Some(StartHeader::read(&mut source)?),
        SourceKind::Program => StartHeader::find(&mut source)?,
        _ => None,
    };
    let directory = match kind {
        SourceKind::SevenZip => None,
        _ => zip::CentralDirectory::find(&mut source, context)?,
    };
    // Of a 7z and a zip behind a program, the one that ends later holds the other.
    seven_zip.take_if(|start| {
        directory
            .as_ref()
            .is_some_and(|zip| zip.end() > start.end())
    });

    if let Some(start) = seven_zip {
        let place = start.offset..start.end();
        check_surroundings(&mut source, kind, "7z", place, intake)?;
        return seven_zip::read(source, &start, default_name, intake);
    }
    let Some(directory) = directory else {
        return Err(not_an_archive(""));
    };
    let entries = directory.entries(&mut source, context)?;
    let place = directory.start(&entries)..directory.end();
    if !directory.counts_from_source_start() && is_embedded(&mut source, kind, &place)? {
        check_not_in_a_tar(&mut source, kind, &place)?;
        return Err(not_an_archive(", though a zip lies somewhere inside it"));
    }
    check_surroundings(&mut source, kind, "zip", place, intake)?;
    zip::read(source, &directory, &entries, intake)
}

fn not_an_archive(detail: &str) -> Error {
    Error::invalid(format!("is not a tar, zip or 7z archive{detail}")).hint(Hint::PackItself)
}

fn ends_with_zip(source: &mut (impl Read + Seek), context: &Context) -> Result<bool> {
    let source_len = source.seek(SeekFrom::End(0))?;
    let found = zip::CentralDirectory::find(source, context);
    Ok(matches!(found, Ok(Some(directory)) if directory.end() == source_len))
}

/// Whether a zip at `place` is a part of a file of some other format. Such a file has binary fields
/// on both sides of it, where a script, a greeting or a signature is text.
fn is_embedded(
    source: &mut (impl Read + Seek),
    kind: SourceKind,
    place: &Range<u64>,
) -> Result<bool> {
    match kind {
        SourceKind::Document => has_data_from(source, place.end),
        SourceKind::Unknown => {
            let len = place.start.min(TEXT_SAMPLE);
            Ok(!is_text(&bytes_at(source, place.start - len, len)?)
                && !is_text(&bytes_at(source, place.end, TEXT_SAMPLE)?)
                && has_data_from(source, place.end)?)
        }
        _ => Ok(false),
    }
}

fn is_text(bytes: &[u8]) -> bool {
    let is_binary = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    !bytes.iter().any(is_binary)
}

/// Zeros do not count, since tools that write to tape or to a pipe pad an archive with them.
fn has_data_from(source: &mut (impl Read + Seek), offset: u64) -> Result<bool> {
    source.seek(SeekFrom::Start(offset))?;
    let mut rest = Lookahead::new(source);
    rest.skip_zeros()?;
    Ok(!rest.peek(1)?.is_empty())
}

/// Names what lies around the archive of this `format` at `place`. It fails if that is a tar.
fn check_surroundings(
    source: &mut (impl Read + Seek),
    kind: SourceKind,
    format: &str,
    place: Range<u64>,
    intake: &mut Intake<'_>,
) -> Result<()> {
    if !matches!(kind, SourceKind::Zip | SourceKind::SevenZip) {
        check_not_in_a_tar(source, kind, &place)?;
        if kind == SourceKind::Program {
            let note =
                format!("the bytes in front of the {format} are no member, and are left out");
            intake.context.monitor.note(&note);
        } else {
            intake.lose(format!("what lies in front of the {format}"), b"");
        }
    }
    if has_data_from(source, place.end)? {
        intake.lose_trailing_bytes(format, place.end);
    }
    Ok(())
}

/// Fails if the archive at `place` is in the contents of a member of a tar.
fn check_not_in_a_tar(
    source: &mut (impl Read + Seek),
    kind: SourceKind,
    place: &Range<u64>,
) -> Result<()> {
    let block = tar::BLOCK as u64;
    let source_len = source.seek(SeekFrom::End(0))?;
    let starts_a_block = place.start > 0 && place.start.is_multiple_of(block);
    let may_be_a_tar = kind != SourceKind::Program && place.end < source_len;
    if !starts_a_block && !may_be_a_tar {
        return Ok(());
    }

    let first = place.start.saturating_sub(TAR_HEADER_REACH) / block * block;
    let before = bytes_at(source, first, place.start - first)?;
    let after = bytes_at(source, place.end.next_multiple_of(block), TAR_HEADER_REACH)?;
    let mut blocks = before.chunks(tar::BLOCK).chain(after.chunks(tar::BLOCK));
    let has_header = blocks.any(|block| tar::is_header(block) || tar::has_magic(block));

    // The end marker shows a tar even if its only header is beyond recognition.
    let has_end_marker = starts_a_block
        && may_be_a_tar
        && source_len.is_multiple_of(block)
        && bytes_at(source, source_len - block, block)? == [0; tar::BLOCK];
    if has_header || has_end_marker {
        return Err(Error::damaged("is a tar whose first header is corrupt"));
    }
    Ok(())
}
