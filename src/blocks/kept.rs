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
/// The most scratch room for spans that would be cheap to decode again.
const CHEAP_SPILL: u64 = 1 << 30;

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

/// Keeps spans in memory up to a budget, and past it in as much scratch room as can be spared.
pub struct KeptSpans {
    /// For a block that could not be decoded, the cause.
    blocks: HashMap<BlockId, Result<KeptBlock>, foldhash::fast::RandomState>,
    memory_left: u64,
    spill: Spill,
    spilled_blocks: usize,
}

impl KeptSpans {
    pub fn new(budget: u64, scratch: Scratch) -> Self {
        Self {
            blocks: HashMap::default(),
            memory_left: budget,
            spill: Spill::new(scratch),
            spilled_blocks: 0,
        }
    }

    /// Whether `len` more bytes fit without taking much scratch room.
    pub fn has_ample_room(&self, len: u64) -> bool {
        let past_memory = len.saturating_sub(self.memory_left);
        past_memory == 0
            || (self.spill.len() + past_memory <= CHEAP_SPILL
                && past_memory <= self.spill.spare_room())
    }

    /// Keeps `spans` of `block`, which rise and do not overlap, until it is released. Returns
    /// whether there was room.
    pub fn keep(&mut self, block: &LazyBlock, spans: &[Span]) -> bool {
        let kept = block.bytes().map(|bytes| self.copy(bytes, spans));
        let Some(kept) = kept.transpose() else {
            return false;
        };
        self.blocks.insert(block.id, kept);
        true
    }

    fn copy(&mut self, block: &Bytes, spans: &[Span]) -> Option<KeptBlock> {
        let len = total_len(spans).min(block.len() as u64);
        if len > self.memory_left && len > self.spill.spare_room() {
            return None;
        }

        let mut positioned = Vec::with_capacity(spans.len());
        let mut bytes = Vec::with_capacity(len as usize);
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
            None => {
                let offset = self.spill.append(&bytes).ok()?;
                self.spilled_blocks += 1;
                Location::Spill(offset)
            }
        };
        Some(KeptBlock {
            spans: positioned,
            location,
        })
    }

    pub fn release(&mut self, id: BlockId) {
        let Some(Ok(kept)) = self.blocks.remove(&id) else {
            return;
        };
        match kept.location {
            Location::Memory(bytes) => self.memory_left += bytes.len() as u64,
            Location::Spill(_) => self.spilled_blocks -= 1,
        }
        if self.spilled_blocks == 0 {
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

pub fn total_len(spans: &[Span]) -> u64 {
    spans.iter().map(|span| u64::from(span.len)).sum()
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
