//! Matching bytes that have left the window, by a strong hash of each **chunk** of them.
//!
//! The hash is POLYVAL (RFC 8452) under a random key that never leaves memory. Two different chunks
//! then have the same hash with a chance of about 2⁻¹²⁰, whoever chose their bytes, so the archive
//! does not depend on the key. It is several times as fast as SHA-256.
//!
//! Memory stays flat. When there are too many anchors, half are dropped. When there are too many
//! chunks, neighbours are joined in pairs, and past the longest chunk the oldest are forgotten.

use std::collections::HashMap;
use std::ops::Range;

use polyval::Polyval;
use polyval::universal_hash::UniversalHash;
use sha2::{Digest as _, Sha256};

use crate::Result;
use crate::context::fill_with_random;

/// A far repeat is made of whole chunks, so up to one is lost at each of its ends and at each end
/// of a piece. The longest must stay well below a piece.
const SHORTEST_CHUNK: usize = 4 << 10;
const LONGEST_CHUNK: usize = 128 << 10;

type ChunkHash = [u8; 16];

pub struct FarIndex {
    keyed: Polyval,
    chunk_len: usize,
    /// The position of the first chunk. The others follow it without gaps.
    start: u64,
    chunks: Vec<ChunkHash>,
    /// The position of each anchor whose fingerprint has no bit of `anchor_mask`.
    anchors: HashMap<u64, u64, foldhash::fast::RandomState>,
    anchor_mask: u64,
    /// The most chunks, and the most anchors.
    capacity: usize,
}

impl FarIndex {
    /// `spacing` is the usual distance between the anchors that it is offered.
    pub fn new(capacity: usize, spacing: usize) -> Result<Self> {
        let mut key = polyval::Key::default();
        fill_with_random(&mut key)?;
        Ok(Self {
            keyed: Polyval::new(&key),
            chunk_len: SHORTEST_CHUNK,
            start: 0,
            chunks: Vec::new(),
            anchors: HashMap::default(),
            anchor_mask: (SHORTEST_CHUNK / spacing - 1) as u64,
            capacity,
        })
    }

    pub fn offer_anchor(&mut self, fingerprint: u64, position: u64) {
        if fingerprint & self.anchor_mask != 0 {
            return;
        }
        self.anchors.insert(fingerprint, position);
        // A hash table grows when it is seven eighths full, and this stays short of that.
        while self.anchors.len() > self.capacity / 4 * 3 {
            self.anchor_mask = self.anchor_mask << 1 | 1;
            let mask = self.anchor_mask;
            let start = self.start;
            self.anchors
                .retain(|fingerprint, position| fingerprint & mask == 0 && *position >= start);
        }
    }

    pub fn anchor(&self, fingerprint: u64) -> Option<u64> {
        if self.chunks.is_empty() || fingerprint & self.anchor_mask != 0 {
            return None;
        }
        self.anchors.get(&fingerprint).copied()
    }

    /// Takes in the bytes that leave the window, which are an even number of chunks.
    pub fn append(&mut self, bytes: &[u8]) {
        if self.chunks.len() + bytes.len() / self.chunk_len > self.capacity {
            self.make_room();
        }
        for chunk in bytes.chunks(self.chunk_len) {
            self.chunks.push(self.hash(chunk));
        }
    }

    fn make_room(&mut self) {
        if self.chunk_len < LONGEST_CHUNK {
            let (pairs, _) = self.chunks.as_chunks();
            self.chunks = pairs
                .iter()
                .map(|&[left, right]| join(left, right))
                .collect();
            self.chunk_len *= 2;
        } else {
            let forgotten = self.chunks.len() / 8;
            self.chunks.drain(..forgotten);
            self.start += (forgotten * self.chunk_len) as u64;
            let start = self.start;
            self.anchors.retain(|_, position| *position >= start);
        }
    }

    /// Supposing that `bytes[offset]` was stored at `position`: the whole chunks next to it that are
    /// the same, as a range of `bytes`. It may be empty, and need not include `offset`.
    pub fn match_around(&self, bytes: &[u8], offset: usize, position: u64) -> Range<usize> {
        let Some(distance) = position.checked_sub(self.start) else {
            return 0..0;
        };
        let chunk_len = self.chunk_len;
        let next_chunk = distance.div_ceil(chunk_len as u64) as usize;
        let boundary = offset + ((next_chunk * chunk_len) as u64 - distance) as usize;
        if boundary > bytes.len() || next_chunk > self.chunks.len() {
            return 0..0;
        }

        let is_same = |(chunk, hash): &(&[u8], &ChunkHash)| self.hash(chunk) == **hash;
        let (earlier, later) = self.chunks.split_at(next_chunk);
        let before = bytes[..boundary].rchunks_exact(chunk_len);
        let before = before.zip(earlier.iter().rev()).take_while(is_same).count();
        let after = bytes[boundary..].chunks_exact(chunk_len);
        let after = after.zip(later).take_while(is_same).count();
        boundary - before * chunk_len..boundary + after * chunk_len
    }

    /// A longer chunk's hash is made from those of its halves, as it was when they were joined.
    fn hash(&self, chunk: &[u8]) -> ChunkHash {
        if chunk.len() > SHORTEST_CHUNK {
            let (left, right) = chunk.split_at(chunk.len() / 2);
            return join(self.hash(left), self.hash(right));
        }
        let mut hasher = self.keyed.clone();
        hasher.update_padded(chunk);
        hasher.finalize().into()
    }
}

/// Not POLYVAL again: applied to its own results under the same key, it has collisions for any key.
fn join(left: ChunkHash, right: ChunkHash) -> ChunkHash {
    let digest = Sha256::digest([left, right].as_flattened());
    std::array::from_fn(|index| digest[index])
}
