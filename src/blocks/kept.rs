//! Decoded bytes that later steps need, so that their block need not be decoded again.

use std::collections::HashMap;

use bytes::Bytes;

use super::block::LazyBlock;
use super::spill::Spill;
use crate::context::Scratch;
use crate::format::BlockId;
use crate::format::member::Span;
use crate::{Error, Result};

/// Spilled bytes are read back at most this many at a time.
const MAX_READ: usize = 1 << 20;

/// Where the kept spans of one block are, end to end.
enum Location {
    Memory(Bytes),
    Spill(u64),
}

/// A large archive keeps millions of these, so each is small.
#[derive(Clone, Copy)]
struct KeptSpan {
    /// Where it starts and ends in its block.
    start: u32,
    end: u32,
    /// Where it starts among the kept bytes.
    position: u32,
}

struct KeptBlock {
    /// In rising order.
    spans: Vec<KeptSpan>,
    location: Location,
}

impl KeptBlock {
    /// Where `wanted` starts among the kept bytes, if all of it was kept.
    fn position_of(&self, wanted: Span) -> Option<usize> {
        let after = self
            .spans
            .partition_point(|span| span.start <= wanted.offset);
        let span = self.spans[..after].last()?;
        let is_inside = wanted.range().end <= span.end as usize;
        is_inside.then(|| (span.position + (wanted.offset - span.start)) as usize)
    }
}

/// Keeps spans in memory up to a budget, and in scratch room past it.
pub struct KeptSpans {
    /// For a block that could not be decoded, the cause.
    blocks: HashMap<BlockId, Result<KeptBlock>, foldhash::fast::RandomState>,
    memory_left: u64,
    spill: Spill,
}

impl KeptSpans {
    pub fn new(budget: u64, scratch: Scratch) -> Self {
        Self {
            blocks: HashMap::default(),
            memory_left: budget,
            spill: Spill::new(scratch),
        }
    }

    /// Keeps `spans` of `block`, which rise and do not overlap, until it is released.
    pub fn keep(&mut self, block: &LazyBlock, spans: &[Span]) -> Result<()> {
        let kept = match block.bytes() {
            Ok(bytes) => Ok(self.copy(bytes, spans)?),
            Err(cause) => Err(cause),
        };
        self.blocks.insert(block.id, kept);
        Ok(())
    }

    fn copy(&mut self, block: &Bytes, spans: &[Span]) -> Result<KeptBlock> {
        let mut positioned = Vec::with_capacity(spans.len());
        let mut bytes = Vec::with_capacity(
            spans
                .iter()
                .map(|span| span.len as usize)
                .sum::<usize>()
                .min(block.len()),
        );
        for &span in spans {
            // What overruns the block is left out, and reported for the member that asks for it.
            let start = span.range().start.min(block.len());
            let inside = &block[start..span.range().end.min(block.len())];
            positioned.push(KeptSpan {
                start: span.offset,
                end: span.offset + inside.len() as u32,
                position: bytes.len() as u32,
            });
            bytes.extend_from_slice(inside);
        }
        let location = match self.memory_left.checked_sub(bytes.len() as u64) {
            Some(left) => {
                self.memory_left = left;
                Location::Memory(bytes.into())
            }
            None => Location::Spill(self.spill.append(&bytes)?),
        };
        Ok(KeptBlock {
            spans: positioned,
            location,
        })
    }

    pub fn release(&mut self, id: BlockId) {
        if let Some(Ok(KeptBlock {
            location: Location::Memory(bytes),
            ..
        })) = self.blocks.remove(&id)
        {
            self.memory_left += bytes.len() as u64;
        }
        if self.blocks.is_empty() {
            self.spill.clear();
        }
    }

    pub fn has(&self, wanted: Span) -> bool {
        let kept = self.blocks.get(&wanted.block);
        matches!(kept, Some(Ok(kept)) if kept.position_of(wanted).is_some())
    }

    /// The bytes at the front of `wanted`: at least one, and perhaps not all.
    pub fn front(&self, wanted: Span) -> Result<Bytes> {
        let missing = || {
            Error::damaged(format!(
                "shares bytes of {} that are not there",
                wanted.block
            ))
        };
        let kept = self.blocks.get(&wanted.block).ok_or_else(missing)?;
        let kept = kept.as_ref().map_err(Error::clone)?;
        let start = kept.position_of(wanted).ok_or_else(missing)?;
        let len = wanted.len as usize;
        match &kept.location {
            Location::Memory(bytes) => Ok(bytes.slice(start..start + len)),
            Location::Spill(offset) => self.spill.read(offset + start as u64, len.min(MAX_READ)),
        }
    }
}

/// Sorts `spans`, and joins those that overlap or touch.
pub fn merge_overlaps(spans: &mut Vec<Span>) {
    spans.sort_unstable();
    spans.dedup_by(|next, merged| {
        let overlaps = next.block == merged.block && next.range().start <= merged.range().end;
        if overlaps {
            merged.len = merged.len.max(next.offset + next.len - merged.offset);
        }
        overlaps
    });
}
