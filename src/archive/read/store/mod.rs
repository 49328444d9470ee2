//! The block store: "give me these bytes of block *n*".
//!
//! It decodes the blocks of each step ahead of time on the workers. While a step is being
//! delivered, a span comes from that step's blocks or from what earlier steps were told to keep.
//!
//! | holds | for | |
//! | --- | --- | --- |
//! | [`KeptSpans`] | every reader | decoded spans that the schedule knows a later step to need |
//! | [`PassedBlocks`] | a pipe | coded blocks that it could not read again |
//! | [`BlockCache`] | a pipe, and reading at any place | decoded blocks, in case they are needed soon |

mod block;
mod cache;
mod kept;
mod passed;
mod spill;

use std::collections::VecDeque;

pub use block::{CodedBlock, LazyBlock};
use bytes::Bytes;
pub use cache::BlockCache;
pub use kept::KeptSpans;
pub use passed::PassedBlocks;
use sha2::{Digest as _, Sha256};
pub use spill::Spill;

use crate::Result;
use crate::archive::pool::{JobHandle, Pool};
use crate::format::BlockId;
use crate::format::member::{Digest, Span};

/// The blocks of one step, by rising number.
#[derive(Clone, Default)]
pub struct StepBlocks(Vec<LazyBlock>);

impl StepBlocks {
    pub fn new(mut blocks: Vec<LazyBlock>) -> Self {
        blocks.sort_by_key(|block| block.id);
        Self(blocks)
    }

    /// What they take while one thread decodes them, one after another.
    pub fn memory(&self) -> u64 {
        let footprints = || self.0.iter().map(|block| block.footprint);
        let working = footprints()
            .map(|footprint| footprint.working)
            .max()
            .unwrap_or(0);
        working.saturating_add(footprints().map(|footprint| footprint.held).sum())
    }

    fn get(&self, id: BlockId) -> Option<&LazyBlock> {
        let index = self.0.binary_search_by_key(&id, |block| block.id).ok()?;
        Some(&self.0[index])
    }

    fn digest(&self, span: Span) -> Option<Digest> {
        let block = self.get(span.block)?.bytes().ok()?;
        Some(Sha256::digest(block.get(span.range())?).into())
    }
}

/// A step whose blocks the workers have been given.
struct Decoding {
    blocks: StepBlocks,
    digests: JobHandle<Vec<Option<Digest>>>,
}

pub struct BlockStore<'a> {
    pool: &'a Pool,
    decoding: VecDeque<Decoding>,
    /// The blocks of the step that is being delivered.
    current: StepBlocks,
    kept: KeptSpans,
}

impl<'a> BlockStore<'a> {
    /// Kept spans past `kept_memory` bytes go to a temporary file, which is sealed if the archive is
    /// `encrypted`.
    pub fn new(pool: &'a Pool, kept_memory: u64, encrypted: bool) -> Self {
        Self {
            pool,
            decoding: VecDeque::new(),
            current: StepBlocks::default(),
            kept: KeptSpans::new(kept_memory, Spill::new(encrypted)),
        }
    }

    /// Whether another step may be started, if all that are started may take `memory` bytes.
    /// One more than there are threads keeps them busy while the oldest is delivered.
    pub fn has_room_for(&self, blocks: &StepBlocks, memory: u64) -> bool {
        let in_use: u64 = self.decoding.iter().map(|step| step.blocks.memory()).sum();
        self.decoding.len() <= self.pool.threads() && in_use + blocks.memory() <= memory
    }

    /// Starts decoding a step's blocks. The same worker hashes `to_hash` while the bytes are warm.
    pub fn start(&mut self, blocks: StepBlocks, to_hash: Vec<Option<Span>>) {
        let shared = blocks.clone();
        let digests = self.pool.long(move || {
            for block in &shared.0 {
                // The block keeps its bytes, or its error.
                let _ = block.bytes();
            }
            Ok(to_hash
                .into_iter()
                .map(|span| shared.digest(span?))
                .collect())
        });
        self.decoding.push_back(Decoding { blocks, digests });
    }

    pub fn is_next_step_ready(&self) -> bool {
        self.decoding
            .front()
            .is_some_and(|step| step.digests.is_done())
    }

    /// Waits for the oldest step that was started, makes it the current one, and returns its digests.
    pub fn begin_step(&mut self) -> Result<Vec<Option<Digest>>> {
        let Some(step) = self.decoding.pop_front() else {
            return Ok(Vec::new());
        };
        self.current = step.blocks;
        self.pool.join(step.digests)
    }

    /// The bytes at the front of `span`: at least one, and perhaps not all.
    pub fn front(&mut self, span: Span) -> Result<Bytes> {
        let Some(block) = self.current.get(span.block) else {
            return self.kept.front(span);
        };
        block.slice(span)
    }

    /// Whether `spans` take less than a quarter of the current step's blocks.
    pub fn is_mostly_unwanted(&self, spans: impl Iterator<Item = Span>) -> bool {
        let in_step = spans.filter(|span| self.current.get(span.block).is_some());
        let wanted: u64 = in_step.map(|span| u64::from(span.len)).sum();
        let decoded = self.current.0.iter().filter_map(|block| block.bytes().ok());
        4 * wanted < decoded.map(|bytes| bytes.len() as u64).sum()
    }

    /// Drops the current step's blocks but for the spans to `keep`, which rise and do not overlap.
    /// What was kept of the blocks to `release` is not needed any more.
    pub fn end_step(&mut self, keep: &[Span], release: &[BlockId]) -> Result<()> {
        for &id in release {
            self.kept.release(id);
        }
        let blocks = std::mem::take(&mut self.current);
        for spans in keep.chunk_by(|span, next| span.block == next.block) {
            if let Some(block) = blocks.get(spans[0].block) {
                self.kept.keep(block, spans)?;
            }
        }
        Ok(())
    }
}
