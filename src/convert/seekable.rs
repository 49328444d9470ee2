//! Finding the zip or 7z in a source that can seek.
//!
//! Either may have other bytes around it, as a self-extracting program does. But one that is merely
//! stored inside another file must not be taken for the source.

use std::io::{BufRead, Read, Seek, SeekFrom};

use super::fields::bytes_at;
use super::intake::Intake;
use super::lookahead::Lookahead;
use super::recognise::SourceKind;
use super::seven_zip::{self, StartHeader};
use super::{tar, zip};
use crate::error::Hint;
use crate::{Error, Result};

/// How far in front of an archive to look for the header of a tar that holds it.
const TAR_HEADER_REACH: u64 = 1 << 20;

/// Adds every member of a `source` whose start looks like `kind`. A member of a 7z that has no name
/// gets `default_name`.
pub fn read(
    mut source: impl BufRead + Seek,
    kind: SourceKind,
    default_name: &[u8],
    intake: &mut Intake<'_>,
) -> Result<()> {
    let context = &intake.context;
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
        check_surroundings(&mut source, kind, "7z", start.offset, start.end(), intake)?;
        return seven_zip::read(source, &start, default_name, intake);
    }
    let Some(directory) = directory else {
        return Err(not_an_archive(""));
    };
    let entries = directory.entries(&mut source, context)?;
    let start = directory.start(&entries);
    check_surroundings(&mut source, kind, "zip", start, directory.end(), intake)?;
    zip::read(source, &directory, &entries, intake)
}

fn not_an_archive(detail: &str) -> Error {
    Error::invalid(format!("is not a tar, zip or 7z archive{detail}")).hint(Hint::PackItself)
}

/// Names what lies before `start` and after `end`, between which is an archive of this `format`. It
/// fails if those bytes show that the source is something else.
fn check_surroundings(
    source: &mut (impl Read + Seek),
    kind: SourceKind,
    format: &str,
    start: u64,
    end: u64,
    intake: &mut Intake<'_>,
) -> Result<()> {
    let source_len = source.seek(SeekFrom::End(0))?;

    if !matches!(kind, SourceKind::Zip | SourceKind::SevenZip) {
        if lies_in_a_tar(source, start, source_len)? {
            return Err(Error::damaged("is a tar whose first header is corrupt"));
        } else if kind == SourceKind::Program {
            let note =
                format!("the bytes in front of the {format} are no member, and are left out");
            intake.context.monitor.note(&note);
        } else if end < source_len {
            return Err(not_an_archive(", though a zip lies somewhere inside it"));
        } else {
            intake.lose(format!("what lies in front of the {format}"), b"");
        }
    }

    // Tools that write to tape or to a pipe pad an archive with zeros.
    source.seek(SeekFrom::Start(end))?;
    let mut rest = Lookahead::new(source);
    rest.skip_zeros()?;
    if !rest.peek(1)?.is_empty() {
        intake.lose_trailing_bytes(format, end);
    }
    Ok(())
}

/// Whether an archive that starts at `offset` is the contents of a member of a tar.
fn lies_in_a_tar(source: &mut (impl Read + Seek), offset: u64, source_len: u64) -> Result<bool> {
    let block = tar::BLOCK as u64;
    if offset == 0 || !offset.is_multiple_of(block) {
        return Ok(false);
    }
    let len = offset.min(TAR_HEADER_REACH);
    let before = bytes_at(source, offset - len, len)?;

    // Zeros after the archive show a tar's end marker even if the only header is beyond recognition.
    let last_block = bytes_at(source, source_len - block, block)?;
    Ok(before.chunks(tar::BLOCK).any(tar::is_header) || last_block == [0; tar::BLOCK])
}
