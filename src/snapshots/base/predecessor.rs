//! Feeding the search for repeats what a changed file held before.
//!
//! The **predecessor** is decoded from the archive, a stride at a time, so that it keeps somewhat
//! ahead of the new contents. A file of any size is then matched byte by byte where it was edited in
//! place, with no more memory than the window.

use std::sync::Arc;

use super::similar::{SimilarFile, SimilarFiles};
use crate::blocks::{BlockCache, LazyBlock};
use crate::context::Monitor;
use crate::error::Hint;
use crate::format::BlockId;
use crate::format::member::{Extent, Span};
use crate::text::Escaped;
use crate::write::{EarlierVersion, RepeatFinder};
use crate::{Archive, Member, Result};

/// Decoding is bounded: this many bytes of blocks, and so many more for each byte that is added.
/// Otherwise a few small edits in a large archive would decode a block each.
const FREE_DECODED_BYTES: u64 = 256 << 20;
const DECODED_BYTES_PER_BYTE: u64 = 8;
/// Guessing stops when it has failed this many times more than it has helped.
const MAX_FAILED_GUESSES: u32 = 8;
/// A guess has helped if repeats have spared this part of the file.
const HELPFUL_SHARE: u64 = 10;

/// A predecessor is read this part of the window ahead of the new contents. New pieces go into the
/// window too, so a longer lead would push out what is still needed.
const LEAD_SHARE: u64 = 4;
/// It is read in strides of this part of the window.
const STRIDE_SHARE: u64 = 8;

/// How far a predecessor has been read.
struct PredecessorCursor {
    candidate: SimilarFile,
    /// The next extent, how much of it has been passed, and the offset in the file that this makes.
    extent: usize,
    passed_in_extent: u64,
    offset: u64,
    /// How much longer it is than the new file. What follows a cut must come that much sooner.
    surplus: u64,
}

pub struct Predecessors {
    archive: Archive,
    /// Not the archive's own, whose contents depend on timing: the same files must give the same bytes.
    cache: BlockCache,
    monitor: Arc<dyn Monitor>,
    similar: Option<SimilarFiles>,
    /// The path of the member that is being added, and its size if that is known.
    path: Vec<u8>,
    size: Option<u64>,
    has_looked: bool,
    cursor: Option<PredecessorCursor>,
    added_bytes: u64,
    decoded_bytes: u64,
    failed_guesses: u32,
    has_warned: bool,
}

impl EarlierVersion for Predecessors {
    fn feed(&mut self, finder: &mut RepeatFinder, offset: u64, fresh_bytes: u64) {
        if !std::mem::replace(&mut self.has_looked, true) {
            self.cursor = self.choose();
        }
        let Some(mut cursor) = self.cursor.take() else {
            return;
        };

        let window_len = finder.window_len() as u64;
        let until = offset + cursor.surplus + window_len / LEAD_SHARE;
        let guess_has_failed =
            cursor.candidate.is_guess && offset > window_len && !has_helped(offset, fresh_bytes);
        while cursor.offset <= until && !guess_has_failed {
            let extents = &self.archive.opened.history()[cursor.candidate.index].extents;
            let spans = cursor.next_spans(extents, window_len / STRIDE_SHARE);
            if spans.is_empty() {
                break;
            }
            let (bytes, spans) = self.read(spans, offset);
            finder.remember_earlier(&bytes, &spans);
        }
        self.cursor = Some(cursor);
    }

    fn end(&mut self, size: u64, fresh_bytes: u64) {
        self.added_bytes += size;
        if self
            .cursor
            .take()
            .is_some_and(|cursor| cursor.candidate.is_guess)
        {
            self.failed_guesses = if has_helped(size, fresh_bytes) {
                self.failed_guesses.saturating_sub(1)
            } else {
                self.failed_guesses + 1
            };
        }
    }
}

impl Predecessors {
    pub fn new(archive: Archive, cache_memory: u64, monitor: Arc<dyn Monitor>) -> Self {
        Self {
            archive,
            cache: BlockCache::new(cache_memory),
            monitor,
            similar: None,
            path: Vec::new(),
            size: None,
            has_looked: false,
            cursor: None,
            added_bytes: 0,
            decoded_bytes: 0,
            failed_guesses: 0,
            has_warned: false,
        }
    }

    pub fn begin_member(&mut self, member: &Member) {
        self.path.clone_from(&member.path);
        self.size = Some(member.size).filter(|&size| size > 0);
        self.has_looked = false;
    }

    fn choose(&mut self) -> Option<PredecessorCursor> {
        let history = self.archive.opened.history();
        let similar = self
            .similar
            .get_or_insert_with(|| SimilarFiles::new(history));
        let candidate = similar.find(history, &self.path, self.size)?;
        if candidate.is_guess && self.failed_guesses >= MAX_FAILED_GUESSES {
            return None;
        }
        let old_size = history[candidate.index].size;
        Some(PredecessorCursor {
            candidate,
            extent: 0,
            passed_in_extent: 0,
            offset: 0,
            surplus: old_size.saturating_sub(self.size.unwrap_or(old_size)),
        })
    }

    /// The bytes of those `spans` that can be had, end to end, and which spans they are. Each block
    /// is decoded once, in whatever order the spans use them.
    fn read(&mut self, spans: Vec<Span>, offset: u64) -> (Vec<u8>, Vec<Span>) {
        let mut order: Vec<usize> = (0..spans.len()).collect();
        order.sort_by_key(|&place| spans[place].block);
        let mut parts = vec![None; spans.len()];

        for places in order.chunk_by(|&place, &next| spans[place].block == spans[next].block) {
            let id = spans[places[0]].block;
            if !self.archive.opened.blocks.sequence.is_shareable(id) || !self.may_decode(id, offset)
            {
                continue;
            }
            let block = self.block(id);
            for &place in places {
                match block.clone().and_then(|block| block.slice(spans[place])) {
                    Ok(bytes) => parts[place] = Some(bytes.to_vec()),
                    Err(cause) if !std::mem::replace(&mut self.has_warned, true) => {
                        let advice = "its new contents are stored without that";
                        let cause = cause.within("an earlier version").at(Escaped(&self.path));
                        self.monitor
                            .warn(cause.advise(advice).hint(Hint::VerifyNamesLosses));
                    }
                    Err(_) => {}
                }
            }
        }

        let present = spans
            .into_iter()
            .zip(parts)
            .filter_map(|(span, part)| Some((part?, span)));
        let (parts, spans): (Vec<Vec<u8>>, Vec<Span>) = present.unzip();
        (parts.concat(), spans)
    }

    fn block(&mut self, id: BlockId) -> Result<LazyBlock> {
        if let Some(block) = self.cache.get(id) {
            return Ok(block);
        }
        let source = self.archive.reading().blocks();
        let block = source.decodable(source.fetch(id).open())?;
        self.cache.insert(block.clone());
        Ok(block)
    }

    /// Charges for decoding a block, if that is within the bound. The member has reached `offset`.
    fn may_decode(&mut self, id: BlockId, offset: u64) -> bool {
        let len = self.archive.opened.blocks.decoded_len(id);
        let cost = len.filter(|_| !self.cache.has(id)).map_or(0, u64::from);
        let added = self.added_bytes + self.size.unwrap_or(offset);
        let bound = FREE_DECODED_BYTES.saturating_add(added.saturating_mul(DECODED_BYTES_PER_BYTE));
        let is_within = self.decoded_bytes + cost <= bound;
        if is_within {
            self.decoded_bytes += cost;
        }
        is_within
    }
}

const fn has_helped(size: u64, fresh_bytes: u64) -> bool {
    fresh_bytes < size - size / HELPFUL_SHARE
}

impl PredecessorCursor {
    /// The spans of the next `len` stored bytes, and at least one, unless the file has ended.
    fn next_spans(&mut self, extents: &[Extent], len: u64) -> Vec<Span> {
        let mut spans = Vec::new();
        let mut room = len.max(1);
        while room > 0
            && let Some(&extent) = extents.get(self.extent)
        {
            let mut taken = extent.len() - self.passed_in_extent;
            if let Some(span) = extent.span() {
                taken = taken.min(room);
                room -= taken;
                spans.push(Span {
                    block: span.block,
                    offset: span.offset + self.passed_in_extent as u32,
                    len: taken as u32,
                });
            }
            self.offset += taken;
            self.passed_in_extent += taken;
            if self.passed_in_extent == extent.len() {
                self.extent += 1;
                self.passed_in_extent = 0;
            }
        }
        spans
    }
}
