//! Checking and mending the volumes that a pruned archive borrows.
//!
//! Their parity gives the offsets of the archive that they were written for. So each group is shown
//! to the rest of this folder at that offset, as if it were still there.

use std::io::{self, Write};
use std::ops::Range;

use super::check::check_group;
use super::mend::{Mending, mend_group};
use super::survey::survey;
use super::zero_filling::ZeroFillingStorage;
use crate::format::borrowing::{self, BorrowedGroup, Borrowing};
use crate::io::Storage;
use crate::records::RecordFile;
use crate::{Error, Result};

const COPY_LEN: u64 = 1 << 20;

/// The borrowed volumes end to end, at the lengths that they should have. What one lacks reads as zeros.
struct BorrowedBytes<'a> {
    storage: &'a dyn Storage,
    /// Each one's number, and its bytes here.
    volumes: Vec<(u64, Range<u64>)>,
}

impl<'a> BorrowedBytes<'a> {
    fn new(storage: &'a dyn Storage, borrowing: &Borrowing) -> Self {
        let mut end = 0;
        let volumes = borrowing.volumes.iter().map(|volume| {
            end += volume.len;
            (volume.number, end - volume.len..end)
        });
        Self {
            storage,
            volumes: volumes.collect(),
        }
    }

    /// The volumes that hold any of `bytes`.
    fn holding(&self, bytes: Range<u64>) -> impl Iterator<Item = &(u64, Range<u64>)> {
        let first = self
            .volumes
            .partition_point(|(_, own)| own.end <= bytes.start);
        self.volumes[first..]
            .iter()
            .take_while(move |(_, own)| own.start < bytes.end)
    }

    fn name_of(&self, group: BorrowedGroup) -> String {
        let mut numbers = self
            .holding(group.position..group.position + group.len)
            .map(|(number, _)| number);
        match (numbers.next().unwrap_or(&0), numbers.last()) {
            (first, Some(last)) => format!("volumes {first} to {last}"),
            (only, None) => format!("volume {only}"),
        }
    }
}

impl Storage for BorrowedBytes<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.volumes.last().map_or(0, |(_, bytes)| bytes.end))
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for (number, own) in self.holding(range.clone()) {
            let (start, end) = (
                range.start.max(own.start) - own.start,
                range.end.min(own.end) - own.start,
            );
            let listed = self
                .storage
                .volumes()
                .and_then(|map| map.listed.get(number));
            let present_end = listed.map_or(0, |&len| len.min(end));
            let full_len = bytes.len() + (end - start) as usize;
            if start < present_end {
                let addresses =
                    borrowing::address(*number, start)..borrowing::address(*number, present_end);
                bytes.extend(self.storage.read_range(addresses)?);
            }
            bytes.resize(full_len, 0);
        }
        Ok(bytes)
    }
}

/// One group with its parity records, at its origin. Nothing before that is read.
struct AtOrigin<'a> {
    borrowed: &'a dyn Storage,
    group: BorrowedGroup,
}

impl Storage for AtOrigin<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.group.origin + self.group.len)
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let BorrowedGroup {
            position,
            len,
            origin,
        } = self.group;
        let position_of = |offset: u64| position + offset.saturating_sub(origin).min(len);
        let mut bytes = vec![0; range.end.min(origin).saturating_sub(range.start) as usize];
        bytes.extend(
            self.borrowed
                .read_range(position_of(range.start)..position_of(range.end))?,
        );
        Ok(bytes)
    }
}

/// Computes the parity of the borrowed volumes again, and compares it with what they hold.
pub fn check_borrowed_parity(file: RecordFile<'_>, borrowing: &Borrowing) -> Result<()> {
    let borrowed = BorrowedBytes::new(file.storage, borrowing);
    for &group in &borrowing.groups {
        let storage = AtOrigin {
            borrowed: &borrowed,
            group,
        };
        let file = RecordFile::new(&storage, file.context)?;
        let found = survey(file, group.origin)?
            .into_iter()
            .find(|found| found.group.offset == group.origin);
        let found = found.ok_or_else(|| Error::damaged("the parity is lost"));
        let checked = found.and_then(|found| check_group(file, found.group));
        checked.map_err(|error| error.within(borrowed.name_of(group)))?;
    }
    Ok(())
}

/// Writes the borrowed volumes end to end to `out`, with what their parity can mend, and adds that to `mending`.
pub fn mend_borrowed(
    file: RecordFile<'_>,
    borrowing: &Borrowing,
    out: &mut dyn Write,
    mending: &mut Mending,
) -> Result<()> {
    let borrowed = BorrowedBytes::new(file.storage, borrowing);
    let readable = ZeroFillingStorage(&borrowed);
    let copy = |bytes: Range<u64>, out: &mut dyn Write| {
        for start in bytes.clone().step_by(COPY_LEN as usize) {
            file.context.check_cancelled()?;
            out.write_all(&readable.read_range(start..bytes.end.min(start + COPY_LEN))?)?;
        }
        Ok::<_, Error>(())
    };
    file.context.check_size(borrowing.len())?;

    let mut done = 0;
    for &group in &borrowing.groups {
        let storage = AtOrigin {
            borrowed: &readable,
            group,
        };
        copy(done..group.position, out)?;
        let mended = mend_group(
            RecordFile::new(&storage, file.context)?,
            group.origin,
            &mut *out,
        )?;
        done = group.position + mended.output_bytes;
        mending.has_parity |= mended.has_parity;
        mending.changed |= mended.changed;
        mending.rebuilt_bytes += mended.rebuilt_bytes;
        let named = |damage: Error| damage.within(borrowed.name_of(group));
        mending.damage.extend(mended.damage.into_iter().map(named));
    }
    mending.output_bytes += borrowing.len();
    copy(done..borrowing.len(), out)
}
