//! Predicting an encoder that searches for the cheapest parse, such as Zopfli or 7-Zip.
//!
//! A backward pass of dynamic programming finds the fewest bits from each position to a horizon,
//! under the block's own codes. A position's tokens are then offered in order of their total cost.

use super::counters::Flag;
use super::matcher::{LOOK_BACK, Matcher};
use crate::filters::entropy::arithmetic::BitCoder;
use crate::filters::transform::deflate::stream::alphabets::{
    FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS, Lengths, distance_span, distance_symbol, length_index,
    length_span,
};
use crate::filters::transform::deflate::stream::{DeflateMatch, LONGEST_MATCH, Token};

/// How many positions one pass serves, and how much farther its horizon lies.
const SERVED: usize = LOOK_BACK - MARGIN;
const MARGIN: usize = LONGEST_MATCH;
/// A match is offered at this many lengths, from its full one down.
const TRIED_LENGTHS: usize = 12;
/// Only this many of a position's matches are offered: the longest.
const TRIED_MATCHES: usize = 4;
/// The price of a symbol that has no code word.
const NO_WORD: u32 = 32;

/// What has been learnt about offers: by their place in the order, their lead over the next, and
/// whether they are longer than the next.
#[derive(Clone, Default)]
pub struct OfferModel([[[Flag; 2]; 8]; 4]);

/// The cheapest ways on from some positions.
#[derive(Default)]
pub struct CheapestParse {
    start: usize,
    /// By position from `start`: ever longer and farther matches. Unused places have the length 0.
    matches: Vec<[(u16, u16); TRIED_MATCHES]>,
    /// By position from `start`: the fewest bits to the horizon, and then zeros.
    costs: Vec<u32>,
    /// In bits: of each symbol, and of each length with its extra bits.
    symbol_prices: Vec<u32>,
    length_prices: Vec<u32>,
    offers: Vec<(u32, Token)>,
}

impl CheapestParse {
    /// Starts a section whose block has these code lengths.
    pub fn set_codes(&mut self, lengths: &Lengths) {
        let price = |&length: &u8| if length == 0 { NO_WORD } else { length.into() };
        self.symbol_prices = lengths.iter().map(price).collect();
        let length_price = |len: usize| {
            let index = length_index(len.max(3));
            self.symbol_prices[FIRST_LENGTH_SYMBOL + index] + length_span(index).extra_bits
        };
        self.length_prices = (0..=LONGEST_MATCH).map(length_price).collect();
        self.matches.clear();
    }

    /// Codes the token at `at`, or returns `None` if it is none of the offers.
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        model: &mut OfferModel,
        matcher: &mut Matcher<'_>,
        at: usize,
        real: Token,
    ) -> Option<Token> {
        if self.matches.is_empty() || at >= self.start + SERVED {
            self.search(matcher, at);
        }
        let mut offers = std::mem::take(&mut self.offers);
        offers.clear();
        self.for_each_offer(matcher, at, |cost, token| offers.push((cost, token)));
        offers.reverse();
        offers.sort_by_key(|&(cost, _)| cost);
        self.offers = offers;

        let len = |token: Token| token.map_or(1, |found| found.len);
        for (place, &(cost, token)) in self.offers.iter().enumerate() {
            let (next_cost, next) = *self.offers.get(place + 1).unwrap_or(&(u32::MAX, token));
            let lead = (next_cost - cost).min(7) as usize;
            let flag = &mut model.0[place.min(3)][lead][usize::from(len(token) > len(next))];
            if flag.code(coder, real == token) {
                return Some(token);
            }
        }
        None
    }

    fn search(&mut self, matcher: &mut Matcher<'_>, start: usize) {
        let horizon = matcher.text.len().min(start + SERVED + MARGIN);
        let settings = matcher.settings;
        self.start = start;
        self.matches.clear();
        for at in start..horizon {
            let mut matches = [(0, 0); TRIED_MATCHES];
            matcher.search(at, settings.depth, settings.window, |walk| {
                let mut need = settings.shortest;
                while let Some(DeflateMatch { len, distance }) = walk.next(need) {
                    let [_, second, third, fourth] = matches;
                    matches = [second, third, fourth, (len as u16, distance as u16)];
                    need = len + 1;
                }
            });
            self.matches.push(matches);
        }
        matcher.work += (horizon - start) as u64;

        self.costs.clear();
        self.costs.resize(horizon - start + LONGEST_MATCH, 0);
        for at in (start..horizon).rev() {
            let mut least = u32::MAX;
            self.for_each_offer(matcher, at, |cost, _| least = least.min(cost));
            self.costs[at - start] = least;
        }
    }

    /// Calls `offer` with each token at `at` and its total cost, from the shortest to the longest.
    #[inline(always)]
    fn for_each_offer(&self, matcher: &Matcher<'_>, at: usize, mut offer: impl FnMut(u32, Token)) {
        let costs = &self.costs[at - self.start..];
        offer(
            self.symbol_prices[usize::from(matcher.text[at])] + costs[1],
            None,
        );

        let mut shortest = matcher.settings.shortest;
        for &(full_len, distance) in &self.matches[at - self.start] {
            if full_len == 0 {
                continue;
            }
            let distance = usize::from(distance);
            let symbol = distance_symbol(distance);
            let price =
                self.symbol_prices[LITERAL_SYMBOLS + symbol] + distance_span(symbol).extra_bits;
            let end = usize::from(full_len) + 1;
            let first = shortest.max(end.saturating_sub(TRIED_LENGTHS));
            for (len, cost) in (first..end).zip(&costs[first..]) {
                offer(
                    price + self.length_prices[len] + cost,
                    Some(DeflateMatch { len, distance }),
                );
            }
            shortest = end;
        }
    }
}
