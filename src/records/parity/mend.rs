//! Writing a damaged archive anew, group by group.
//!
//! A group that can be rebuilt is written as it first was. All other bytes are copied as they are, so
//! the new file never holds less for a salvage than the old one did.

use std::io::{BufWriter, Write};
use std::ops::Range;

use super::encoder::GroupEncoder;
use super::rebuild::{WholeGroup, rebuild};
use super::survey::{FoundGroup, survey};
use super::uncovered::Uncovered;
use super::zero_filling::ZeroFillingStorage;
use crate::context::Context;
use crate::format::ends::{FOOTER_LEN, Footer};
use crate::format::index::{self, Place};
use crate::format::parity::ParityGroup;
use crate::format::record::{FRAME_LEN, Frame, MARKER, Tag};
use crate::io::Storage;
use crate::io::WRITE_BUFFER;
use crate::records::RecordFile;
use crate::records::find::searched;
use crate::records::find::tail::SHORTER_THAN_A_SNAPSHOT;
use crate::text::Size;
use crate::{Error, ErrorKind, Result};

const COPY_LEN: u64 = 1 << 20;

/// A group's shards are looked for at most this far before where its parity says that it starts.
const FARTHEST_SHIFT: u64 = 256 << 20;

/// What [`mend`] did.
#[derive(Debug, Default)]
pub struct Mending {
    /// Whether any parity record was found.
    pub has_parity: bool,
    /// Whether the new bytes differ from the old.
    pub changed: bool,
    /// The bytes of data shards that were rebuilt from parity.
    pub rebuilt_bytes: u64,
    pub output_bytes: u64,
    /// The damage that was not mended.
    pub damage: Vec<Error>,
}

/// Writes the archive in `storage` to `out`, with all the damage mended that its parity can mend.
pub fn mend(storage: &dyn Storage, out: impl Write, context: &Context) -> Result<Mending> {
    mend_from(&ZeroFillingStorage(storage), 0, out, context)
}

/// The same for the bytes from `start` on, where a snapshot begins.
pub fn mend_from(
    storage: &dyn Storage,
    start: u64,
    out: impl Write,
    context: &Context,
) -> Result<Mending> {
    let file = RecordFile::new(storage, context)?;
    let groups = survey(file, start)?;

    let mut mender = Mender::new(file, start, out);
    for found in &groups {
        mender.add_group(found)?;
    }
    mender.add_rest()?;
    mender.out.out.flush()?;

    Ok(Mending {
        has_parity: !groups.is_empty(),
        changed: mender.out.differs || mender.out.len != mender.file.len,
        output_bytes: mender.out.len,
        ..mender.mending
    })
}

/// Writes the group at byte `start` with its parity records, which end `file`. It writes nothing if
/// they cannot be mended.
pub(super) fn mend_group(file: RecordFile<'_>, start: u64, out: impl Write) -> Result<Mending> {
    let mut mender = Mender::new(file, start, out);
    let groups = survey(file, start)?;
    let Some(found) = groups.iter().find(|found| found.group.offset == start) else {
        mender
            .mending
            .damage
            .push(Error::damaged("no parity is left"));
        return Ok(mender.mending);
    };
    match rebuild(file, found, start..found.anchor.bytes.start, start) {
        Ok(whole) => drop(mender.write_shards(found, &whole)?),
        Err(error) if error.kind() == ErrorKind::Damaged => {
            mender.mending.damage.push(error.within("cannot be mended"))
        }
        Err(error) => return Err(error),
    }
    mender.out.out.flush()?;
    if mender.out.len > file.len {
        return Err(Error::damaged(
            "a borrowed group is longer than it is said to be",
        ));
    }
    Ok(Mending {
        has_parity: true,
        changed: mender.out.differs,
        output_bytes: mender.out.len - start,
        ..mender.mending
    })
}

/// The new file, which is compared with the old as it is written.
struct MendedOutput<W: Write> {
    out: BufWriter<W>,
    len: u64,
    differs: bool,
}

impl<W: Write> MendedOutput<W> {
    fn write(&mut self, old: RecordFile<'_>, bytes: &[u8]) -> Result<()> {
        self.differs = self.differs || old.bytes(self.len, bytes.len())? != bytes;
        self.len += bytes.len() as u64;
        old.context.check_size(self.len)?;
        old.context.check_cancelled()?;
        Ok(self.out.write_all(bytes)?)
    }
}

/// What was computed after the parity records of a snapshot's last group.
struct SnapshotEnd {
    index: Vec<u8>,
    footer: Vec<u8>,
}

struct Mender<'a, W: Write> {
    file: RecordFile<'a>,
    out: MendedOutput<W>,
    /// How much of the damaged file the output stands for. After bytes were inserted or removed
    /// near the end of a group, it is a guess.
    read_to: u64,
    /// How much of the archive, as it first was, the output stands for.
    archive_offset: u64,
    /// The end of the last parity records that were used or tried. No later group starts before it.
    searched_to: u64,
    /// If the output ends in a footer: where the last parity record before it ends in the file,
    /// and what follows that.
    last_end: Option<(u64, SnapshotEnd)>,
    /// Why the groups since the last mended one could not be.
    unmended_groups: Vec<Error>,
    mending: Mending,
}

impl<'a, W: Write> Mender<'a, W> {
    fn new(file: RecordFile<'a>, start: u64, out: W) -> Self {
        Self {
            file,
            out: MendedOutput {
                out: BufWriter::with_capacity(WRITE_BUFFER, out),
                len: start,
                differs: false,
            },
            read_to: start,
            archive_offset: start,
            searched_to: start,
            last_end: None,
            unmended_groups: Vec::new(),
            mending: Mending::default(),
        }
    }

    fn add_group(&mut self, found: &FoundGroup) -> Result<()> {
        let group = found.group;
        // Only parity that is not this archive's can claim bytes that have been written.
        let Some(uncovered_len) = group.offset.checked_sub(self.archive_offset) else {
            return Ok(());
        };
        let parity_start = found.anchor.bytes.start;
        let earliest = parity_start.saturating_sub(2 * group.len + FARTHEST_SHIFT);
        let region = self.searched_to.max(earliest)..parity_start;
        self.searched_to = found.anchor.bytes.end;

        match rebuild(self.file, found, region, self.read_to + uncovered_len) {
            Ok(whole) => {
                let start = whole.start_in_file().or(found.start_by_anchor());
                self.copy_uncovered(uncovered_len, start.unwrap_or(self.read_to))?;
                self.write_group(found, &whole)
            }
            Err(error) if error.kind() == ErrorKind::Damaged => {
                let bytes = format!("bytes {} to {}", group.offset, group.end() - 1);
                let cause = error.within(format_args!("{bytes} cannot be mended"));
                self.unmended_groups.push(cause);
                Ok(())
            }
            Err(error) => Err(error),
        }
    }

    /// Copies what lies before a mended group: `len` bytes at first, which now seem to stop at `end`.
    fn copy_uncovered(&mut self, len: u64, end: u64) -> Result<()> {
        for start in [self.read_to, end.saturating_sub(len)] {
            let checked = self.check(start..start + len)?;
            if checked.is_whole() {
                self.unmended_groups.clear();
                return self.copy_checked(&checked);
            }
        }
        self.note_unmended(format!("before byte {}", self.archive_offset + len));
        self.copy(self.read_to..end)
    }

    fn note_unmended(&mut self, place: String) {
        if self.unmended_groups.is_empty() {
            let cause = format!("no parity is left for the damage {place}");
            self.unmended_groups.push(Error::damaged(cause));
        }
        self.mending.damage.append(&mut self.unmended_groups);
    }

    /// Writes a group and its parity records, and returns the places of those.
    fn write_shards(&mut self, found: &FoundGroup, whole: &WholeGroup) -> Result<Vec<Place>> {
        let group = found.group;
        let mut encoder = GroupEncoder::new(
            group.width,
            group.shard_size,
            self.file.context.pool.clone(),
        );
        whole.each_shard(self.file, |shard| {
            encoder.push(shard)?;
            self.out.write(self.file, shard)
        })?;
        self.mending.rebuilt_bytes += whole.rebuilt_bytes();
        let parity = encoder.finish(group)?;
        if parity.group != group {
            return Err(Error::damaged("changed while it was being read"));
        }

        let last_run = found.last_run();
        self.read_to = last_run.bytes.end;
        self.archive_offset = group.end();
        let mut places = Vec::new();
        for (number, record) in parity.records().enumerate() {
            let record = record?;
            places.push(Frame::parse(&record)?.place(self.archive_offset));
            self.out.write(self.file, &record)?;
            self.archive_offset += record.len() as u64;
            if number >= last_run.numbers.end {
                self.read_to += record.len() as u64;
            }
        }
        Ok(places)
    }

    /// The same, with the index and the footer if the group ends a snapshot.
    fn write_group(&mut self, found: &FoundGroup, whole: &WholeGroup) -> Result<()> {
        let (group, last_run) = (found.group, found.last_run());
        let places = self.write_shards(found, whole)?;
        self.last_end = None;
        if group.ends_snapshot() {
            let end = snapshot_end(group, places, self.archive_offset)?;
            let bytes = [&end.index[..], &end.footer].concat();
            self.out.write(self.file, &bytes)?;
            self.archive_offset += bytes.len() as u64;
            self.read_to += bytes.len() as u64;
            self.last_end = Some((last_run.bytes.end, end));
        }
        Ok(())
    }

    /// Deals with what follows the last mended group.
    fn add_rest(&mut self) -> Result<()> {
        let Some((parity_end, end)) = self.last_end.take() else {
            return self.copy_rest(&[self.read_to]);
        };
        let last_bytes = self.footer_before(self.file.len)?;
        if last_bytes == end.footer {
            return Ok(());
        }
        if let Some(later) = self.record_after(parity_end, &end.index)? {
            return self.copy_rest(&[self.read_to, later]);
        }
        if self.file.bytes(self.read_to, MARKER.len())? == MARKER {
            return self.copy_rest(&[self.read_to]);
        }

        // Bytes that were inserted into the footer leave its start in place, and its end at the end.
        let in_place = self.footer_before(self.read_to)?;
        let same = |(found, wanted): &(&u8, &u8)| found == wanted;
        let head = in_place.iter().zip(&end.footer).take_while(same).count();
        let backwards = last_bytes.iter().rev().zip(end.footer.iter().rev());
        let is_split = head < FOOTER_LEN && head + backwards.take_while(same).count() >= FOOTER_LEN;

        let extra = self.file.len.saturating_sub(self.read_to);
        if extra >= SHORTER_THAN_A_SNAPSHOT && !is_split {
            self.mending.damage.push(Error::damaged(format!(
                "the last {} hold no record and are left out; if they were a snapshot, it is lost",
                Size(extra)
            )));
        }
        Ok(())
    }

    fn footer_before(&self, end: u64) -> Result<Vec<u8>> {
        self.file
            .bytes(end.saturating_sub(FOOTER_LEN as u64), FOOTER_LEN)
    }

    /// Copies the end of the file: from the first of `starts` that leaves it whole, or else from the
    /// earliest.
    fn copy_rest(&mut self, starts: &[u64]) -> Result<()> {
        let len = self.file.len;
        for &start in starts {
            let mut checked = self.check(start..len)?;
            if checked.ends_in_footer && self.are_stray(checked.whole_to)? {
                checked.bytes.end = checked.whole_to;
                return self.copy_checked(&checked);
            }
        }
        self.note_unmended(format!("from byte {} on", self.archive_offset));
        let earliest = starts.iter().copied().min().unwrap_or(len);
        self.copy_checked(&self.check(earliest..len)?)
    }

    /// Whether the bytes from `start` on, if any, are too few for a snapshot and begin no record.
    fn are_stray(&self, start: u64) -> Result<bool> {
        let first_bytes = self.file.bytes(start, MARKER.len())?;
        let begins_record = !first_bytes.is_empty() && MARKER.starts_with(&first_bytes);
        Ok(self.file.len - start < SHORTER_THAN_A_SNAPSHOT && !begins_record)
    }

    /// Where the first whole record at or after `from` starts, unless it is the record `known`.
    fn record_after(&self, mut from: u64, known: &[u8]) -> Result<Option<u64>> {
        let len = self.file.len;
        while let Some(offset) = searched::next_marker(self.file, from, len)? {
            if searched::whole_record(self.file, offset)?.is_some()
                && self.file.bytes(offset, known.len())? != known
            {
                return Ok(Some(offset));
            }
            from = offset + MARKER.len() as u64;
        }
        Ok(None)
    }

    /// Checks `bytes` of the file as those that come next in the output.
    fn check(&self, bytes: Range<u64>) -> Result<Uncovered> {
        Uncovered::check(self.file, bytes, self.archive_offset)
    }

    fn copy_checked(&mut self, checked: &Uncovered) -> Result<()> {
        let mut start = checked.bytes.start;
        for (offset, footer) in &checked.altered_footers {
            self.copy(start..*offset)?;
            self.out.write(self.file, &footer.to_bytes())?;
            start = offset + FOOTER_LEN as u64;
        }
        self.copy(start..checked.bytes.end)
    }

    fn copy(&mut self, bytes: Range<u64>) -> Result<()> {
        for start in bytes.clone().step_by(COPY_LEN as usize) {
            let len = COPY_LEN.min(bytes.end - start);
            let part = self.file.bytes(start, len as usize)?;
            self.out.write(self.file, &part)?;
        }
        Ok(())
    }
}

/// The index and footer that follow the parity records at `places`, from `index_offset` on.
fn snapshot_end(
    group: ParityGroup,
    mut places: Vec<Place>,
    index_offset: u64,
) -> Result<SnapshotEnd> {
    let first_index = Place {
        tag: Tag::INDEX,
        offset: group.end() - group.last_index_len,
        len: (group.last_index_len - FRAME_LEN as u64) as u32,
    };
    places.insert(0, first_index);
    let index = index::build(&places)?;

    let footer = Footer {
        index_offset,
        archive_len: index_offset + (index.len() + FOOTER_LEN) as u64,
    };
    Ok(SnapshotEnd {
        index,
        footer: footer.to_bytes(),
    })
}
