//! The hash-chain match finder that the format defines, which keeps the chains ready for each search.

use super::chains::{BATCH, Chains, GRAMS, batches};
use super::settings::PredictorSettings;
use super::walk::ChainWalk;
use crate::filters::transform::deflate::stream::{DeflateMatch, LONGEST_MATCH, WINDOW};

/// How far a search may lie behind an earlier one.
pub const LOOK_BACK: usize = 3072 + LONGEST_MATCH;
/// Entering a batch in one more set of gram chains takes about as long as this many steps of a search.
const STEPS_PER_BATCH: u64 = BATCH as u64;
/// Another set is started once the searches have taken this many steps more than it would have.
const MOST_EXCESS_STEPS: u64 = WINDOW as u64;

/// Searches one text at positions that never fall by more than [`LOOK_BACK`].
pub struct Matcher<'a> {
    chains: &'a mut Chains,
    pub text: &'a [u8],
    pub settings: PredictorSettings,
    /// Positions below this have been entered or skipped.
    entered: usize,
    /// Positions below this have been loaded.
    loaded: usize,
    /// A search below this position needs no preparation.
    ready: usize,
    /// How many candidates and words all searches have looked at.
    pub work: u64,
    /// How many sets of gram chains are in use. None can be if positions are skipped.
    gram_sets: usize,
    /// The part of `work` that another set would not have saved.
    unavoidable_work: u64,
}

impl<'a> Matcher<'a> {
    /// The first search will be at `start` or later.
    pub fn new(
        chains: &'a mut Chains,
        text: &'a [u8],
        settings: PredictorSettings,
        start: usize,
    ) -> Self {
        Self {
            chains,
            text,
            settings,
            entered: start.saturating_sub(WINDOW),
            loaded: start.saturating_sub(WINDOW),
            ready: 0,
            work: 0,
            gram_sets: usize::from(!settings.skips()),
            unavoidable_work: 0,
        }
    }

    /// Takes note of a real match at `at`, whose inside may have to be left out of the chains.
    #[inline(always)]
    pub fn pass(&mut self, at: usize, len: usize) {
        if len > self.settings.insert {
            self.enter_singly(at);
            let next = at + len - self.settings.kept;
            self.chains.keyed.tick(next.saturating_sub(self.entered));
            self.entered = self.entered.max(next);
        }
    }

    /// Enters the positions up to `at`, and none after it, since those may yet be skipped.
    fn enter_singly(&mut self, at: usize) {
        while self.entered <= at {
            while self.loaded < self.text.len().min(self.entered + LONGEST_MATCH) {
                let end = (self.loaded / BATCH + 1) * BATCH;
                self.chains.load(self.text, self.loaded..end);
                self.loaded = end;
            }
            self.chains.enter_key(self.entered, &self.settings);
            self.entered += 1;
        }
    }

    /// Enters the positions up to a longest match after `at`, and more to fill a batch.
    #[inline(never)]
    fn enter_ahead(&mut self, at: usize) {
        let reach = at.saturating_sub(WINDOW + LOOK_BACK);
        let gap = self.entered < reach;
        self.entered = self.entered.max(reach);
        self.unavoidable_work = self.work.min(self.unavoidable_work + STEPS_PER_BATCH);
        if self.work - self.unavoidable_work > MOST_EXCESS_STEPS
            && self.gram_sets < GRAMS.len()
            && !gap
        {
            for batch in batches(reach..self.entered) {
                self.chains.enter_grams(batch, self.gram_sets);
            }
            self.gram_sets += 1;
            self.unavoidable_work = self.work;
        }

        let end = (at + LONGEST_MATCH).next_multiple_of(BATCH);
        let end = end.min(self.text.len());
        for batch in batches(self.entered..end) {
            self.chains.load(self.text, batch.clone());
            self.chains.enter_keys(batch.clone(), &self.settings);
            for set in 0..self.gram_sets {
                self.chains.enter_grams(batch.clone(), set);
            }
        }
        self.entered = self.entered.max(end);
        self.ready = match self.entered < self.text.len() {
            true => self.entered - LONGEST_MATCH + 1,
            false => usize::MAX,
        };
    }

    /// The longest match of at least `need` bytes among `depth` candidates, and the nearest of
    /// those; or the first that is `nice`. A match of three bytes must lie within `short_window`.
    #[inline(always)]
    pub fn longest(
        &mut self,
        at: usize,
        need: usize,
        depth: usize,
        short_window: usize,
    ) -> Option<DeflateMatch> {
        let PredictorSettings { nice, window, .. } = self.settings;
        self.search(
            at,
            depth,
            window,
            #[inline(always)]
            |walk| walk.longest(need, nice, short_window),
        )
    }

    /// Lets `visit` walk the matches of `at`, among at most `depth` candidates and `window` bytes.
    #[inline(always)]
    pub fn search<T>(
        &mut self,
        at: usize,
        depth: usize,
        window: usize,
        visit: impl FnOnce(&mut ChainWalk<'_>) -> T,
    ) -> T {
        if at >= self.ready {
            match self.gram_sets {
                0 => self.enter_singly(at),
                _ => self.enter_ahead(at),
            }
        }
        // zlib cannot match position 0, which is its mark for the end of a chain.
        let window = window.min(at.saturating_sub(1));
        let longest = LONGEST_MATCH.min(self.text.len() - at);
        let mut walk = ChainWalk::new(self.chains, self.gram_sets, at, longest, window, depth);
        let found = visit(&mut walk);
        self.work += walk.steps as u64;
        found
    }
}
