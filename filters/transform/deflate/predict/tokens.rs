//! Predicting each literal and match, from the searches that the encoder is taken to have made.

use super::chains::Chains;
use super::cheapest::CheapestParse;
use super::matcher::Matcher;
use super::misses::{FoundMatches, TokenModel};
use super::settings::PredictorSettings;
use crate::filter::{Error, ErrorKind, Result};
use crate::filters::entropy::arithmetic::BitCoder;
use crate::filters::transform::deflate::stream::alphabets::Lengths;
use crate::filters::transform::deflate::stream::{
    DeflateMatch, LONGEST_MATCH, MAX_SECTION_TOKENS, MatchSequence, Token, WINDOW,
};

/// The steps of search for each byte at which an encoder leaves a stream alone, as too slow.
pub const WRITER_WORK: u64 = 64;
/// Those at which a decoder gives up. Guessed pieces may come close to it, so a faster search must
/// not count more steps than this one does.
pub const READER_WORK: u64 = 4 * WRITER_WORK;
/// An encoder guesses only after this many tokens without a miss. A wrong guess costs it a second pass.
const HITS_BEFORE_GUESSING: usize = 6000;
/// A lazy encoder takes a match of three bytes only up to this distance.
const FARTHEST_SHORT_MATCH: usize = 4096;

#[cold]
fn too_much_work() -> Error {
    let message = format!("the searches take more than {READER_WORK} steps for each byte");
    Error::new(ErrorKind::Limit, message)
}

/// Follows an encoder through one text.
pub struct TokenPredictor<'a> {
    matcher: Matcher<'a>,
    /// The position of the next token.
    pub at: usize,
    /// The match at `at`, if the search for the token before has found it.
    pending: Option<DeflateMatch>,
    cheapest: CheapestParse,
    most_work: u64,
    follows_stored: bool,
    /// How many more tokens an encoder must see predicted before it guesses. `None` if it never will.
    hits_until_guessing: Option<usize>,
}

impl<'a> TokenPredictor<'a> {
    /// Its searches may take `work_per_byte` steps for each byte of `text`.
    pub fn new(
        chains: &'a mut Chains,
        text: &'a [u8],
        settings: PredictorSettings,
        at: usize,
        work_per_byte: u64,
    ) -> Self {
        Self {
            matcher: Matcher::new(chains, text, settings, at),
            at,
            pending: None,
            cheapest: CheapestParse::default(),
            follows_stored: false,
            hits_until_guessing: None,
            most_work: work_per_byte * text.len() as u64,
        }
    }

    /// Lets an encoder skip the searches, once they have long predicted every token. It then codes
    /// the tokens as predicted, and only the inverse can tell whether they were.
    pub fn allow_guesses(&mut self) {
        let settings = self.matcher.settings;
        // These are zlib's lazy levels, the only slow encoders that the predictor follows exactly.
        let is_exact = settings.key == 3 && settings.lazy > 0;
        self.hits_until_guessing = is_exact.then_some(HITS_BEFORE_GUESSING);
    }

    /// Whether it must [know the codes](Self::set_codes) of a section before its tokens.
    pub const fn needs_codes(&self) -> bool {
        self.matcher.settings.is_cheapest
    }

    pub fn set_codes(&mut self, lengths: &Lengths) {
        self.cheapest.set_codes(lengths);
    }

    /// Moves over `sequence` without coding it.
    pub fn skip(&mut self, sequence: MatchSequence) {
        self.skip_literals(sequence.literals as usize);
        self.matcher.pass(self.at, sequence.len.into());
        self.at += usize::from(sequence.len);
    }

    pub fn skip_literals(&mut self, count: usize) {
        self.at += count;
        self.follows_stored = true;
        self.pending = None;
    }

    pub fn encode(
        &mut self,
        coder: &mut impl BitCoder,
        model: &mut TokenModel,
        sequences: &[MatchSequence],
    ) -> Result<()> {
        for (index, &sequence) in sequences.iter().enumerate() {
            // A section's first tokens may depend on the encoder's state after a stored block.
            if self.may_guess(model, sequence) && (index > 0 || !self.follows_stored) {
                model.code_hits(coder, sequence.token_count());
                self.at += sequence.contents_len();
                self.pending = None;
                continue;
            }

            let misses = model.misses;
            let found = DeflateMatch {
                len: sequence.len.into(),
                distance: sequence.distance.into(),
            };
            for index in 0..sequence.token_count() {
                let real = Some(found).filter(|_| index == sequence.literals as usize);
                self.code(coder, model, real)?;
            }
            if let Some(left @ 1..) = self.hits_until_guessing {
                self.hits_until_guessing =
                    (model.misses == misses).then(|| left.saturating_sub(sequence.token_count()));
            }
        }
        self.follows_stored = false;
        Ok(())
    }

    /// Past the window and near the end of a piece, even zlib is not predicted.
    #[inline(always)]
    fn may_guess(&self, model: &TokenModel, sequence: MatchSequence) -> bool {
        self.hits_until_guessing == Some(0)
            && model.has_low_rate()
            && usize::from(sequence.distance) <= self.matcher.settings.window
            && self.at + sequence.contents_len() + LONGEST_MATCH < self.matcher.text.len()
    }

    /// Decodes `count` tokens, or with no count those up to the end of the text.
    pub fn decode(
        &mut self,
        coder: &mut impl BitCoder,
        model: &mut TokenModel,
        count: Option<usize>,
    ) -> Result<Vec<MatchSequence>> {
        let mut sequences = Vec::new();
        let mut literals = 0;
        let mut done = 0;
        let most = count.unwrap_or(usize::MAX).min(MAX_SECTION_TOKENS);
        while done < most && self.at < self.matcher.text.len() {
            match self.code(coder, model, None)? {
                None => literals += 1,
                Some(found) => sequences.push(MatchSequence {
                    literals: std::mem::take(&mut literals),
                    len: found.len as u16,
                    distance: found.distance as u16,
                }),
            }
            done += 1;
        }

        if !count.map_or(self.at == self.matcher.text.len(), |count| count == done) {
            return Err(Error::damaged("a section has too many tokens"));
        }
        if literals > 0 {
            sequences.push(MatchSequence {
                literals,
                ..MatchSequence::default()
            });
        }
        Ok(sequences)
    }

    #[inline(always)]
    fn search(&mut self) -> FoundMatches {
        let settings = self.matcher.settings;
        let mut here = self.pending;
        if here.is_none() {
            let short_window = if settings.lazy > 0 {
                FARTHEST_SHORT_MATCH
            } else {
                WINDOW
            };
            here = self
                .matcher
                .longest(self.at, settings.shortest, settings.depth, short_window);
        }

        let mut later = None;
        if let Some(here) = here
            && here.len < settings.lazy
        {
            let divisor = if here.len >= settings.good { 4 } else { 1 };
            let depth = settings.depth / divisor;
            later = self.matcher.longest(self.at + 1, here.len + 1, depth, 0);
        }
        FoundMatches { here, later }
    }

    #[inline(always)]
    fn code(
        &mut self,
        coder: &mut impl BitCoder,
        model: &mut TokenModel,
        real: Token,
    ) -> Result<Token> {
        if self.matcher.work > self.most_work {
            return Err(too_much_work());
        }
        if self.needs_codes() {
            return self.code_cheapest(coder, model, real);
        }
        let found_matches = self.search();
        let mut token = found_matches.token();
        if model.code_miss(coder, found_matches, real != token) {
            token = model.correct(coder, &mut self.matcher, self.at, found_matches, real)?;
        }

        if let Some(found) = token {
            self.matcher.pass(self.at, found.len);
            self.at += found.len;
            self.pending = None;
        } else {
            self.at += 1;
            self.pending = found_matches.later;
        }
        Ok(token)
    }

    #[inline(never)]
    fn code_cheapest(
        &mut self,
        coder: &mut impl BitCoder,
        model: &mut TokenModel,
        real: Token,
    ) -> Result<Token> {
        let offered =
            self.cheapest
                .code(coder, &mut model.offers, &mut self.matcher, self.at, real);
        let token = match offered {
            Some(token) => token,
            None => model.correct(
                coder,
                &mut self.matcher,
                self.at,
                FoundMatches::default(),
                real,
            )?,
        };
        model.misses += 1;
        self.at += token.map_or(1, |found| found.len);
        Ok(token)
    }
}
