//! Coding which tokens the predictor missed, and what they really were.

use super::cheapest::OfferModel;
use super::counters::{Flag, Number};
use super::matcher::Matcher;
use super::settings::MAX_DEPTH;
use crate::filter::{Error, Result};
use crate::filters::entropy::arithmetic::BitCoder;
use crate::filters::transform::deflate::stream::{
    DeflateMatch, LONGEST_MATCH, SHORTEST_MATCH, Token, WINDOW,
};

/// What a miss adds to the miss rate, and the share of itself that the rate loses at each token.
const MISS_WEIGHT: u32 = 512;
const RATE_DECAY_SHIFT: u32 = 7;
/// Below this rate the encoder is taken for one that the settings describe, and contexts are not used.
const LOW_RATE: u32 = 768;
const HIGH_RATE: u32 = 6144;
/// The situations that [`FoundMatches::context`] tells apart.
const CONTEXTS: usize = FIRST_LAZY_CONTEXT + 3 * 4 * 4;
/// Before it come one for no match, and four distances for each class of length.
const FIRST_LAZY_CONTEXT: usize = 1 + 8 * 4;

/// What the searches at a position found.
#[derive(Clone, Copy, Default)]
pub struct FoundMatches {
    pub here: Option<DeflateMatch>,
    /// A longer match a byte later, for which a literal is expected.
    pub later: Option<DeflateMatch>,
}

impl FoundMatches {
    #[inline(always)]
    pub fn token(self) -> Token {
        self.here.filter(|_| self.later.is_none())
    }

    fn context(self) -> usize {
        let Some(here) = self.here else {
            return 0;
        };
        let nearness = here.distance.ilog2() as usize;
        let Some(later) = self.later else {
            let reach = nearness.saturating_sub(8) / 2;
            return 1 + 4 * length_class(here.len) + reach;
        };
        let gain = (later.len - here.len).min(4) - 1;
        let farther = (later.distance.ilog2() as usize + 2).saturating_sub(nearness);
        FIRST_LAZY_CONTEXT + 16 * length_class(here.len).min(2) + 4 * gain + (farther / 2).min(3)
    }
}

/// How the length of a real match compares with what the searches found.
#[derive(Clone, Copy)]
enum LengthRelation {
    /// That of the match that was expected, so only the distance was missed.
    AsExpected,
    /// Shorter than the match here, or as long as one that a longer match follows.
    ShorterThanBest,
    /// Longer than the match here, or there is none.
    Longer,
}

/// From 0 to 7: 3, 4, 5, 6, 7 to 10, 11 to 18, 19 to 34, and longer.
fn length_class(len: usize) -> usize {
    match len - SHORTEST_MATCH {
        excess @ 0..4 => excess,
        excess => (excess.ilog2() as usize + 2).min(7),
    }
}

/// What has been learnt about the misses. It lasts from one piece to the next.
#[derive(Clone)]
pub struct TokenModel {
    miss_rate: u32,
    pub misses: usize,
    rare_miss: Flag,
    miss: [[Flag; CONTEXTS]; 2],
    literal: [Flag; CONTEXTS],
    same_len: [Flag; CONTEXTS],
    longer: Flag,
    excess: [Number; 2],
    shortfall: [Number; 8],
    rank: [[Number; 3]; 3],
    distance_width: [Number; 2],
    pub offers: OfferModel,
}

impl Default for TokenModel {
    fn default() -> Self {
        let flags = [Flag::default(); CONTEXTS];
        Self {
            miss_rate: 0,
            misses: 0,
            rare_miss: Flag::default(),
            miss: [flags; 2],
            literal: flags,
            same_len: flags,
            longer: Flag::default(),
            excess: Default::default(),
            shortfall: Default::default(),
            rank: Default::default(),
            distance_width: Default::default(),
            offers: OfferModel::default(),
        }
    }
}

impl TokenModel {
    /// Codes `count` tokens as predicted, while misses are rare.
    #[inline(always)]
    pub fn code_hits(&mut self, coder: &mut impl BitCoder, count: usize) {
        for _ in 0..count {
            self.miss_rate -= self.miss_rate >> RATE_DECAY_SHIFT;
            self.rare_miss.code(coder, false);
        }
    }

    pub const fn has_low_rate(&self) -> bool {
        self.miss_rate < LOW_RATE
    }

    /// Codes whether the token is another than `found_matches` suggest.
    #[inline(always)]
    pub fn code_miss(
        &mut self,
        coder: &mut impl BitCoder,
        found_matches: FoundMatches,
        real: bool,
    ) -> bool {
        let flag = if self.has_low_rate() {
            &mut self.rare_miss
        } else {
            &mut self.miss[usize::from(self.miss_rate >= HIGH_RATE)][found_matches.context()]
        };
        self.miss_rate -= self.miss_rate >> RATE_DECAY_SHIFT;
        let is_miss = flag.code(coder, real);
        if is_miss {
            self.miss_rate += MISS_WEIGHT;
            self.misses += 1;
        }
        is_miss
    }

    /// Codes a token that is not the one expected.
    #[inline(never)]
    pub fn correct(
        &mut self,
        coder: &mut impl BitCoder,
        matcher: &mut Matcher<'_>,
        at: usize,
        found_matches: FoundMatches,
        real: Token,
    ) -> Result<Token> {
        let context = found_matches.context();
        if found_matches.token().is_some() && self.literal[context].code(coder, real.is_none()) {
            return Ok(None);
        }
        let real = real.unwrap_or(DeflateMatch {
            len: SHORTEST_MATCH,
            distance: 1,
        });

        let found_len = found_matches
            .here
            .map_or(SHORTEST_MATCH - 1, |here| here.len);
        let has_match = found_matches.here.is_some();
        let (len, relation) =
            if has_match && self.same_len[context].code(coder, real.len == found_len) {
                let relation = match found_matches.later {
                    None => LengthRelation::AsExpected,
                    Some(_) => LengthRelation::ShorterThanBest,
                };
                (found_len, relation)
            } else if !has_match || self.longer.code(coder, real.len > found_len) {
                let excess = real.len.wrapping_sub(found_len + 1);
                let excess = self.excess[usize::from(has_match)].code(coder, excess);
                (found_len + 1 + excess, LengthRelation::Longer)
            } else {
                let shortfall = found_len.wrapping_sub(real.len + 1);
                let shortfall = self.shortfall[length_class(found_len)].code(coder, shortfall);
                (
                    found_len.saturating_sub(shortfall + 1),
                    LengthRelation::ShorterThanBest,
                )
            };
        let text = matcher.text;
        if len < SHORTEST_MATCH || len > LONGEST_MATCH.min(text.len() - at) {
            return Err(Error::damaged("a match's length is out of range"));
        }

        let distance = self.code_distance(coder, matcher, at, len, relation, real.distance)?;
        let ahead = &text[at..][..len];
        if distance > at || !text[at - distance..].starts_with(ahead) {
            return Err(Error::damaged("a match does not repeat the contents"));
        }
        Ok(Some(DeflateMatch { len, distance }))
    }

    /// Codes a distance as its rank among the candidates that match `len` bytes, or else in full.
    fn code_distance(
        &mut self,
        coder: &mut impl BitCoder,
        matcher: &mut Matcher<'_>,
        at: usize,
        len: usize,
        relation: LengthRelation,
        real: usize,
    ) -> Result<usize> {
        let is_searchable = len >= matcher.settings.key;
        let mut rank = 0;
        if is_searchable {
            matcher.search(at, MAX_DEPTH, real, |walk| {
                let mut candidates = std::iter::from_fn(|| walk.next(len));
                let nearer = candidates.position(|candidate| candidate.distance == real);
                rank = nearer.map_or(0, |nearer| nearer + 1);
            });
            rank = self.rank[relation as usize][length_class(len).min(2)].code(coder, rank);
        }

        if rank == 0 {
            let widths = &mut self.distance_width[usize::from(is_searchable)];
            let narrowing = widths.code(coder, 15 - real.ilog2() as usize);
            let width = 15usize.checked_sub(narrowing).map(|width| width as u32);
            let distance = width.map(|width| 1 << width | coder.code_plain(real, width));
            return distance
                .filter(|&distance| distance <= WINDOW)
                .ok_or_else(|| Error::damaged("a distance is out of range"));
        }
        let candidate = matcher.search(at, MAX_DEPTH, WINDOW, |walk| {
            std::iter::from_fn(|| walk.next(len)).nth(rank - 1)
        });
        candidate
            .map(|candidate| candidate.distance)
            .ok_or_else(|| Error::damaged("a match's rank is past the last candidate"))
    }
}
