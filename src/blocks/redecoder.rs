//! Decoding blocks again, for the shared spans that found no room to be kept.
//!
//! The uses of shared spans are known in order, and are cut into **windows** that fit in memory. A
//! block that was not kept is decoded at most once in each window, however the extents jump.
//!
//! For most blocks that costs about as much as the bytes that they give. One that gives a little to
//! many windows, as a night's scattered edits do, is **costly**, and has the first claim on the room.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use bytes::Bytes;

use super::block::LazyBlock;
use super::kept::{KeptSpans, merge_overlaps, total_len};
use super::source::BlockSource;
use crate::Result;
use crate::format::BlockId;
use crate::format::member::Span;

/// The most memory for a window. With half of it, costly blocks would be decoded twice as often.
const WINDOW_MEMORY: u64 = 64 << 20;
/// A block is costly if decoding it in each window makes more than this many bytes for one wanted.
const COSTLY_RATIO: u64 = 2;
/// The blocks that are decoded side by side take at most this part of the limit on memory.
const DECODING_SHARE: u64 = 4;

pub struct Redecoder<'a> {
    source: BlockSource<'a>,
    /// Every use of a span from an earlier step, in order.
    uses: Vec<Span>,
    window_memory: u64,
    window: UseWindow,
    costly: HashSet<BlockId>,
    /// The room that the costly blocks still to come will ask for.
    costly_bytes: u64,
    /// The blocks that were not kept, and the most memory that decoding one of them takes.
    dropped: HashSet<BlockId>,
    block_memory: u64,
    /// A long span is followed by the rest of its block, often in the next window.
    latest: Option<LazyBlock>,
}

struct UseWindow {
    uses: Range<usize>,
    /// The bytes of those that have not been asked for yet.
    bytes_left: u64,
    /// Their spans in the blocks that have not been decoded for it. Made when one is first missed.
    undecoded: Option<BTreeMap<BlockId, Vec<Span>>>,
    decoded: KeptSpans,
}

impl UseWindow {
    /// The one that starts at `start` among all `uses`. It has at least one, unless none is left.
    fn at(start: usize, uses: &[Span], memory: u64, source: BlockSource<'_>) -> Self {
        let mut bytes = 0;
        let mut end = start;
        while let Some(span) = uses.get(end)
            && (end == start || bytes + u64::from(span.len) <= memory)
        {
            bytes += u64::from(span.len);
            end += 1;
        }
        Self {
            uses: start..end,
            bytes_left: bytes,
            undecoded: None,
            decoded: KeptSpans::new(u64::MAX, source.file.context.scratch),
        }
    }
}

fn by_block(spans: &[Span]) -> BTreeMap<BlockId, Vec<Span>> {
    let mut blocks = BTreeMap::<_, Vec<_>>::new();
    for &span in spans {
        blocks.entry(span.block).or_default().push(span);
    }
    blocks
}

fn costly_blocks(uses: &[Span], window_memory: u64, source: BlockSource<'_>) -> HashSet<BlockId> {
    #[derive(Default)]
    struct Work {
        decoded: u64,
        wanted: u64,
    }

    let mut work = HashMap::<BlockId, Work>::new();
    let mut start = 0;
    while start < uses.len() {
        let window = UseWindow::at(start, uses, window_memory, source).uses;
        start = window.end;
        for (id, spans) in by_block(&uses[window]) {
            let work = work.entry(id).or_default();
            work.decoded += u64::from(source.table.decoded_len(id).unwrap_or(0));
            work.wanted += total_len(&spans);
        }
    }
    work.retain(|_, work| work.decoded / COSTLY_RATIO > work.wanted);
    work.into_keys().collect()
}

impl<'a> Redecoder<'a> {
    /// `to_keep` has the bytes of `uses`, each once.
    pub fn new(
        source: BlockSource<'a>,
        uses: Vec<Span>,
        to_keep: impl Iterator<Item = Span>,
    ) -> Self {
        let window_memory = source.file.context.memory_share(WINDOW_MEMORY);
        let costly = costly_blocks(&uses, window_memory, source);
        let costly_spans = to_keep.filter(|span| costly.contains(&span.block));
        Self {
            source,
            window: UseWindow::at(0, &uses, window_memory, source),
            uses,
            window_memory,
            costly_bytes: costly_spans.map(|span| u64::from(span.len)).sum(),
            costly,
            dropped: HashSet::new(),
            block_memory: 0,
            latest: None,
        }
    }

    /// The memory that it may take, given the blocks that have found no room so far.
    pub fn memory(&self) -> u64 {
        match self.block_memory {
            0 => 0,
            each => self.window_memory + each * self.blocks_at_once(),
        }
    }

    fn blocks_at_once(&self) -> u64 {
        let context = self.source.file.context;
        let fitting = context.max_memory / DECODING_SHARE / self.block_memory.max(1);
        fitting.min(context.pool.threads() as u64).max(1)
    }

    /// Has `kept` keep these `spans` of `block`, or else notes that it is to be decoded again.
    pub fn keep(&mut self, kept: &mut KeptSpans, block: &LazyBlock, spans: &[Span]) {
        let len = total_len(spans);
        let is_costly = self.costly.contains(&block.id);
        if is_costly {
            self.costly_bytes -= len;
        }
        let may_keep = is_costly || kept.has_ample_room(len + self.costly_bytes);
        if !(may_keep && kept.keep(block, spans)) {
            self.dropped.insert(block.id);
            let memory = block.footprint.held + block.footprint.working;
            self.block_memory = self.block_memory.max(memory);
        }
    }

    /// As [`KeptSpans::front`], for the next use or what is left of it.
    pub fn front(&mut self, kept: &KeptSpans, span: Span) -> Result<Bytes> {
        if self.window.bytes_left == 0 {
            let start = self.window.uses.end;
            self.window = UseWindow::at(start, &self.uses, self.window_memory, self.source);
        }
        let bytes = if self.dropped.contains(&span.block) {
            self.decode_for_window(span.block)
                .and_then(|()| self.window.decoded.front(span))
        } else {
            kept.front(span)
        };

        let len = bytes.as_ref().map_or(span.len as usize, Bytes::len);
        self.window.bytes_left = self.window.bytes_left.saturating_sub(len as u64);
        bytes
    }

    /// Decodes `id` unless this window has done so, and beside it others that the window needs.
    fn decode_for_window(&mut self, id: BlockId) -> Result<()> {
        let most = self.blocks_at_once() as usize;
        let window = &mut self.window;
        let uses = &self.uses[window.uses.clone()];
        let undecoded = window.undecoded.get_or_insert_with(|| by_block(uses));
        if !undecoded.contains_key(&id) {
            return Ok(());
        }

        let mut latest = self.latest.take();
        let from_here = undecoded.range(id..).map(|(&id, _)| id);
        let mut blocks = Vec::new();
        for id in from_here.filter(|id| self.dropped.contains(id)).take(most) {
            let block = match latest.take_if(|block| block.id == id) {
                Some(block) => block,
                None => self.source.decodable(self.source.fetch(id).open())?,
            };
            if !blocks.is_empty() {
                // The block keeps its bytes, or its error, so nobody waits for this.
                let ahead = block.clone();
                let pool = &self.source.file.context.pool;
                drop(pool.long(move || ahead.bytes().map(drop)));
            }
            blocks.push(block);
        }
        drop(latest);

        for block in blocks {
            let mut spans = undecoded.remove(&block.id).unwrap_or_default();
            merge_overlaps(&mut spans);
            window.decoded.keep(&block, &spans);
            self.latest = Some(block);
        }
        Ok(())
    }
}
