//! "The coder": rANS with adaptive distributions.

use crate::cursor::Cursor;
use crate::error::{Result, must};

/// By token.
pub const LEAST: [i64; 16] = [0, 1, 2, 3, 5, 7, 11, 15, 23, 31, 47, 63, 95, 127, 255, 511];
pub const EXTRA: [u32; 16] = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 7, 8, 13];

pub fn token(folded: i64) -> usize {
    LEAST.partition_point(|&least| least <= folded) - 1
}

pub fn level(v: i64) -> usize {
    let y = v.min(131_063) as usize + 8;
    let e = y.ilog2() as usize - 2;
    4 * e + (y >> e) - 8
}

pub struct Coder<'a> {
    pub stream: Cursor<'a>,
    x: usize,
}

impl<'a> Coder<'a> {
    pub fn new(stream: Cursor<'a>) -> Self {
        Self { stream, x: 0 }
    }

    pub fn start_section(&mut self) -> Result<()> {
        self.x = self.stream.unsigned(8)?;
        Ok(())
    }

    pub fn end_section(&self) -> Result<()> {
        must(self.x == 1 << 32, "a section ends in the wrong state")
    }

    fn slot(&mut self) -> Result<usize> {
        if self.x < 1 << 32 {
            self.x = self.x << 32 | self.stream.unsigned(4)?;
        }
        Ok(self.x % 65_536)
    }

    fn take(&mut self, start: usize, end: usize) {
        self.x = (end - start) * (self.x >> 16) + (self.x % 65_536 - start);
    }

    pub fn decode(&mut self, distribution: &Distribution) -> Result<usize> {
        let slot = self.slot()?;
        let s = distribution.start.partition_point(|&start| start <= slot) - 1;
        self.take(distribution.start[s], distribution.start[s + 1]);
        Ok(s)
    }

    pub fn flag(&mut self, p: usize) -> Result<bool> {
        let flag = self.slot()? < p;
        if flag {
            self.take(0, p);
        } else {
            self.take(p, 65_536);
        }
        Ok(flag)
    }

    pub fn raw(&mut self, k: u32) -> usize {
        let bits = self.x % (1 << k);
        self.x >>= k;
        bits
    }
}

#[derive(Clone)]
pub struct Distribution {
    counts: [usize; 16],
    pub start: [usize; 17],
    countdown: usize,
}

impl Distribution {
    fn new(counts: [usize; 16]) -> Self {
        let mut distribution = Self {
            counts,
            start: [65_536; 17],
            countdown: 0,
        };
        distribution.share_out();
        distribution
    }

    /// How R starts.
    pub fn for_reach(m: usize) -> Self {
        Self::new(std::array::from_fn(|s| 1 + (48 >> s.abs_diff(m / 2))))
    }

    /// How T starts: nearly geometric.
    pub fn for_token(l: usize) -> Self {
        let mean = ((4 + l % 4) << (l / 4 + 1)) - 7;
        let g = |i: usize| (0..i).fold(1 << 30, |g, _| g * mean / (mean + 256));
        let tail = |s: usize| match s {
            2 => (g(1) + g(2)) / 2,
            16 => 0,
            _ => g((LEAST[s] as usize).div_ceil(2)),
        };
        Self::new(std::array::from_fn(|s| 1 + ((tail(s) - tail(s + 1)) >> 22)))
    }

    fn share_out(&mut self) {
        let total: usize = self.counts.iter().sum();
        let scale = (65_520 << 16) / total;
        let mut before = 0;
        for (s, count) in self.counts.iter().enumerate() {
            self.start[s] = s + ((before * scale) >> 16);
            before += count;
        }
        self.countdown = total / 256 + 2;
        if total > 16_384 {
            self.counts = self.counts.map(|count| count.div_ceil(2));
        }
    }

    pub fn learn(&mut self, s: usize) {
        self.counts[s] += 16;
        self.countdown -= 1;
        if self.countdown == 0 {
            self.share_out();
        }
    }
}
