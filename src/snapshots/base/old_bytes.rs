//! Decoding the old bytes of changed files, where that is worth its time.
//!
//! A few bytes need their whole block, and after some nights a file's bytes lie in many. So each block
//! earns **credit** by the bytes that are wanted of it, and is decoded when that is enough. Bytes that
//! go without are just stored again.

use std::collections::{HashMap, HashSet};

use foldhash::fast::RandomState;

use crate::blocks::{BlockCache, LazyBlock};
use crate::format::BlockId;
use crate::format::member::Span;
use crate::{Archive, Error, Result};

/// A block is decoded for credit of this part of its length.
const CREDIT_SHARE: u64 = 64;
/// So many bytes of blocks may be decoded without credit, which is all of a small archive.
const FREE_BYTES: u64 = 16 << 20;
/// Credit buys at most this many bytes of blocks, and so many more for each byte that is added.
const MOST_BYTES: u64 = 256 << 20;
const MOST_BYTES_PER_BYTE: u64 = 8;

/// How much some old bytes are wanted.
#[derive(Clone, Copy)]
pub struct Demand {
    /// How many bytes the snapshot has been given so far.
    pub added_bytes: u64,
    pub may_be_free: bool,
}

pub struct OldBytes {
    archive: Archive,
    /// Not the archive's own, whose contents depend on timing: the same files must give the same bytes.
    cache: BlockCache,
    credit: HashMap<BlockId, u64, RandomState>,
    decoded: HashSet<BlockId, RandomState>,
    free_bytes: u64,
    /// The bytes of all the blocks that were decoded.
    pub decoded_bytes: u64,
    /// The first damage since the caller took it.
    pub damage: Option<Error>,
}

impl OldBytes {
    pub fn new(archive: Archive, cache_memory: u64) -> Self {
        Self {
            archive,
            cache: BlockCache::new(cache_memory),
            credit: HashMap::default(),
            decoded: HashSet::default(),
            free_bytes: FREE_BYTES,
            decoded_bytes: 0,
            damage: None,
        }
    }

    /// Credits each byte of `spans` to its block, `weight` times.
    pub fn want(&mut self, spans: impl Iterator<Item = Span>, weight: u64) {
        for span in spans {
            *self.credit.entry(span.block).or_default() += weight * u64::from(span.len);
        }
    }

    /// The bytes of those `spans` that can be had, end to end, and which spans they are. Each block
    /// is decoded once, in whatever order the spans use them.
    pub fn read(&mut self, spans: Vec<Span>, demand: Demand) -> (Vec<u8>, Vec<Span>) {
        let mut order: Vec<usize> = (0..spans.len()).collect();
        order.sort_by_key(|&place| spans[place].block);
        let mut parts = vec![None; spans.len()];

        for places in order.chunk_by(|&place, &next| spans[place].block == spans[next].block) {
            let id = spans[places[0]].block;
            let wanted = places
                .iter()
                .map(|&place| u64::from(spans[place].len))
                .sum();
            if !self.archive.opened.blocks.sequence.is_shareable(id)
                || !self.may_decode(id, wanted, demand)
            {
                continue;
            }
            let block = self.block(id);
            for &place in places {
                match block.clone().and_then(|block| block.slice(spans[place])) {
                    Ok(bytes) => parts[place] = Some(bytes.to_vec()),
                    Err(cause) => drop(self.damage.get_or_insert(cause)),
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

    /// Charges for decoding a block of which `wanted` bytes are needed just now, if that may be done.
    fn may_decode(&mut self, id: BlockId, wanted: u64, demand: Demand) -> bool {
        if self.cache.has(id) {
            return true;
        }
        let len = self
            .archive
            .opened
            .blocks
            .decoded_len(id)
            .map_or(0, u64::from);
        let bound =
            MOST_BYTES.saturating_add(demand.added_bytes.saturating_mul(MOST_BYTES_PER_BYTE));
        let has_credit = self
            .credit
            .get(&id)
            .is_some_and(|&credit| credit >= len / CREDIT_SHARE);
        // One that has left the cache would be decoded again and again, unless it pays each time.
        let pays_now = wanted >= len / MOST_BYTES_PER_BYTE;
        let is_first_time = !self.decoded.contains(&id);

        let is_bought = is_first_time && has_credit && self.decoded_bytes + len <= bound;
        if !pays_now && !is_bought {
            if !demand.may_be_free || len > self.free_bytes {
                return false;
            }
            self.free_bytes -= len;
        }
        self.decoded.insert(id);
        self.decoded_bytes += len;
        true
    }
}
