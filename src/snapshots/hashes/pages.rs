//! Hashing a file's pages as it is read, comparing them with earlier hashes, and recording them.

use std::ops::Range;

use sha2::{Digest as _, Sha256};

use super::earlier::EarlierHashes;
use crate::format::hashes::{
    ChunkForm, HashRecord, PAGE_BITS, PAGES_IN_CHUNK, ShortHash, chunk_hash, shortened,
};
use crate::format::member::Digest;
use crate::io::zeros;
use crate::write::{EarlierVersion, Repeat, RepeatFinder};
use crate::{Member, Result};

/// The old bytes of a smaller file are soon decoded.
pub const LEAST_HASHED_SIZE: u64 = 2 << 20;
/// Pages are made so large that there are at most this many. The file may grow to twice that before
/// they change.
const USUAL_MOST_PAGES: u64 = 1 << 21;
const MOST_PAGES: usize = 1 << 22;
/// A longer chunk is never in memory whole, so only its pages can be compared.
const LONGEST_WHOLE_CHUNK: u64 = 512 << 10;
/// A record may always spend this much to need fewer parents, and must if it would have more than this many.
const FREE_BYTES: u64 = 2 << 10;
const MOST_PARENTS: usize = 24;
const HASH_LEN: u64 = size_of::<ShortHash>() as u64;

pub struct PageHasher {
    page_bits: u8,
    earlier: Option<EarlierHashes>,
    /// Those of the whole pages so far. Past the limit, no more are added.
    pages: Vec<ShortHash>,
    hasher: Sha256,
    size: u64,
    /// No old bytes will make up for a chunk that has one hash.
    needs_pages: bool,
}

impl PageHasher {
    /// For a file of about `size` bytes.
    pub fn new(size: u64, earlier: Option<EarlierHashes>) -> Self {
        let earlier = earlier.filter(|earlier| size >> earlier.page_bits < MOST_PAGES as u64);
        let fitting = PAGE_BITS
            .into_iter()
            .find(|&bits| size >> bits <= USUAL_MOST_PAGES);
        Self {
            page_bits: earlier
                .as_ref()
                .map_or(fitting.unwrap_or(*PAGE_BITS.end()), |earlier| {
                    earlier.page_bits
                }),
            earlier,
            pages: Vec::new(),
            hasher: Sha256::new(),
            size: 0,
            needs_pages: false,
        }
    }

    /// For a level that does not search for repeats, and so would store all of a changed chunk again.
    pub const fn hash_every_page(&mut self) {
        self.needs_pages = true;
    }

    const fn page_len(&self) -> u64 {
        1 << self.page_bits
    }

    const fn room_in_page(&self) -> u64 {
        self.page_len() - self.size % self.page_len()
    }

    const fn is_past_limit(&self) -> bool {
        self.pages.len() >= MOST_PAGES
    }

    pub fn push(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() && !self.is_past_limit() {
            let (part, rest) = bytes.split_at(self.room_in_page().min(bytes.len() as u64) as usize);
            self.hasher.update(part);
            self.size += part.len() as u64;
            if self.size.is_multiple_of(self.page_len()) {
                self.pages
                    .push(shortened(self.hasher.finalize_reset().into()));
            }
            bytes = rest;
        }
    }

    pub fn push_zeros(&mut self, len: u64) {
        // After one whole page of zeros, the hash of the others is known.
        let hashed = len.min(self.room_in_page() + self.page_len());
        zeros(hashed).for_each(|zeros| self.push(zeros));
        let count = ((len - hashed) >> self.page_bits).min((MOST_PAGES - self.pages.len()) as u64);
        if let Some(&hash) = self.pages.last() {
            self.pages.extend(std::iter::repeat_n(hash, count as usize));
            self.size += count << self.page_bits;
        }
        zeros((len - hashed) % self.page_len()).for_each(|zeros| self.push(zeros));
    }

    /// The runs within the `piece` just pushed that the earlier version has at the same offsets.
    pub fn unchanged(&self, piece: Range<u64>) -> Vec<Range<u64>> {
        let Some(earlier) = &self.earlier else {
            return Vec::new();
        };
        let first = piece.start.div_ceil(self.page_len()) as usize;
        let end = self
            .pages
            .len()
            .min((earlier.size >> self.page_bits) as usize);
        let mut runs: Vec<Range<u64>> = Vec::new();
        for index in first / PAGES_IN_CHUNK..end.div_ceil(PAGES_IN_CHUNK) {
            let Some((chunk, hashes)) = earlier.chunk(index) else {
                continue;
            };
            let start = index * PAGES_IN_CHUNK;
            let own = &self.pages[start..end.min(start + PAGES_IN_CHUNK)];
            let is_all_same =
                !chunk.has_pages && own.len() == PAGES_IN_CHUNK && hashes == [chunk_hash(own)];
            let is_same = |&page: &usize| {
                is_all_same
                    || (chunk.has_pages && hashes.get(page - start) == Some(&self.pages[page]))
            };
            for page in (first.max(start)..start + own.len()).filter(is_same) {
                let offset = (page as u64) << self.page_bits;
                match runs.last_mut() {
                    Some(run) if run.end == offset => run.end += self.page_len(),
                    _ => runs.push(offset..offset + self.page_len()),
                }
            }
        }
        runs
    }

    /// Whether the earlier version has only one hash for all the whole chunk around `offset`. Most of
    /// that chunk may then be unchanged, though the hash differs.
    pub fn is_coarse_at(&self, offset: u64) -> bool {
        let chunk_len = self.page_len() * PAGES_IN_CHUNK as u64;
        let index = offset / chunk_len;
        self.earlier.as_ref().is_some_and(|earlier| {
            index < earlier.size / chunk_len
                && earlier
                    .chunk(index as usize)
                    .is_none_or(|(chunk, _)| !chunk.has_pages)
        })
    }

    /// The framed record for the contents, which have this `digest`, unless they are too small or too
    /// large for one. It may spend about `budget` bytes on the hashes of pages.
    pub fn finish(mut self, digest: Digest, budget: u64) -> Result<Option<Vec<u8>>> {
        if self.size < LEAST_HASHED_SIZE || self.is_past_limit() {
            return Ok(None);
        }
        if !self.size.is_multiple_of(self.page_len()) {
            self.pages
                .push(shortened(self.hasher.finalize_reset().into()));
        }
        let mut chunks = self.compare_chunks();
        self.spend(&mut chunks, budget);

        let mut record = HashRecord {
            digest,
            size: self.size,
            page_bits: self.page_bits,
            parents: Vec::new(),
            forms: Vec::new(),
            hashes: Vec::new(),
        };
        for (chunk, pages) in chunks.iter().zip(self.pages.chunks(PAGES_IN_CHUNK)) {
            let form = match (chunk.source.zip(self.earlier.as_ref()), chunk.has_pages) {
                (Some((source, earlier)), _) => {
                    let parent = earlier.sources[usize::from(source)];
                    let known = record.parents.iter().position(|known| *known == parent);
                    let index = known.unwrap_or(record.parents.len());
                    record.parents.extend(known.is_none().then_some(parent));
                    ChunkForm::InParent(index as u8)
                }
                (None, true) => {
                    record.hashes.extend(pages);
                    ChunkForm::Pages
                }
                (None, false) => {
                    record.hashes.push(chunk_hash(pages));
                    ChunkForm::Whole
                }
            };
            record.forms.push(form);
        }
        record.to_record().map(Some)
    }

    /// The cheapest plan: each chunk stays where it is if it is unchanged, and else gets one hash.
    fn compare_chunks(&self) -> Vec<PlannedChunk> {
        let needs_pages =
            self.needs_pages || self.page_len() * PAGES_IN_CHUNK as u64 > LONGEST_WHOLE_CHUNK;
        let plan = |(index, pages): (usize, &[ShortHash])| {
            let earlier = self
                .earlier
                .as_ref()
                .and_then(|earlier| earlier.chunk(index));
            let same = earlier.filter(|(chunk, hashes)| match chunk.has_pages {
                true => *hashes == pages,
                false => *hashes == [chunk_hash(pages)],
            });
            PlannedChunk {
                source: same.map(|(chunk, _)| chunk.source),
                has_pages: same.map_or(needs_pages, |(chunk, _)| chunk.has_pages),
                was_edited: earlier.is_some() && same.is_none(),
            }
        };
        self.pages
            .chunks(PAGES_IN_CHUNK)
            .enumerate()
            .map(plan)
            .collect()
    }

    /// Gives the hashes of their pages first to the edited chunks, and then to any others. What is left
    /// of the `budget` takes over the parents that have the fewest chunks.
    fn spend(&self, chunks: &mut [PlannedChunk], mut budget: u64) {
        let pages_cost = PAGES_IN_CHUNK as u64 * HASH_LEN;
        for wants_edited in [true, false] {
            let is_wanted =
                |chunk: &&mut PlannedChunk| !chunk.has_pages && chunk.was_edited == wants_edited;
            for chunk in chunks
                .iter_mut()
                .filter(is_wanted)
                .take((budget / pages_cost) as usize)
            {
                (chunk.source, chunk.has_pages) = (None, true);
                budget -= pages_cost;
            }
        }

        let mut costs = vec![
            0;
            self.earlier
                .as_ref()
                .map_or(0, |earlier| earlier.sources.len())
        ];
        for chunk in &*chunks {
            if let Some(source) = chunk.source {
                costs[usize::from(source)] += if chunk.has_pages {
                    pages_cost
                } else {
                    HASH_LEN
                };
            }
        }
        let mut sources = Vec::from_iter((0..costs.len()).filter(|&source| costs[source] > 0));
        sources.sort_by_key(|&source| costs[source]);
        budget += FREE_BYTES;
        for (taken, &source) in sources.iter().enumerate() {
            if costs[source] > budget && sources.len() - taken <= MOST_PARENTS {
                break;
            }
            budget = budget.saturating_sub(costs[source]);
            for chunk in &mut *chunks {
                chunk.source.take_if(|own| usize::from(*own) == source);
            }
        }
    }
}

/// How a new record is to give one chunk.
struct PlannedChunk {
    /// The earlier record that it leaves the chunk to.
    source: Option<u8>,
    has_pages: bool,
    was_edited: bool,
}

/// A file of a first snapshot. There is nothing earlier, but the next snapshot will want its hashes.
pub struct FirstVersion(Option<PageHasher>);

impl FirstVersion {
    /// `size` is `None` for a stream.
    pub fn new(size: Option<u64>) -> Self {
        let may_be_large = size.is_none_or(|size| size >= LEAST_HASHED_SIZE);
        Self(may_be_large.then(|| PageHasher::new(size.unwrap_or(0), None)))
    }
}

impl EarlierVersion for FirstVersion {
    fn see(&mut self, piece: &[u8]) {
        self.0.iter_mut().for_each(|hasher| hasher.push(piece));
    }

    fn see_zeros(&mut self, len: u64) {
        self.0.iter_mut().for_each(|hasher| hasher.push_zeros(len));
    }

    fn unchanged(
        &mut self,
        _: Range<u64>,
        finder: Option<&mut RepeatFinder>,
        _: u64,
    ) -> Vec<Repeat> {
        if let (Some(hasher), None) = (&mut self.0, finder) {
            hasher.hash_every_page();
        }
        Vec::new()
    }

    fn end(&mut self, file: &Member, _: u64) -> Result<Option<Vec<u8>>> {
        let both = self.0.take().zip(file.sha256);
        both.map_or(Ok(None), |(hasher, digest)| hasher.finish(digest, 0))
    }
}
