//! All that is remembered of earlier bytes, and matching a piece against it at one place.

use std::ops::Range;

use super::anchors::Anchor;
use super::far::FarIndex;
use super::near::NearIndex;
use super::positions::PositionMap;
use super::tuning::Tuning;
use super::window::Window;
use crate::Result;
use crate::format::member::Span;

/// Some bytes of a piece, and the position at which the same bytes were remembered.
#[derive(Clone)]
pub struct Match {
    pub range: Range<usize>,
    pub position: u64,
}

impl Match {
    /// The position that corresponds to `offset` in the piece, which is not before the match.
    pub const fn position_of(&self, offset: usize) -> u64 {
        self.position + (offset - self.range.start) as u64
    }
}

pub struct PieceHistory {
    window: Window,
    near: NearIndex,
    far: FarIndex,
    pub positions: PositionMap,
}

impl PieceHistory {
    pub fn new(tuning: Tuning) -> Result<Self> {
        Ok(Self {
            window: Window::new(tuning.window_len),
            near: NearIndex::new(tuning.window_len / tuning.spacing),
            far: FarIndex::new(tuning.table_capacity(), tuning.spacing)?,
            positions: PositionMap::new(tuning.table_capacity() / 2),
        })
    }

    /// Remembers a `part` of `piece`, which is stored at `spans`. `anchors` are those of all the piece.
    pub fn append(&mut self, piece: &[u8], part: Range<usize>, anchors: &[Anchor], spans: &[Span]) {
        let start = self.window.end();
        let from_part = &anchors[anchors.partition_point(|anchor| anchor.offset < part.start)..];
        for anchor in from_part
            .iter()
            .take_while(|anchor| anchor.offset < part.end)
        {
            let position = start + (anchor.offset - part.start) as u64;
            self.near.insert(anchor.fingerprint, position);
            self.far.offer_anchor(anchor.fingerprint, position);
        }
        self.positions.append_all(start, spans);
        self.window
            .append(&piece[part], |segment| self.far.append(segment));
    }

    pub const fn let_window_grow(&mut self, may_grow: bool) {
        self.window.may_grow = may_grow;
    }

    /// The latest position at which `anchor` may have been seen.
    pub fn guess(&self, anchor: Anchor) -> Option<u64> {
        let near = self.near.get(anchor.fingerprint, self.window.end());
        let near = near.filter(|&position| position >= self.window.start());
        near.or_else(|| self.far.anchor(anchor.fingerprint))
    }

    /// The match at or next to `offset` of `piece`, supposing that byte to be the one at `position`.
    /// It does not reach back before `floor`.
    pub fn extend(
        &self,
        piece: &[u8],
        offset: usize,
        position: u64,
        floor: usize,
    ) -> Option<Match> {
        let range = if position >= self.window.start() {
            let before = self.window.match_backwards(position, &piece[floor..offset]);
            let after = self.window.match_forwards(position, &piece[offset..]);
            offset - before..offset + after
        } else {
            let range = self
                .far
                .match_around(&piece[floor..], offset - floor, position);
            floor + range.start..floor + range.end
        };
        (!range.is_empty()).then(|| Match {
            position: position + range.start as u64 - offset as u64,
            range,
        })
    }
}
