//! The block store: any span at any time, for readers on several threads.
//!
//! It cannot know what will be asked next, so it keeps recent blocks in a cache. But a program that
//! reads everything goes through the members in a known order. The [`Forecast`] has the blocks to
//! decode ahead of that program, and the spans that it would need after their block has left the
//! cache. With those kept, it costs each block one decoding, as extraction does.
//!
//! In any other order it costs that too, if all blocks fit in the cache.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};

use bytes::Bytes;

use super::block::{LazyBlock, WeakBlock};
use super::cache::BlockCache;
use super::forecast::Forecast;
use super::kept::KeptSpans;
use super::read_ahead::{ReadAhead, ReadOrder};
use super::source::BlockSource;
use crate::context::lock;
use crate::format::BlockId;
use crate::format::member::Span;
use crate::{ErrorKind, Result};

/// The most memory for late spans before they go to scratch room.
const KEPT_MEMORY: u64 = 32 << 20;
/// The cache starts with this much even where blocks are small, for readers that go back and forth.
const FIRST_CACHE_MEMORY: u64 = 64 << 20;
/// When scattered reads have needed one in this many blocks, the rest are decoded ahead if they all
/// fit. If those are never read, that has cost at most so many times the work.
const SHARE_BEFORE_ALL: usize = 4;
/// A member that needs more blocks read than this is better served by a schedule, which decodes
/// each once however the extents jump.
const MOST_MISSING_BLOCKS: usize = 2;

pub struct BlockStore {
    decoding: Arc<SharedDecoding>,
    cached: Mutex<Cached>,
    fetch_ended: Condvar,
    read_ahead: Mutex<ReadAhead>,
    /// The cache grows to this, as blocks that it has dropped are asked for again.
    most_cache_memory: u64,
}

struct Cached {
    cache: BlockCache,
    /// The blocks that a thread is reading from the storage now, and all that any has read.
    fetching: HashSet<BlockId>,
    fetched: HashSet<BlockId>,
    /// A block was read again though the cache could not grow, so late spans are kept from now on.
    is_too_small: bool,
    has_started_all: bool,
}

/// The part of the store that the workers use too.
struct SharedDecoding {
    forecast: Forecast,
    late: Mutex<LateSpans>,
    /// The memory that the filters of all threads may take together, and what they take now.
    working_limit: u64,
    working: Mutex<u64>,
    work_ended: Condvar,
}

/// What owns a store and a source that threads can share.
pub trait Lender: Send + Sync {
    fn lend(&self) -> (&BlockStore, BlockSource<'_>);
}

struct LateSpans {
    kept: KeptSpans,
    /// The blocks that they have been taken from so far.
    taken_from: HashSet<BlockId>,
}

/// What a block takes of the cache's budget.
fn room_of(source: BlockSource<'_>, id: BlockId) -> u64 {
    let decoded = source.table.decoded_len(id).unwrap_or(0);
    BlockCache::room_for(source.stored_len(&[id]) + u64::from(decoded))
}

impl BlockStore {
    /// `spans` are those of all the members, in the order in which they are likely to be read.
    pub fn new(
        source: BlockSource<'_>,
        spans: impl Iterator<Item = Span> + Clone,
        order: ReadOrder,
        cache_memory: u64,
    ) -> Self {
        let context = source.file.context;
        let kept_memory = context.memory_share(KEPT_MEMORY);
        let reserved = source.reserved_memory + kept_memory;
        // One half is for the cache, and the other for the filters at work.
        let half = context.max_memory.saturating_sub(reserved) / 2;

        let least = cache_memory.min(FIRST_CACHE_MEMORY);
        let forecast = Forecast::new(
            spans,
            |id| room_of(source, id),
            context.pool.threads(),
            least,
            half,
        );
        let read_ahead = ReadAhead::new(order, forecast.runs.len(), forecast.runs_ahead);
        let kept = KeptSpans::new(kept_memory, context.scratch);

        Self {
            cached: Mutex::new(Cached {
                cache: BlockCache::new(forecast.cache_bytes),
                fetching: HashSet::new(),
                fetched: HashSet::new(),
                is_too_small: false,
                has_started_all: false,
            }),
            fetch_ended: Condvar::new(),
            read_ahead: Mutex::new(read_ahead),
            most_cache_memory: cache_memory.min(half),
            decoding: Arc::new(SharedDecoding {
                forecast,
                late: Mutex::new(LateSpans {
                    kept,
                    taken_from: HashSet::new(),
                }),
                working_limit: half,
                working: Mutex::new(0),
                work_ended: Condvar::new(),
            }),
        }
    }

    /// Notes that the member at `index` is about to be read.
    pub fn open_member(&self, index: usize) {
        lock(&self.read_ahead).open_member(index);
    }

    /// The run after the last that holds any of `spans`.
    pub fn end_of(&self, spans: impl Iterator<Item = Span>) -> usize {
        let runs = spans.filter_map(|span| self.decoding.forecast.run_of(span.block));
        runs.max().map_or(0, |last| last + 1)
    }

    /// Whether reading all of `spans` through the store would decode few blocks, and none twice.
    pub fn suits(&self, source: BlockSource<'_>, spans: impl Iterator<Item = Span>) -> bool {
        let unkept = spans.filter(|&span| !self.decoding.has_kept(span));
        let blocks: BTreeSet<BlockId> = unkept.map(|span| span.block).collect();
        if blocks.len() <= 1 {
            return true;
        }
        let room: u64 = blocks.iter().map(|&id| room_of(source, id)).sum();
        let cache = &lock(&self.cached).cache;
        let missing = blocks.iter().filter(|&&id| !cache.has(id));
        room <= cache.budget() && missing.count() <= MOST_MISSING_BLOCKS
    }

    /// The bytes at the front of `span`: at least one, and perhaps not all. Unless members are being
    /// read through, no run from `end_run` on is read ahead. With a `lender`, the workers read ahead
    /// from the storage themselves.
    pub fn front(
        &self,
        source: BlockSource<'_>,
        span: Span,
        end_run: usize,
        lender: Option<&Weak<dyn Lender>>,
    ) -> Result<Bytes> {
        if let Some(bytes) = self.decoding.kept_front(span) {
            return Ok(bytes);
        }
        let block = self.block(source, span.block)?;

        let is_too_small = lock(&self.cached).is_too_small;
        let mut read_ahead = lock(&self.read_ahead);
        let keeps_late_spans = is_too_small || read_ahead.is_reading_through();
        let run = self.decoding.forecast.run_of(span.block);
        let to_start = run.map(|run| read_ahead.enter(run, end_run));
        let is_scattered = read_ahead.is_scattered();
        drop(read_ahead);
        if is_scattered && !block.is_decoded() {
            self.start_all_if_worthwhile(source);
        }
        for run in to_start.unwrap_or_default() {
            match lender {
                Some(lender) => start_run_on_worker(source, lender.clone(), run, keeps_late_spans),
                None => self.start_run(source, run, keeps_late_spans),
            }
        }

        self.decoding.decode(&block, keeps_late_spans);
        block.slice(span)
    }

    fn start_all_if_worthwhile(&self, source: BlockSource<'_>) {
        let forecast = &self.decoding.forecast;
        let mut cached = lock(&self.cached);
        if forecast.total_bytes > self.most_cache_memory
            || cached.fetched.len() * SHARE_BEFORE_ALL < forecast.block_count()
            || std::mem::replace(&mut cached.has_started_all, true)
        {
            return;
        }
        cached
            .cache
            .grow(forecast.total_bytes, forecast.total_bytes);
        drop(cached);
        if forecast.runs_ahead > 0 {
            (0..forecast.runs.len()).for_each(|run| self.start_run(source, run, false));
        }
    }

    /// Reads the run's blocks on this thread, and has a worker decode them.
    fn start_run(&self, source: BlockSource<'_>, run: usize, keeps_late_spans: bool) {
        let context = source.file.context;
        // Only the cache holds the blocks, so workers that fall behind pile up no memory.
        let ids = self.decoding.forecast.runs[run].iter();
        let ids = ids.take_while(|_| context.check_cancelled().is_ok());
        let blocks: Vec<WeakBlock> = ids
            .filter_map(|&id| Some(self.block(source, id).ok()?.downgrade()))
            .collect();

        // What is wrong with a block is reported to whoever reads it, so nobody waits for this.
        let decoding = self.decoding.clone();
        let cancellations = context.cancellations.clone();
        drop(context.pool.long(move || {
            for block in blocks.iter().filter_map(WeakBlock::upgrade) {
                cancellations.check()?;
                decoding.decode(&block, keeps_late_spans);
            }
            Ok(())
        }));
    }

    /// A block from the cache, or else from the storage. Threads that want the same one wait for the first.
    fn block(&self, source: BlockSource<'_>, id: BlockId) -> Result<LazyBlock> {
        let is_being_fetched = |cached: &mut Cached| cached.fetching.contains(&id);
        let mut cached = wait_while(&self.fetch_ended, &self.cached, is_being_fetched);
        if let Some(block) = cached.cache.get(id) {
            return Ok(block);
        }
        cached.fetching.insert(id);
        drop(cached);
        let _fetching = Fetching { store: self, id };

        let coded = source.fetch(id).open();
        // A storage that has failed may answer the next time, so that is not remembered.
        if let Err(error) = &coded.record
            && (error.ends_reading() || matches!(error.kind(), ErrorKind::Io(_)))
        {
            return Err(error.clone());
        }
        let block = source.decodable(coded)?;

        let mut cached = lock(&self.cached);
        if !cached.fetched.insert(id) {
            let room = BlockCache::room_for(block.footprint.held);
            cached.is_too_small |= cached.cache.budget() >= self.most_cache_memory;
            cached.cache.grow(room, self.most_cache_memory);
        }
        cached.cache.insert(block.clone());
        Ok(block)
    }
}

/// Has a worker read and decode the run's blocks, unless the archive is closed or the reader is there first.
fn start_run_on_worker(
    source: BlockSource<'_>,
    lender: Weak<dyn Lender>,
    run: usize,
    keeps_late_spans: bool,
) {
    // What is wrong with a block is reported to whoever reads it, so nobody waits for this.
    drop(source.file.context.pool.long(move || {
        let Some(lender) = lender.upgrade() else {
            return Ok(());
        };
        let (store, source) = lender.lend();
        if lock(&store.read_ahead).is_awaited(run) {
            for &id in &store.decoding.forecast.runs[run] {
                source.file.context.check_cancelled()?;
                store
                    .decoding
                    .decode(&store.block(source, id)?, keeps_late_spans);
            }
        }
        Ok(())
    }));
}

/// Wakes the threads that wait for a block, even if the storage panics.
struct Fetching<'a> {
    store: &'a BlockStore,
    id: BlockId,
}

impl Drop for Fetching<'_> {
    fn drop(&mut self) {
        lock(&self.store.cached).fetching.remove(&self.id);
        self.store.fetch_ended.notify_all();
    }
}

impl SharedDecoding {
    fn has_kept(&self, span: Span) -> bool {
        self.forecast.late_spans.contains_key(&span.block) && lock(&self.late).kept.has(span)
    }

    fn kept_front(&self, span: Span) -> Option<Bytes> {
        self.forecast.late_spans.get(&span.block)?;
        let kept = &lock(&self.late).kept;
        kept.has(span).then(|| kept.front(span).ok())?
    }

    /// After this the block has its bytes, or its error.
    fn decode(&self, block: &LazyBlock, keeps_late_spans: bool) {
        if !block.is_decoded() {
            self.decode_within_limit(block);
        }
        if keeps_late_spans && let Some(spans) = self.forecast.late_spans.get(&block.id) {
            let LateSpans { kept, taken_from } = &mut *lock(&self.late);
            if block.bytes().is_ok() && taken_from.insert(block.id) {
                // Without room for them, the block is decoded again when they are needed.
                kept.keep(block, spans);
            }
        }
    }

    /// Waits until the block's filters fit beside those at work, or none is.
    fn decode_within_limit(&self, block: &LazyBlock) {
        let need = block.footprint.working;
        let must_wait =
            |working: &mut u64| *working > 0 && working.saturating_add(need) > self.working_limit;
        *wait_while(&self.work_ended, &self.working, must_wait) += need;
        let _ = block.bytes();
        *lock(&self.working) -= need;
        self.work_ended.notify_all();
    }
}

fn wait_while<'a, T>(
    change: &Condvar,
    mutex: &'a Mutex<T>,
    must_wait: impl FnMut(&mut T) -> bool,
) -> MutexGuard<'a, T> {
    let waited = change.wait_while(lock(mutex), must_wait);
    waited.unwrap_or_else(PoisonError::into_inner)
}
