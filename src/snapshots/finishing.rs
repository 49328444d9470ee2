//! Working out the bytes that would finish a snapshot in an archive's tail.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::context::Context;
use crate::error::At;
use crate::format::ends::{FOOTER_LEN, FOOTER_MAGIC};
use crate::format::index::{self, Place};
use crate::format::record::Tag;
use crate::io::{MemoryStorage, SharedStorage, Storage};
use crate::read::{Opened, Tolerance};
use crate::records::{Tail, mend_from};
use crate::{Error, ErrorKind, ReadOptions, Result};

/// The bytes that an archive should have from `offset` on, in place of any that it has there.
#[derive(Clone)]
pub struct NewEnd {
    pub offset: u64,
    pub bytes: SharedStorage,
}

impl NewEnd {
    /// The end with which the archive in `storage` has at least one more whole snapshot, if the
    /// index in its `tail` or any parity there gives one.
    pub fn of(
        tail: Tail,
        storage: &SharedStorage,
        options: &ReadOptions,
        context: &Context,
    ) -> Result<Option<Self>> {
        if let Some(index) = tail.last_index {
            let present = storage.read_range(index.end()..index.end() + FOOTER_LEN as u64)?;
            let end = Self::footer_after(index, &present);
            // With no trace of a footer, this may be the index that the parity was to follow.
            let was_begun = present.len() == FOOTER_LEN || present.first() == FOOTER_MAGIC.first();
            if let Some(checked) = end.check(tail, storage, options, context)?
                && (was_begun || !checked.lacks_parity)
            {
                return Ok(Some(end));
            }
        }

        let mut divergence = Divergence {
            storage,
            context,
            offset: tail.start,
            bytes: None,
        };
        match mend_from(storage, tail.start, &mut divergence, context) {
            Err(error) if error.kind() == ErrorKind::Damaged => return Ok(None),
            mended => drop(mended?),
        }
        let end = Self {
            offset: divergence.offset,
            bytes: (divergence.bytes).unwrap_or_else(|| Arc::new(MemoryStorage::new())),
        };
        Ok(end.check(tail, storage, options, context)?.map(|_| end))
    }

    /// The end that only leaves `tail` out.
    pub fn without(tail: Tail) -> Self {
        Self {
            offset: tail.start,
            bytes: Arc::new(MemoryStorage::new()),
        }
    }

    /// The archive in `storage` as it would be with this end.
    pub fn on(&self, storage: SharedStorage) -> SharedStorage {
        let end = self.clone();
        Arc::new(WithEnd { storage, end })
    }

    /// The footer after `index`, or the rest of it if the bytes that are `present` are its start.
    fn footer_after(index: Place, present: &[u8]) -> Self {
        let footer = index.footer_after().to_bytes();
        let missing = footer.strip_prefix(present).unwrap_or(&footer);
        Self {
            offset: index.end() + (FOOTER_LEN - missing.len()) as u64,
            bytes: Arc::new(MemoryStorage::from(missing.to_vec())),
        }
    }

    /// Opens the archive as it would be, and checks every record that comes out of the `tail`.
    fn check(
        &self,
        tail: Tail,
        storage: &SharedStorage,
        options: &ReadOptions,
        context: &Context,
    ) -> Result<Option<Checked>> {
        let storage = &self.on(storage.clone());
        let opened = Opened::load(storage, &options.with_history(), context, Tolerance::Strict);
        match opened.and_then(|opened| check_from(tail.start, &opened, storage)) {
            Err(error) if error.kind() == ErrorKind::Damaged => Ok(None),
            checked => checked.map(Some),
        }
    }
}

/// Snapshots that were found whole.
struct Checked {
    /// The archive has parity, but none before its last index.
    lacks_parity: bool,
}

/// Fails unless the records from byte `start` on are at least one whole snapshot.
fn check_from(start: u64, opened: &Opened, storage: &dyn Storage) -> Result<Checked> {
    let (records, file) = (&opened.records, opened.file_in(storage));
    let table = &records.table;
    // After a power cut, the index may have reached the disk without what lies before it.
    for place in table.places().filter(|place| place.offset >= start) {
        file.context.check_cancelled()?;
        records.body(file, place)?;
    }

    let last = records.continuation(file)?;
    let index = last.last_index;
    let entries = index::parse(&file.body(index)?, index.offset)?.len();
    if index.offset < start || entries >= index::ENTRIES_OF_INTERIM_INDEX {
        return Err(Error::damaged("no snapshot ends here"));
    }
    let ends_in_parity = matches!(table.others[..], [.., before, _] if before.tag == Tag::PARITY);
    Ok(Checked {
        lacks_parity: last.parity.is_some() && !ends_in_parity,
    })
}

/// Takes the bytes that `storage` should have, and keeps only those from the first that differs.
struct Divergence<'a> {
    storage: &'a dyn Storage,
    context: &'a Context,
    /// Up to here they are the same.
    offset: u64,
    bytes: Option<SharedStorage>,
}

impl Write for Divergence<'_> {
    fn write(&mut self, new: &[u8]) -> io::Result<usize> {
        let mut rest = new;
        if self.bytes.is_none() {
            let old = (self.storage).read_range(self.offset..self.offset + new.len() as u64)?;
            let same = old.iter().zip(new).take_while(|(a, b)| a == b).count();
            self.offset += same as u64;
            rest = &new[same..];
            if !rest.is_empty() {
                let scratch = self.context.scratch.new_storage();
                self.bytes = Some(scratch.within("mending its end")?);
            }
        }
        if let Some(bytes) = &self.bytes {
            bytes.append(rest)?;
        }
        Ok(new.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An archive as it would be with another end.
struct WithEnd {
    storage: SharedStorage,
    end: NewEnd,
}

impl Storage for WithEnd {
    fn size(&self) -> io::Result<u64> {
        Ok(self.end.offset + self.end.bytes.size()?)
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let offset = self.end.offset;
        let before = range.start.min(offset)..range.end.min(offset);
        let after = range.start.saturating_sub(offset)..range.end.saturating_sub(offset);
        let mut bytes = self.storage.read_range(before)?;
        bytes.extend(self.end.bytes.read_range(after)?);
        Ok(bytes)
    }
}
