//! The match model: predicting the next byte from the last time that the recent bytes were seen.

use super::contexts::hash;
use crate::filters::kernel::memory::{large_table, prefetch};

/// A match is counted back, and trusted, up to this length.
const LONGEST_CHECKED: usize = 48;
const SHORTEST: usize = 4;

pub struct MatchModel {
    /// By a hash of the last 5 or the last 16 bytes: where they last ended.
    ends: Vec<u32>,
    shift: u32,
    /// The places to look up at the next byte, fetched a byte ahead.
    pending: [usize; 2],
    /// Where the predicted byte lies among the earlier ones, or 0 without a match.
    source: usize,
    /// How many bytes have agreed, or 0 without a match.
    pub len: usize,
    /// The latest wrong and right guesses of this match, one bit each, set for wrong.
    pub misses: u8,
}

impl MatchModel {
    pub fn new(log_len: u32) -> Self {
        Self {
            ends: large_table(1 << log_len),
            shift: 64 - log_len,
            pending: [0; 2],
            source: 0,
            len: 0,
            misses: 0,
        }
    }

    #[inline(always)]
    pub fn expected(&self, bytes: &[u8]) -> Option<u8> {
        (self.source > 0).then(|| bytes[self.source])
    }

    /// The guess after the last byte of `seen`, if the match goes on.
    #[inline(always)]
    pub fn expected_next(&self, seen: &[u8]) -> Option<u8> {
        (self.source > 0).then(|| seen[self.source + 1])
    }

    /// Starts fetching the earlier bytes that `advance` will compare.
    #[inline(always)]
    pub fn prefetch_candidates(&self, bytes: &[u8]) {
        for place in self.pending {
            prefetch(&bytes[(self.ends[place] as usize).saturating_sub(1)]);
        }
    }

    /// Takes in the last byte of `seen`. `recent` holds the last 16, the latest lowest.
    #[inline(always)]
    pub fn advance(&mut self, seen: &[u8], recent: u128) {
        if self.source > 0 {
            let right = seen[self.source] == recent as u8;
            self.misses = self.misses << 1 | u8::from(!right);
            self.len = if right { self.len + 1 } else { 0 };
            // A match outlives a few wrong guesses, since what differs is often one small field.
            self.source = if self.misses.count_ones() > 4 {
                0
            } else {
                self.source + 1
            };
        }

        // A short match gives way to a candidate that agrees with more of the recent bytes.
        for place in self.pending {
            let candidate = std::mem::replace(&mut self.ends[place], seen.len() as u32) as usize;
            if self.len < LONGEST_CHECKED / 2 && candidate != self.source && candidate < seen.len()
            {
                let pairs = seen[..candidate]
                    .iter()
                    .rev()
                    .zip(seen.iter().rev())
                    .take(LONGEST_CHECKED);
                let len = pairs.take_while(|(old, new)| old == new).count();
                if len >= SHORTEST && len > self.len {
                    self.source = candidate;
                    self.len = len;
                    self.misses = 0;
                }
            }
        }

        let keys = [
            hash(recent as u64, (recent >> 64) as u64),
            hash(0, recent as u64 & 0xff_ffff_ffff),
        ];
        self.pending = keys.map(|key| (key >> self.shift) as usize);
        self.pending
            .iter()
            .for_each(|&place| prefetch(&self.ends[place]));
    }
}
