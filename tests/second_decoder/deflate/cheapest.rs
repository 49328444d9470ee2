//! "A token, if *cheapest* is 1": a shortest path through the text, found backwards.

use std::cmp::Reverse;

use super::Piece;
use super::symbols::{CodeLengths, Match, Token};
use crate::error::Result;

#[derive(Default)]
pub struct Plan {
    start: usize,
    /// *cost*, from *start* up to the horizon.
    costs: Vec<usize>,
}

impl Plan {
    pub fn discard(&mut self) {
        self.costs.clear();
    }

    fn total(&self, p: usize, offer: Token, lengths: &CodeLengths) -> usize {
        let prices = offer.symbols().map(|symbol| match lengths[symbol.number] {
            0 => 32 + symbol.extra_bits,
            length => length + symbol.extra_bits,
        });
        let cost = self.costs.get(p + offer.length() - self.start);
        prices.sum::<usize>() + cost.unwrap_or(&0)
    }
}

impl Piece<'_, '_> {
    /// Each comes with its total.
    fn offers(&self, p: usize, lengths: &CodeLengths) -> Vec<(Token, usize)> {
        let mut offers = vec![Token::Literal(self.text[p])];
        let mut low = self.settings.shortest;
        let rising = self.search.rising(p, low, self.settings.depth);
        for m in &rising[rising.len().saturating_sub(4)..] {
            for len in low.max(m.len.saturating_sub(11))..=m.len {
                offers.push(Token::Match(Match { len, ..*m }));
            }
            low = m.len + 1;
        }
        let with_total = |offer| (offer, self.plan.total(p, offer, lengths));
        offers.into_iter().map(with_total).collect()
    }

    fn make_plan(&mut self, lengths: &CodeLengths) {
        let start = self.at;
        let horizon = (start + 3330).min(self.text.len());
        self.plan = Plan {
            start,
            costs: vec![0; horizon - start],
        };
        for p in (start..horizon).rev() {
            let totals = self.offers(p, lengths).into_iter().map(|(_, total)| total);
            self.plan.costs[p - start] = totals.min().expect("a literal is always offered");
        }
    }

    pub fn cheapest_token(&mut self, lengths: &CodeLengths) -> Result<Token> {
        if self.plan.costs.is_empty() || self.at >= self.plan.start + 3072 {
            self.make_plan(lengths);
        }
        let mut offers = self.offers(self.at, lengths);
        offers.sort_by_key(|&(offer, total)| (total, Reverse(offer.length())));
        for (i, &(offer, total)) in offers.iter().enumerate() {
            let (lead, is_longer) = match offers.get(i + 1) {
                Some(&(next, next_total)) => {
                    ((next_total - total).min(7), offer.length() > next.length())
                }
                None => (7, false),
            };
            if self
                .lasting
                .corrections
                .flag("offer", &[i.min(3), lead, is_longer.into()])
            {
                return Ok(offer);
            }
        }
        self.correct(None, None)
    }
}
