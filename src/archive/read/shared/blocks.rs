//! The block store for readers on several threads that may ask for any span at any time.

use std::collections::HashSet;
use std::io::{Read, Seek};
use std::sync::{Condvar, Mutex, PoisonError};

use bytes::Bytes;

use super::plan::AccessPlan;
use crate::archive::lock;
use crate::archive::read::store::{KeptSpans, LazyBlock, Spill};
use crate::format::BlockId;
use crate::format::member::Span;
use crate::{Reader, Result};

pub struct SharedBlocks<R> {
    pub plan: AccessPlan,
    /// It is locked only to find a block in its cache or its file, and never while one is decoded.
    reader: Mutex<Reader<R>>,
    /// The plan's late spans, and the blocks that they have been taken from so far.
    kept: Mutex<(KeptSpans, HashSet<BlockId>)>,
    /// The memory that the filters of all threads may take together, and what they take now.
    working_limit: u64,
    working: Mutex<u64>,
    work_ended: Condvar,
}

impl<R: Read + Seek> SharedBlocks<R> {
    pub fn new(reader: Reader<R>, plan: AccessPlan, kept_memory: u64, working_limit: u64) -> Self {
        let spill = Spill::new(reader.archive_id().is_some());
        Self {
            plan,
            reader: Mutex::new(reader),
            kept: Mutex::new((KeptSpans::new(kept_memory, spill), HashSet::new())),
            working_limit,
            working: Mutex::new(0),
            work_ended: Condvar::new(),
        }
    }

    /// The bytes at the front of `span`, if they were kept when its block was decoded.
    pub fn kept_front(&self, span: Span) -> Option<Bytes> {
        self.plan.late_spans.get(&span.block)?;
        let (kept, _) = &mut *lock(&self.kept);
        kept.front(span).ok()
    }

    /// A block that has been decoded, or has failed to be.
    pub fn decoded(&self, id: BlockId) -> Result<LazyBlock> {
        let block = lock(&self.reader).cached_block(id)?;
        if !block.is_decoded() {
            self.decode_within_limit(&block);
            self.keep_late_spans(&block);
        }
        Ok(block)
    }

    /// Waits until the block's filters fit beside those at work, or none is.
    fn decode_within_limit(&self, block: &LazyBlock) {
        let need = block.footprint.working;
        let must_wait =
            |working: &mut u64| *working > 0 && working.saturating_add(need) > self.working_limit;
        *self
            .work_ended
            .wait_while(lock(&self.working), must_wait)
            .unwrap_or_else(PoisonError::into_inner) += need;

        // The block keeps its bytes, or its error.
        let _ = block.bytes();

        *lock(&self.working) -= need;
        self.work_ended.notify_all();
    }

    fn keep_late_spans(&self, block: &LazyBlock) {
        let Some(spans) = self.plan.late_spans.get(&block.id) else {
            return;
        };
        let (kept, taken_from) = &mut *lock(&self.kept);
        if block.bytes().is_ok() && taken_from.insert(block.id) {
            // Without room for them, the block is decoded again when they are needed.
            let _ = kept.keep(block, spans);
        }
    }
}
