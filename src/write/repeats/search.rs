//! Choosing the matches of one piece: a greedy parse from anchor to anchor.

use std::ops::Range;

use super::anchors::Anchor;
use super::history::{Match, PieceHistory};
use super::tuning::Tuning;
use crate::format::BlockId;

/// A match may grow backwards over an earlier one of up to this length, and replace it. The limit
/// keeps the search linear.
const MAX_REPLACED_LEN: usize = 4 << 10;
/// This many anchors are looked up before any is followed, so that their cache misses overlap.
const LOOKED_UP_TOGETHER: usize = 16;

pub struct MatchSearch<'a> {
    pub history: &'a PieceHistory,
    pub tuning: Tuning,
    pub piece: &'a [u8],
    /// The first block that is still being filled.
    pub open_block: BlockId,
    /// Those that pay, in order and apart.
    pub matches: Vec<Match>,
}

impl MatchSearch<'_> {
    /// Tries whether the piece starts with the bytes at `position`.
    pub fn try_start(&mut self, position: u64) {
        if let Some(found) = self.history.extend(self.piece, 0, position, 0) {
            self.take_if_it_pays(found);
        }
    }

    pub fn follow(&mut self, anchors: &[Anchor]) {
        // The latest match, taken or not. Its other anchors would only find it again.
        let mut latest: Option<Match> = None;
        let mut guesses = Vec::with_capacity(LOOKED_UP_TOGETHER);

        for group in anchors.chunks(LOOKED_UP_TOGETHER) {
            let open = group
                .iter()
                .filter(|anchor| anchor.offset >= end_of(&self.matches));
            guesses.extend(
                open.filter_map(|&anchor| Some((anchor.offset, self.history.guess(anchor)?))),
            );

            for (offset, position) in guesses.drain(..) {
                let is_known = |latest: &Match| {
                    latest.range.contains(&offset) && latest.position_of(offset) == position
                };
                if offset < end_of(&self.matches) || latest.as_ref().is_some_and(is_known) {
                    continue;
                }
                latest = self
                    .history
                    .extend(self.piece, offset, position, self.floor());
                if let Some(found) = latest.clone() {
                    self.take_if_it_pays(found);
                }
            }
        }
    }

    /// Whether one match is the whole piece.
    pub fn is_one_match(&self) -> bool {
        matches!(&self.matches[..], [only] if only.range.len() == self.piece.len())
    }

    /// How far back the next match may grow.
    fn floor(&self) -> usize {
        match &self.matches[..] {
            [earlier @ .., last] if last.range.len() <= MAX_REPLACED_LEN => end_of(earlier),
            all => end_of(all),
        }
    }

    /// Appends `found`. It replaces the last match if it covers that, and else starts after it.
    fn take_if_it_pays(&mut self, mut found: Match) {
        if !self.pays(&found) {
            return;
        }
        let Range { start, end } = found.range;
        self.matches
            .pop_if(|last| start <= last.range.start && end >= last.range.end);

        let free_from = end_of(&self.matches);
        if start < free_from {
            found.position = found.position_of(free_from);
            found.range.start = free_from;
            if found.range.is_empty() || !self.pays(&found) {
                return;
            }
        }
        self.matches.push(found);
    }

    fn pays(&self, found: &Match) -> bool {
        let bytes = &self.piece[found.range.clone()];
        let is_within_block =
            || self.history.positions.block_at(found.position) >= Some(self.open_block);
        self.tuning.pays(bytes, is_within_block)
    }
}

/// The offset after the last of `matches`.
fn end_of(matches: &[Match]) -> usize {
    matches.last().map_or(0, |last| last.range.end)
}
