//! "Match" of the binary and text models.

use super::contexts::{long_hash, short_order};
use super::parts::hash;

pub struct Match {
    source: usize,
    pub length: usize,
    misses: u8,
    pending: [u64; 2],
    ends: Vec<usize>,
    e: u32,
}

impl Match {
    pub fn new(n: usize) -> Self {
        let e = n.next_power_of_two().ilog2().clamp(8, 23);
        Self {
            source: 0,
            length: 0,
            misses: 0,
            pending: [0; 2],
            ends: vec![0; 1 << e],
            e,
        }
    }

    pub fn guess(&self, output: &[u8]) -> Option<u8> {
        (self.source > 0).then(|| output[self.source])
    }

    pub fn state(&self) -> usize {
        match self.misses.count_ones() as usize {
            0 if self.length < 16 => self.length.max(4) - 3,
            0 => 13 + (self.length.min(72) - 16) / 8,
            k => 21 + 3 * (k.min(3) - 1) + self.length.min(2),
        }
    }

    pub fn update(&mut self, output: &[u8]) {
        let i = output.len();
        if self.source > 0 {
            let right = output[self.source] == output[i - 1];
            self.misses = self.misses << 1 | u8::from(!right);
            self.length = if right { self.length + 1 } else { 0 };
            self.source = if self.misses.count_ones() > 4 {
                0
            } else {
                self.source + 1
            };
        }
        for place in self.pending {
            let candidate = std::mem::replace(&mut self.ends[place as usize], i);
            if self.length < 24 && candidate != self.source && candidate < i {
                let k = (1..=candidate.min(48))
                    .take_while(|d| output[candidate - d] == output[i - d])
                    .count();
                if k >= 4 && k > self.length {
                    self.source = candidate;
                    self.length = k;
                    self.misses = 0;
                }
            }
        }
        self.pending =
            [long_hash(output, 16), hash(0, short_order(output, 5))].map(|h| h >> (64 - self.e));
    }
}
