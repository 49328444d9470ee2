//! Finding **repeats**: bytes that an earlier extent has stored already, in any block, at any offset.
//!
//! The pieces that have been added form one sequence, the [`history`], in which each byte has a
//! **position**. Places that are sampled by their content ([`anchors`]) suggest where a new piece
//! may have been seen. From there a match is extended in both directions: byte by byte in the
//! [`window`], and chunk by chunk beyond it ([`far`]). This is the long-range match of rzip, with
//! strong hashes in place of a second pass.
//!
//! The history holds pieces as their members have them, short repeats included. So a third version
//! of a file matches the second in long runs, however finely that one is made up of the first.
//!
//! The result depends only on the bytes and the [`Tuning`], since one thread does all of it in order.

mod anchors;
mod far;
mod history;
mod near;
mod positions;
mod search;
#[cfg(test)]
mod tests;
mod tuning;
mod window;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use anchors::{Anchor, Coverage};
use history::{Match, PieceHistory};
use positions::PositionMap;
use search::MatchSearch;
pub use tuning::Tuning;

use crate::Result;
use crate::format::BlockId;
use crate::format::member::Span;

/// After this many bytes without a match, the search is sparse and the window stops growing, until
/// it finds one. Data that does
/// not repeat is often noise, beside whose quick coding a full search would weigh most.
const BYTES_BEFORE_SPARSE: usize = 4 << 20;
/// A match of this length is not remembered again. Shorter ones are, with the edits between them.
const LONG_MATCH: usize = 16 << 10;
/// Its ends are remembered all the same, so that an edit next to it has anchors to be found by.
const LONG_MATCH_MARGIN: usize = 1 << 10;

/// Some bytes of a piece, and where the same bytes are stored.
#[derive(Debug, PartialEq, Eq)]
pub struct Repeat {
    pub range: Range<usize>,
    pub spans: Vec<Span>,
}

impl Repeat {
    /// The repeats for `stored` spans, which are in order and each have their offset in the piece.
    pub fn joined(stored: impl IntoIterator<Item = (usize, Span)>) -> Vec<Self> {
        let mut repeats: Vec<Self> = Vec::new();
        for (start, span) in stored {
            let end = start + span.len as usize;
            match repeats.last_mut() {
                Some(last) if last.range.end == start => {
                    last.range.end = end;
                    last.spans.push(span);
                }
                _ => repeats.push(Self {
                    range: start..end,
                    spans: vec![span],
                }),
            }
        }
        repeats
    }

    /// Keeps only the first `len` bytes, which may be none.
    pub fn truncate(&mut self, len: usize) {
        self.range.end = self.range.start + len;
        let mut left = len as u32;
        self.spans.retain_mut(|span| {
            span.len = span.len.min(left);
            left -= span.len;
            span.len > 0
        });
    }
}

pub struct RepeatFinder {
    tuning: Tuning,
    history: PieceHistory,
    /// The anchors of the piece that was last searched.
    anchors: Vec<Anchor>,
    /// The parts of that piece that are to go into the history.
    worth_remembering: Vec<Range<usize>>,
    bytes_since_match: usize,
    /// Where the member's next piece would lie if its last match went on.
    next_position: Option<u64>,
    /// The blocks that the member's repeats need so far.
    member_blocks: BTreeSet<BlockId>,
}

impl RepeatFinder {
    pub fn new(tuning: Tuning) -> Result<Self> {
        Ok(Self {
            tuning,
            history: PieceHistory::new(tuning)?,
            anchors: Vec::new(),
            worth_remembering: Vec::new(),
            bytes_since_match: 0,
            next_position: None,
            member_blocks: BTreeSet::new(),
        })
    }

    pub const fn window_len(&self) -> usize {
        self.tuning.window_len
    }

    pub fn begin_member(&mut self) {
        self.next_position = None;
        self.member_blocks.clear();
    }

    /// The repeats that pay in the member's next `piece`, in order and apart. `open_block` is the
    /// first block that is still being filled.
    pub fn find(&mut self, piece: &[u8], open_block: BlockId) -> Vec<Repeat> {
        let mut search = MatchSearch {
            history: &self.history,
            tuning: self.tuning,
            piece,
            open_block,
            matches: Vec::new(),
        };
        if let Some(position) = self.next_position {
            search.try_start(position);
        }
        let spacing = self.tuning.spacing;
        let mut needs_full_search = !search.is_one_match();
        if self.bytes_since_match >= BYTES_BEFORE_SPARSE && search.matches.is_empty() {
            anchors::find(piece, spacing, Coverage::Sparse, &mut self.anchors);
            search.follow(&self.anchors);
            needs_full_search = !search.matches.is_empty();
            search.matches.clear();
        }
        if needs_full_search {
            anchors::find(piece, spacing, Coverage::Full, &mut self.anchors);
            search.follow(&self.anchors);
        }

        let matches = search.matches;
        self.bytes_since_match = if matches.is_empty() {
            self.bytes_since_match.saturating_add(piece.len())
        } else {
            0
        };
        self.worth_remembering = around_long_matches(&matches, piece.len());
        self.next_position = matches.last().map(|last| last.position_of(piece.len()));
        self.repeats_of(&matches, open_block)
    }

    /// Notes that the `piece` that was last searched is now stored at `spans`.
    pub fn remember(&mut self, piece: &[u8], spans: &[Span]) {
        self.history
            .let_window_grow(self.bytes_since_match < BYTES_BEFORE_SPARSE);
        let mut piece_spans = PositionMap::new(usize::MAX);
        piece_spans.append_all(0, spans);
        for range in &self.worth_remembering {
            let spans = piece_spans.spans(range.start as u64, range.len());
            let spans: Vec<Span> = spans.map(|(_, span)| span).collect();
            self.history
                .append(piece, range.clone(), &self.anchors, &spans);
        }
    }

    /// Notes that an earlier snapshot has stored `bytes` at `spans`.
    pub fn remember_earlier(&mut self, bytes: &[u8], spans: &[Span]) {
        // What follows is likely to match it.
        self.bytes_since_match = 0;
        self.history.let_window_grow(true);
        anchors::find(
            bytes,
            self.tuning.spacing,
            Coverage::Full,
            &mut self.anchors,
        );
        self.history
            .append(bytes, 0..bytes.len(), &self.anchors, spans);
    }

    /// Finds where the bytes of `matches` are stored. It leaves out those that would make the member
    /// need another block for the sake of a few bytes.
    fn repeats_of(&mut self, matches: &[Match], open_block: BlockId) -> Vec<Repeat> {
        let mut stored = Vec::new();
        let mut taken_from = BTreeMap::<BlockId, usize>::new();
        for found in matches {
            for (offset, span) in self
                .history
                .positions
                .spans(found.position, found.range.len())
            {
                stored.push((found.range.start + offset, span));
                *taken_from.entry(span.block).or_default() += span.len as usize;
            }
        }
        taken_from
            .retain(|&block, len| block >= open_block || *len >= self.tuning.min_for_another_block);
        self.member_blocks.extend(taken_from.into_keys());
        stored.retain(|(_, span)| self.member_blocks.contains(&span.block));
        Repeat::joined(stored)
    }
}

/// The parts of a piece of `len` bytes that lie outside its long matches, or in their margins.
fn around_long_matches(matches: &[Match], len: usize) -> Vec<Range<usize>> {
    let mut parts = Vec::new();
    let mut start = 0;
    for Match { range, .. } in matches
        .iter()
        .filter(|found| found.range.len() >= LONG_MATCH)
    {
        if range.start > 0 {
            parts.push(start..range.start + LONG_MATCH_MARGIN);
        }
        start = if range.end < len {
            range.end - LONG_MATCH_MARGIN
        } else {
            len
        };
    }
    if start < len {
        parts.push(start..len);
    }
    parts
}
