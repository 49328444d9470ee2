//! Decoding the blocks of each step on the workers, while earlier steps are delivered.
//!
//! While a step is being delivered, a span comes from that step's blocks or from what earlier steps
//! were told to keep. If that found no room, its block is decoded again.

use std::collections::VecDeque;

use bytes::Bytes;

use super::checksum::Checksum;
use super::delivery::Delivery;
use super::schedule::{MemberPart, ReadStep};
use super::sink::Sink;
use crate::Result;
use crate::blocks::{KeptSpans, LazyBlock, Redecoder};
use crate::context::{Context, JobHandle};
use crate::format::BlockId;
use crate::format::member::{Digest, Span};

/// A sink gets copies if a step wants less than this part of its blocks, since a few small slices
/// could keep as many whole blocks in memory.
const SMALL_PART: u64 = 4;

/// The blocks of one step, by rising number.
#[derive(Clone)]
struct StepBlocks(Vec<LazyBlock>);

impl StepBlocks {
    fn new(mut blocks: Vec<LazyBlock>) -> Self {
        blocks.sort_by_key(|block| block.id);
        Self(blocks)
    }

    /// What they take while one thread decodes them, one after another.
    fn memory(&self) -> u64 {
        let footprints = || self.0.iter().map(|block| block.footprint);
        let working = footprints().map(|footprint| footprint.working).max();
        let held = footprints().map(|footprint| footprint.held).sum();
        working.unwrap_or(0).saturating_add(held)
    }

    fn get(&self, id: BlockId) -> Option<&LazyBlock> {
        let index = self.0.binary_search_by_key(&id, |block| block.id).ok()?;
        Some(&self.0[index])
    }

    /// Decodes them all, and hashes `spans` while the bytes are warm.
    fn decode_and_hash(&self, spans: Vec<Option<Span>>) -> Vec<Option<Digest>> {
        for block in &self.0 {
            // The block keeps its bytes, or its error.
            let _ = block.bytes();
        }
        let digest = |span: Span| {
            let block = self.get(span.block)?.bytes().ok()?;
            Some(Checksum::of(block.get(span.range())?))
        };
        spans.into_iter().map(|span| digest(span?)).collect()
    }

    fn are_mostly_unwanted(&self, parts: &[MemberPart<'_>]) -> bool {
        let extents = parts.iter().flat_map(MemberPart::extents);
        let spans = extents.filter_map(|extent| extent.span());
        let in_step = spans.filter(|span| self.get(span.block).is_some());
        let wanted: u64 = in_step.map(|span| u64::from(span.len)).sum();
        let decoded = self.0.iter().filter_map(|block| block.bytes().ok());
        SMALL_PART * wanted < decoded.map(|bytes| bytes.len() as u64).sum()
    }
}

/// A step whose blocks the workers have been given.
struct Started<'a> {
    step: ReadStep<'a>,
    blocks: StepBlocks,
    digests: JobHandle<Vec<Option<Digest>>>,
}

pub struct Pipeline<'a> {
    context: &'a Context,
    delivery: Delivery<'a>,
    /// Oldest first.
    started: VecDeque<Started<'a>>,
    kept: KeptSpans,
    redecoder: Option<Redecoder<'a>>,
    /// The contents of all steps so far, holes included.
    size: u64,
}

impl<'a> Pipeline<'a> {
    /// Kept spans past `kept_memory` bytes go to scratch room. Without a `redecoder`, all must fit
    /// in that memory.
    pub fn new(
        context: &'a Context,
        kept_memory: u64,
        redecoder: Option<Redecoder<'a>>,
        sink: &'a mut dyn Sink,
    ) -> Self {
        Self {
            context,
            delivery: Delivery::new(context, sink),
            started: VecDeque::new(),
            kept: KeptSpans::new(kept_memory, context.scratch),
            redecoder,
            size: 0,
        }
    }

    pub fn sink(&mut self) -> &mut dyn Sink {
        self.delivery.sink
    }

    /// Starts decoding the `blocks` of `step` as soon as there is room, and delivers what is ready.
    /// `reserved_memory` is not for steps. Limits are checked before any memory is taken.
    pub fn submit(
        &mut self,
        step: ReadStep<'a>,
        blocks: Vec<LazyBlock>,
        reserved_memory: u64,
    ) -> Result<()> {
        for extent in step.parts.iter().flat_map(MemberPart::extents) {
            self.size = self.size.saturating_add(extent.len());
        }
        self.context.check_size(self.size)?;
        let blocks = StepBlocks::new(blocks);
        let need = reserved_memory.saturating_add(blocks.memory());
        self.context.check_memory(need)?;
        while !self.started.is_empty() && !self.has_room_for(need) {
            self.deliver_oldest()?;
        }

        self.context.check_cancelled()?;
        let to_hash = step.parts.iter().map(MemberPart::whole_span).collect();
        let shared = blocks.clone();
        let digests = self
            .context
            .pool
            .long(move || Ok(shared.decode_and_hash(to_hash)));
        self.started.push_back(Started {
            step,
            blocks,
            digests,
        });

        while self
            .started
            .front()
            .is_some_and(|oldest| oldest.digests.is_done())
        {
            self.deliver_oldest()?;
        }
        Ok(())
    }

    /// Delivers every step that has been submitted.
    pub fn flush(&mut self) -> Result<()> {
        while !self.started.is_empty() {
            self.deliver_oldest()?;
        }
        Ok(())
    }

    /// One step more than there are threads keeps them busy while the oldest is delivered.
    fn has_room_for(&self, memory: u64) -> bool {
        let in_use: u64 = self.started.iter().map(|step| step.blocks.memory()).sum();
        let in_use = in_use + self.redecoder.as_ref().map_or(0, Redecoder::memory);
        self.started.len() <= self.context.pool.threads()
            && in_use.saturating_add(memory) <= self.context.max_memory
    }

    fn deliver_oldest(&mut self) -> Result<()> {
        let Some(Started {
            step,
            blocks,
            digests,
        }) = self.started.pop_front()
        else {
            return Ok(());
        };
        let digests = self.context.pool.join(digests)?;
        let gives_copies = blocks.are_mostly_unwanted(&step.parts);
        let mut front = |span: Span| {
            let bytes = match (blocks.get(span.block), &mut self.redecoder) {
                (Some(block), _) => block.slice(span)?,
                (None, Some(redecoder)) => redecoder.front(&self.kept, span)?,
                (None, None) => self.kept.front(span)?,
            };
            Ok(if gives_copies {
                Bytes::copy_from_slice(&bytes)
            } else {
                bytes
            })
        };
        for (part, digest) in step.parts.iter().zip(digests) {
            self.delivery.deliver(part, digest, &mut front)?;
        }

        for &id in &step.release {
            self.kept.release(id);
        }
        for spans in step.keep.chunk_by(|span, next| span.block == next.block) {
            if let Some(block) = blocks.get(spans[0].block) {
                match &mut self.redecoder {
                    Some(redecoder) => redecoder.keep(&mut self.kept, block, spans),
                    None => _ = self.kept.keep(block, spans),
                }
            }
        }
        Ok(())
    }
}
