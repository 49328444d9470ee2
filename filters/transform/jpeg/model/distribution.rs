//! The adaptive chances of sixteen symbols.
//!
//! A symbol only adds to a count. The shares are worked out anew once the counts have grown by a
//! set fraction (deferred summation), which is quicker and more exact than moving them each time.

use super::rans::{CERTAIN, Starts};
use super::tokens::LEAST;

/// What a symbol adds to its count. It is above one so that first guesses can have fractions.
const WEIGHT: u16 = 16;
/// Counts are halved past this total. A higher one is more exact, and slower to follow a change.
const MAX_TOTAL: u32 = 1024 * WEIGHT as u32;

#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub struct TokenDistribution {
    starts: Starts,
    counts: [u16; 16],
    /// The symbols until the shares are next worked out.
    countdown: u32,
}

impl TokenDistribution {
    fn new(counts: [u16; 16]) -> Self {
        let mut distribution = Self {
            starts: [0; 16],
            counts,
            countdown: 0,
        };
        distribution.share_out();
        distribution
    }

    /// Symbols that grow less likely with their distance from `centre`.
    pub fn around(centre: usize) -> Self {
        Self::new(std::array::from_fn(|symbol| {
            1 + (48 >> symbol.abs_diff(centre))
        }))
    }

    /// The tokens of errors whose magnitudes are geometric, with a mean of this level.
    pub fn geometric(level: usize) -> Self {
        let mean = ((4 + level as u64 % 4) << (level / 4 + 1)) - 7;
        // The chance of each magnitude or more, in units of 2^-30.
        let mut at_least = [1 << 30; 258];
        for magnitude in 1..at_least.len() {
            at_least[magnitude] = at_least[magnitude - 1] * mean / (mean + 256);
        }
        let tail = |token: usize| match LEAST.get(token) {
            Some(2) => (at_least[1] + at_least[2]) / 2,
            Some(least) => at_least[least.div_ceil(2) as usize],
            None => 0,
        };
        Self::new(std::array::from_fn(|token| {
            1 + ((tail(token) - tail(token + 1)) >> 22) as u16
        }))
    }

    #[inline(always)]
    pub const fn starts(&self) -> &Starts {
        &self.starts
    }

    #[inline(always)]
    pub fn learn(&mut self, symbol: usize) {
        self.counts[symbol % 16] += WEIGHT;
        self.countdown -= 1;
        if self.countdown == 0 {
            self.share_out();
        }
    }

    /// Gives each symbol one slot, and the rest by its count.
    #[cold]
    #[inline(never)]
    fn share_out(&mut self) {
        let total: u32 = self.counts.iter().map(|&count| u32::from(count)).sum();
        let scale = ((CERTAIN - 16) << 16) / total;
        let mut before = 0;
        for (symbol, (start, count)) in (0..).zip(self.starts.iter_mut().zip(self.counts)) {
            *start = symbol + ((before * scale) >> 16) as u16;
            before += u32::from(count);
        }

        self.countdown = (total >> 8) + 2;
        if total > MAX_TOTAL {
            self.counts = self.counts.map(|count| count.div_ceil(2));
        }
    }
}
