//! Where the records of a file lie.

use crate::format::BlockId;
use crate::format::index::Place;

/// The places of an archive's records.
#[derive(Default)]
pub struct RecordTable {
    /// The block records, by rising number.
    pub blocks: Vec<(BlockId, Place)>,
    /// All other records, in stored order.
    pub others: Vec<Place>,
    /// The byte after the last footer, or after the last record if no footer was found.
    pub end: u64,
}

impl RecordTable {
    pub fn block(&self, id: BlockId) -> Option<Place> {
        let index = self.blocks.binary_search_by_key(&id, |(id, _)| *id).ok()?;
        Some(self.blocks[index].1)
    }

    pub const fn len(&self) -> usize {
        self.blocks.len() + self.others.len()
    }

    pub const fn memory(&self) -> u64 {
        (self.len() * size_of::<(BlockId, Place)>()) as u64
    }

    /// Forgets the records from byte `end` on.
    pub fn truncate(&mut self, end: u64) {
        self.blocks.retain(|(_, place)| place.offset < end);
        self.others.retain(|place| place.offset < end);
        self.end = end;
    }
}
