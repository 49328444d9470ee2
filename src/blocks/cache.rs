//! Recently used blocks, for readers that cannot know what they will need next.

use std::collections::{BTreeMap, HashMap};

use super::block::LazyBlock;
use crate::format::BlockId;

/// What an entry takes beside its block's bytes.
const ENTRY_OVERHEAD: u64 = 512;

/// Holds blocks up to a budget, and drops the least recently used first.
///
/// What `add` finds here decides what it matches, so another policy would change its archives.
#[derive(Default)]
pub struct BlockCache {
    budget: u64,
    used: u64,
    /// Each block with the time of its last use, and the same the other way round.
    blocks: HashMap<BlockId, (u64, LazyBlock)>,
    by_last_use: BTreeMap<u64, BlockId>,
    /// Counts the uses.
    clock: u64,
}

impl BlockCache {
    pub fn new(budget: u64) -> Self {
        Self {
            budget,
            ..Self::default()
        }
    }

    /// What a block that holds this many bytes takes of the budget.
    pub const fn room_for(held: u64) -> u64 {
        held + ENTRY_OVERHEAD
    }

    pub const fn budget(&self) -> u64 {
        self.budget
    }

    /// Raises the budget by `more`, but not past `most`.
    pub fn grow(&mut self, more: u64, most: u64) {
        self.budget = self.budget.max(most.min(self.budget + more));
    }

    pub fn has(&self, id: BlockId) -> bool {
        self.blocks.contains_key(&id)
    }

    pub fn get(&mut self, id: BlockId) -> Option<LazyBlock> {
        let block = self.take(id)?;
        self.insert(block.clone());
        Some(block)
    }

    /// The newest block stays even if it alone is past the budget.
    pub fn insert(&mut self, block: LazyBlock) {
        self.take(block.id);
        self.used += Self::room_for(block.footprint.held);
        while self.used > self.budget
            && let Some((_, &oldest)) = self.by_last_use.first_key_value()
        {
            self.take(oldest);
        }
        self.clock += 1;
        self.by_last_use.insert(self.clock, block.id);
        self.blocks.insert(block.id, (self.clock, block));
    }

    fn take(&mut self, id: BlockId) -> Option<LazyBlock> {
        let (last_use, block) = self.blocks.remove(&id)?;
        self.by_last_use.remove(&last_use);
        self.used -= Self::room_for(block.footprint.held);
        Some(block)
    }
}
