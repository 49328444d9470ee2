//! Reading the members that a zip's central directory lists.

use std::io::{BufRead, Seek};
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::contents::CheckedContents;
use super::directory::{CentralDirectory, ZipEntry};
use super::extra::Extras;
use super::header::{CentralHeader, LOCAL_SIGNATURE, LocalHeader, WRAP};
use super::metadata;
use super::targets::TargetRecoder;
use crate::convert::decompress::corrupt;
use crate::convert::fields::bytes_at;
use crate::convert::intake::Intake;
use crate::text::Escaped;
use crate::{Member, Result};

/// The longest data descriptor, which may follow a member's data (4.3.9).
const DESCRIPTOR_LEN: u64 = 24;

struct ZipReader<'a, 'i, R> {
    source: R,
    intake: &'a mut Intake<'i>,
    /// The offsets of all local headers and of the directory, rising. No member reaches past the
    /// next one, so members cannot be nested to multiply the zip's size.
    boundaries: Vec<u64>,
    zone: TimeZone,
    targets: TargetRecoder<'a>,
}

/// Adds `entries`, which are those of `directory`.
pub fn read(
    source: impl BufRead + Seek,
    directory: &CentralDirectory,
    entries: &[ZipEntry<'_>],
    intake: &mut Intake<'_>,
) -> Result<()> {
    let lens = entries.iter().map(|entry| entry.header.len.value);
    intake.expect(lens.fold(0, u64::saturating_add))?;
    if directory.has_comment() {
        intake.lose("the zip's comment", b"");
    }

    let mut boundaries: Vec<u64> = entries.iter().map(|entry| entry.offset).collect();
    boundaries.push(directory.offset);
    boundaries.sort_unstable();
    let first_boundary = boundaries[0];
    let mut zip = ZipReader {
        source,
        boundaries,
        zone: match intake.options.adjustments.latest_time {
            Some(_) => TimeZone::UTC,
            None => TimeZone::system(),
        },
        targets: TargetRecoder::new(entries, intake.options.name_encoding, intake.context)?,
        intake,
    };

    zip.check_gap(0, first_boundary)?;
    for entry in entries {
        zip.read_entry(entry)?;
    }
    Ok(())
}

impl<R: BufRead + Seek> ZipReader<'_, '_, R> {
    fn read_entry(&mut self, entry: &ZipEntry<'_>) -> Result<()> {
        let header = &entry.header;
        let Some(local) = LocalHeader::read(&mut self.source, entry.offset)? else {
            return Err(corrupt("its local header is missing").of(Escaped(header.name)));
        };
        let member = self.describe(header, Extras([header.extras, &local.extras]));

        // The directory lies after every entry, so there is a next boundary.
        let next = self.boundaries.partition_point(|&at| at <= entry.offset);
        let boundary = self.boundaries[next];
        let stored_len = stored_len(header, boundary.saturating_sub(local.data_offset));

        let stored = std::io::Read::take(&mut self.source, stored_len);
        let mut contents = CheckedContents::new(header, stored, self.intake.context.max_memory)
            .map_err(|error| error.of(Escaped(&member.path)))?;
        let target_of = |stored: &[u8]| self.targets.recode(stored);
        self.intake
            .add_stream(member, header.len.value, &mut contents, target_of)?;
        drop(contents);

        self.check_gap(local.data_offset + stored_len, boundary)
    }

    fn describe(&mut self, header: &CentralHeader<'_>, extras: Extras<'_>) -> Member {
        let encoding = self.intake.options.name_encoding;
        let path = metadata::name(header, extras, encoding).unwrap_or_else(|| {
            let what = "a name that is not valid in the given encoding, and keeps its bytes,";
            self.intake.lose(what, header.name);
            header.name.to_vec()
        });
        if header.has_comment {
            self.intake.lose("a member's comment", &path);
        }
        if let Some(what) = header.attributes.lost_kind(header.len.value) {
            self.intake.lose(what, &path);
        }

        Member {
            mtime: metadata::mtime(header, extras, &self.zone),
            owner: Arc::new(metadata::owner(extras)),
            ..header.attributes.member(path, header.len.value)
        }
    }

    /// Warns if a member starts the bytes from `start` to `end`, which no listed member covers.
    fn check_gap(&mut self, start: u64, end: u64) -> Result<()> {
        if end.saturating_sub(start) <= DESCRIPTOR_LEN {
            return Ok(());
        }
        let reach = (end - start).min(DESCRIPTOR_LEN + LOCAL_SIGNATURE.len() as u64);
        let gap = bytes_at(&mut self.source, start, reach)?;

        // Android's tools fill gaps with members that have no name.
        if let Some(at) = memchr::memmem::find(&gap, LOCAL_SIGNATURE)
            && let Some(local) = LocalHeader::read(&mut self.source, start + at as u64)?
            && !local.name.is_empty()
        {
            let what = "a member that the zip's directory does not list";
            self.intake.lose(what, &local.name);
        }
        Ok(())
    }
}

/// The length of a member's data, which has `room` bytes before the next header.
fn stored_len(header: &CentralHeader<'_>, room: u64) -> u64 {
    let stated = header.stored_len.value.min(room);
    if header.stored_len.may_have_wrapped {
        stated + (room - stated) / WRAP * WRAP
    } else {
        stated
    }
}
