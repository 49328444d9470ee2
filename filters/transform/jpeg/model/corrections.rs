//! The strong model's corrections: logistic regression over contexts.
//!
//! A flag's log-odds are those that its distribution gives, plus one learnt term for each context.

use super::rans::{CERTAIN, Starts, SymbolChannel};
use crate::filters::entropy::logistic::{squash, stretch};
use crate::filters::kernel::ranking::count_at_most;

/// How many values a context may have.
const CONTEXT_VALUES: usize = 1024;
/// The flags that may be asked under each value.
const FLAGS: usize = 32;
/// A term learns more and more slowly until it has learnt this often.
const SETTLED_COUNT: u16 = 1024;

/// The bytes that one context takes.
pub const TABLE_MEMORY: usize = CONTEXT_VALUES * FLAGS * size_of::<Term>();

/// Log-odds in 4096ths, and how often they have learnt.
#[derive(Clone, Copy, Default)]
struct Term {
    odds: i16,
    count: u16,
}

#[derive(Clone)]
pub struct Corrections<const N: usize>(Vec<[Term; FLAGS]>);

impl<const N: usize> Corrections<N> {
    pub fn new() -> Self {
        Self(vec![[Term::default(); FLAGS]; N * CONTEXT_VALUES])
    }

    /// Codes a symbol as flags: whether it is above the median of `starts`, then step by step outwards.
    #[inline(always)]
    pub fn symbol(
        &mut self,
        channel: &mut impl SymbolChannel,
        symbol: usize,
        starts: &Starts,
        contexts: &[usize; N],
    ) -> usize {
        let start = |symbol: usize| starts.get(symbol).map_or(CERTAIN, |&start| start.into());
        let mut low = 0;
        let mut high = 16;
        let mut split = count_at_most(starts, 0x7fff).min(15);
        let mut kind = 0;
        while high - low > 1 {
            let chance = ((start(high) - start(split)) << 16) / (start(high) - start(low));
            if self.flag(channel, symbol >= split, chance, kind + split, contexts) {
                low = split;
                split += 1;
            } else {
                high = split;
                split -= 1;
            }
            kind = 16;
        }
        low
    }

    /// Codes the flag numbered `which`, whose chance before correction is `chance`.
    #[inline(always)]
    pub fn flag(
        &mut self,
        channel: &mut impl SymbolChannel,
        flag: bool,
        chance: u32,
        which: usize,
        contexts: &[usize; N],
    ) -> bool {
        let mut sum = 0;
        for (table, &context) in contexts.iter().enumerate() {
            sum += i32::from(self.0[table * CONTEXT_VALUES + context][which].odds);
        }
        let chance = squash(stretch(chance as u16) + (sum >> 4));
        let flag = channel.flag(flag, chance);

        let error = (i32::from(flag) << 16) - chance as i32;
        for (table, &context) in contexts.iter().enumerate() {
            let term = &mut self.0[table * CONTEXT_VALUES + context][which];
            // The first context is the one that finds the gaps left by compressing twice: it learns faster.
            let first_shift = if table == 0 { 6 } else { 8 };
            let shift = first_shift + (term.count + 4).ilog2() / 2;
            term.odds = term
                .odds
                .saturating_add(((error + (1 << (shift - 1))) >> shift) as i16);
            term.count += u16::from(term.count < SETTLED_COUNT);
        }
        flag
    }
}
