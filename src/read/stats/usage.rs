//! How often the files of a snapshot use the bytes of each block.

use std::collections::HashMap;

use crate::format::BlockId;
use crate::{Member, MemberKind};

/// What the files take from one block.
#[derive(Clone, Copy, Default)]
pub struct BlockUsage {
    /// The bytes that some file has.
    pub used_bytes: u64,
    /// Every further use of those bytes.
    pub repeat_bytes: u64,
}

/// Where the bytes of a snapshot's files come from.
#[derive(Default)]
pub struct Usage {
    pub file_bytes: u64,
    pub hole_bytes: u64,
    blocks: HashMap<BlockId, BlockUsage>,
}

impl Usage {
    pub fn of(members: &[Member]) -> Self {
        let mut usage = Self::default();
        let mut spans = Vec::new();
        for file in members
            .iter()
            .filter(|member| member.kind == MemberKind::File)
        {
            usage.file_bytes = usage.file_bytes.saturating_add(file.size);
            for extent in &file.extents {
                match extent.span() {
                    Some(span) => spans.push(span),
                    None => usage.hole_bytes = usage.hole_bytes.saturating_add(extent.len()),
                }
            }
        }

        // A sweep from the left: what a span has below the highest end so far is a repeat.
        spans.sort_unstable_by_key(|span| (span.block, span.offset));
        for spans in spans.chunk_by(|a, b| a.block == b.block) {
            let mut block = BlockUsage::default();
            let mut highest_end = 0;
            for range in spans.iter().map(|span| span.range()) {
                let first_use = range.end.saturating_sub(range.start.max(highest_end));
                block.used_bytes += first_use as u64;
                block.repeat_bytes += (range.len() - first_use) as u64;
                highest_end = highest_end.max(range.end);
            }
            usage.blocks.insert(spans[0].block, block);
        }
        usage
    }

    pub fn of_block(&self, id: BlockId) -> BlockUsage {
        self.blocks.get(&id).copied().unwrap_or_default()
    }
}
