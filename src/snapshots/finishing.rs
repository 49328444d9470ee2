//! Deciding whether an unfinished snapshot lacks only its footer.

use std::io;
use std::ops::Range;

use crate::format::ends::{FOOTER_LEN, Footer};
use crate::format::index::{self, Place};
use crate::format::record::Tag;
use crate::io::Storage;
use crate::read::{Opened, Tolerance};
use crate::records::{RecordFile, Records, Tail};
use crate::{ErrorKind, ReadOptions, Result};

/// The footer that would finish a snapshot, and where it would start.
pub struct MissingFooter {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

impl MissingFooter {
    /// That of `tail`, if the archive in `storage` would then be whole from the tail's start on.
    ///
    /// A snapshot that `needs_parity` is not whole at its first index record, which the parity follows.
    /// No snapshot is whole at an interim index.
    pub fn of(
        tail: Tail,
        storage: &dyn Storage,
        options: &ReadOptions,
        needs_parity: bool,
    ) -> Result<Option<Self>> {
        let Some(index) = tail.last_index else {
            return Ok(None);
        };
        let footer = Footer {
            index_offset: index.offset,
            archive_len: index.end() + FOOTER_LEN as u64,
        };
        let missing = Self {
            offset: index.end(),
            bytes: footer.to_bytes().to_vec(),
        };

        let storage = &WithFooter {
            storage,
            footer: &missing,
        };
        let opened = Opened::load(storage, options, &options.new_context(), Tolerance::Strict);
        let checked = opened.and_then(|opened| {
            is_whole(
                &opened.records,
                opened.file_in(storage),
                tail.start,
                index,
                needs_parity,
            )
        });
        match checked {
            Ok(is_whole) => Ok(is_whole.then_some(missing)),
            Err(error) if error.kind() == ErrorKind::Damaged => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Whether the records from byte `start` on, which end with `index`, are a whole snapshot.
fn is_whole(
    records: &Records,
    file: RecordFile<'_>,
    start: u64,
    index: Place,
    needs_parity: bool,
) -> Result<bool> {
    // After a power cut, the index may have reached the disk without what lies before it.
    let table = &records.table;
    for place in table.places().filter(|place| place.offset >= start) {
        file.context.check_cancelled()?;
        records.body(file, place)?;
    }
    let has_parity =
        matches!(table.others[..], [.., before_index, _] if before_index.tag == Tag::PARITY);
    let entries = index::parse(&records.body(file, index)?, index.offset)?.len();
    Ok(entries < index::ENTRIES_OF_INTERIM_INDEX && (has_parity || !needs_parity))
}

/// An archive as it would be with a footer.
struct WithFooter<'a> {
    storage: &'a dyn Storage,
    footer: &'a MissingFooter,
}

impl Storage for WithFooter<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.footer.offset + FOOTER_LEN as u64)
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let offset = self.footer.offset;
        let mut bytes = self
            .storage
            .read_range(range.start.min(offset)..range.end.min(offset))?;
        let in_footer = |place: u64| place.saturating_sub(offset).min(FOOTER_LEN as u64) as usize;
        bytes.extend(&self.footer.bytes[in_footer(range.start)..in_footer(range.end)]);
        Ok(bytes)
    }
}
