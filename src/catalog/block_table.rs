//! What the catalog says of the blocks.

use std::collections::HashMap;
use std::sync::Arc;

use super::sequence::CatalogSequence;
use crate::filter::Tree;
use crate::format::BlockId;
use crate::format::summary::SummaryBlock;
use crate::{Error, Result};

#[derive(Clone, Copy)]
struct BlockEntry {
    len: u32,
    /// The first block under the same catalog record.
    batch: BlockId,
}

#[derive(Default)]
pub struct BlockTable {
    entries: HashMap<BlockId, BlockEntry, foldhash::fast::RandomState>,
    /// The number after the highest so far.
    end: BlockId,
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
            self.end = self.end.max(BlockId(id + 1));
        }
    }

    /// Adds blocks that a summary lists, whose numbers must be above all so far.
    pub(super) fn add_summarised(&mut self, blocks: &[SummaryBlock]) -> Result<()> {
        if blocks.first().is_some_and(|first| first.id < self.end) {
            return Err(Error::damaged("its blocks are out of order"));
        }
        self.end = blocks
            .last()
            .map_or(self.end, |last| BlockId(last.id.0 + 1));
        let mut batch = None;
        for block in blocks {
            let batch = *batch.insert(batch.filter(|_| block.joins_batch).unwrap_or(block.id));
            self.entries.insert(
                block.id,
                BlockEntry {
                    len: block.len,
                    batch,
                },
            );
            if !block.is_shareable {
                self.sequence
                    .forbid_sharing(block.id..BlockId(block.id.0 + 1));
            }
        }
        Ok(())
    }

    /// What a summary says of the blocks with these `ids`, which rise.
    pub fn summarised(&self, ids: impl IntoIterator<Item = BlockId>) -> Vec<SummaryBlock> {
        let mut batch = None;
        let summarised = |id| {
            let entry = self.entries.get(&id)?;
            Some(SummaryBlock {
                id,
                len: entry.len,
                is_shareable: self.sequence.is_shareable(id),
                joins_batch: batch.replace(entry.batch) == Some(entry.batch),
            })
        };
        ids.into_iter().filter_map(summarised).collect()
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
