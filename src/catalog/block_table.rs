//! What the catalog says of the blocks.

use std::collections::HashMap;
use std::sync::Arc;

use super::sequence::CatalogSequence;
use crate::filter::Tree;
use crate::format::BlockId;

#[derive(Clone, Copy)]
struct BlockEntry {
    len: u32,
    /// The first block under the same catalog record.
    batch: BlockId,
}

#[derive(Default)]
pub struct BlockTable {
    entries: HashMap<BlockId, BlockEntry, foldhash::fast::RandomState>,
    /// The trained trees that blocks may use.
    pub trees: Arc<[Tree]>,
    pub sequence: CatalogSequence,
}

impl BlockTable {
    /// Adds the blocks of one catalog record.
    pub fn add(&mut self, batch: BlockId, lens: &[u32]) {
        for (id, &len) in (batch.0..).zip(lens) {
            let entry = BlockEntry { len, batch };
            self.entries.entry(BlockId(id)).or_insert(entry);
        }
    }

    /// Forgets the lengths and batches so far, which a pipe never looks up.
    pub fn forget_entries(&mut self) {
        self.entries.clear();
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// A block's length when it is decoded, unless its catalog record is lost.
    pub fn decoded_len(&self, id: BlockId) -> Option<u32> {
        Some(self.entries.get(&id)?.len)
    }

    /// The first block under the same catalog record.
    pub fn batch_of(&self, id: BlockId) -> BlockId {
        self.entries.get(&id).map_or(id, |entry| entry.batch)
    }
}
