//! Decoding the old bytes of changed files, where that is worth its time.
//!
//! A few bytes need their whole block, and after some nights a file's bytes lie in many. So a block is
//! decoded only if enough of it is wanted for the work that this takes. That is judged by what has been
//! wanted of it so far, and by how much has changed lately among the files, whose neighbours it holds.
//! Bytes that go without are just stored again.

use std::collections::{HashMap, HashSet};

use foldhash::fast::RandomState;

use crate::blocks::{BlockCache, LazyBlock};
use crate::format::BlockId;
use crate::format::member::Span;
use crate::plan::decoding_work;
use crate::{Archive, Error, Result};

/// An old byte is worth this many nanoseconds of decoding.
const WORTH: u64 = 1500;
/// So many nanoseconds may be spent on blocks that are not worth them, which is all of a small archive.
const FREE_WORK: u64 = 250_000_000;
/// What downloading a stored byte counts for.
const DOWNLOAD_WORK: u64 = 50;
/// Unless each pays at once, at most this many bytes of blocks are decoded, and so many more for each
/// byte that is added.
const MOST_BYTES: u64 = 256 << 20;
const MOST_BYTES_PER_BYTE: u64 = 8;
/// The share of changed bytes is that of about so many of the last.
const RECENT_BYTES: u64 = 4 << 20;

/// How some old bytes are asked for.
#[derive(Clone, Copy)]
pub struct Demand {
    /// How many bytes the snapshot has been given so far.
    pub added_bytes: u64,
    pub may_be_free: bool,
    /// More of their blocks may be wanted than has been said so far.
    pub may_be_more: bool,
}

pub struct OldBytes {
    archive: Archive,
    /// Not the archive's own, whose contents depend on timing: the same files must give the same bytes.
    cache: BlockCache,
    /// How much has been wanted of each block, and the work of decoding those that have been looked at.
    wanted: HashMap<BlockId, u64, RandomState>,
    work: HashMap<BlockId, u64, RandomState>,
    decoded: HashSet<BlockId, RandomState>,
    /// How many of the last [`RECENT_BYTES`] were wanted.
    recently_wanted: u64,
    free_work: u64,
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
            wanted: HashMap::default(),
            work: HashMap::default(),
            decoded: HashSet::default(),
            recently_wanted: 0,
            free_work: FREE_WORK,
            decoded_bytes: 0,
            damage: None,
        }
    }

    /// Notes that the snapshot has passed `len` more bytes of old files, and has `wanted` so many of them.
    pub fn pass(&mut self, len: u64, wanted: u64) {
        let counted = len.min(RECENT_BYTES);
        let kept = self.recently_wanted * (RECENT_BYTES - counted) / RECENT_BYTES;
        self.recently_wanted =
            kept + (u128::from(wanted) * u128::from(counted) / u128::from(len.max(1))) as u64;
    }

    pub fn want(&mut self, spans: impl Iterator<Item = Span>) {
        for span in spans {
            *self.wanted.entry(span.block).or_default() += u64::from(span.len);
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
            let Some(block) = self.block(id, wanted, demand).transpose() else {
                continue;
            };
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

    /// A block of which `needed` bytes are wanted just now, if it is at hand or worth decoding.
    fn block(&mut self, id: BlockId, needed: u64, demand: Demand) -> Result<Option<LazyBlock>> {
        if let Some(block) = self.cache.get(id) {
            return Ok(Some(block));
        }
        let archive = self.archive.clone();
        let source = archive.reading().blocks();
        let len = source
            .table
            .decoded_len(id)
            .filter(|_| source.table.sequence.is_shareable(id));
        let Some(len) = len.map(u64::from) else {
            return Ok(None);
        };

        let pays_at_once = needed >= len / MOST_BYTES_PER_BYTE;
        let bound =
            MOST_BYTES.saturating_add(demand.added_bytes.saturating_mul(MOST_BYTES_PER_BYTE));
        // One that has left the cache would be decoded again and again.
        if !pays_at_once && (self.decoded.contains(&id) || self.decoded_bytes + len > bound) {
            return Ok(None);
        }
        let likely = u64::from(demand.may_be_more) * len * self.recently_wanted / RECENT_BYTES;
        let worth = WORTH * self.wanted.get(&id).map_or(0, |&wanted| wanted).max(likely);
        let most_work = if pays_at_once {
            u64::MAX
        } else {
            worth.max(u64::from(demand.may_be_free) * self.free_work)
        };

        // Only the block itself shows its filters, so it is read if the least work can be afforded.
        let download =
            u64::from(source.file.storage.is_remote()) * DOWNLOAD_WORK * source.stored_len(&[id]);
        if self.work.get(&id).map_or(len + download, |&work| work) > most_work {
            return Ok(None);
        }
        let coded = source.fetch(id).open();
        let work = coded.parse().map_or(0, |root| decoding_work(&root)) + download;
        self.work.insert(id, work);
        if !pays_at_once && work > worth {
            // Looking has cost something too.
            let spent = if work > most_work { len } else { work };
            self.free_work = self.free_work.saturating_sub(spent);
        }
        if work > most_work {
            return Ok(None);
        }

        let block = source.decodable(coded)?;
        self.cache.insert(block.clone());
        self.decoded.insert(id);
        self.decoded_bytes += len;
        Ok(Some(block))
    }
}
