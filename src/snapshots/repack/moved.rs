//! Keeping what members share. An `add` matches a file with its last version however far back that lies,
//! which the search for repeats alone would not find again.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::format::BlockId;
use crate::format::member::{Extent, Span};
use crate::snapshots::extents::ExtentCursor;
use crate::write::{EarlierVersion, Repeat, RepeatFinder};
use crate::{Member, Result};

/// Where the bytes of the old archive lie in the new one, by their old block and offset. No two overlap.
#[derive(Default)]
pub struct MovedBytes(BTreeMap<(BlockId, u32), Span>);

impl MovedBytes {
    /// The parts of `old` that have been moved, each with its offset in `old`.
    fn find(&self, old: Span) -> impl Iterator<Item = (u64, Span)> {
        let before = self
            .0
            .range((old.block, 0)..(old.block, old.offset))
            .next_back();
        let within = self
            .0
            .range((old.block, old.offset)..(old.block, old.offset + old.len));
        before
            .into_iter()
            .chain(within)
            .filter_map(move |(&(_, offset), &new)| {
                let wanted = old.offset.saturating_sub(offset).into()
                    ..(old.offset + old.len - offset).into();
                let part = Extent::Stored(new).part(wanted)?.span()?;
                Some((offset.saturating_sub(old.offset).into(), part))
            })
    }

    /// Notes those bytes of `old` that have no place yet as lying at `new`, which is as long.
    fn insert(&mut self, old: Span, new: Span) {
        let known = self
            .find(old)
            .map(|(offset, part)| offset..offset + u64::from(part.len));
        let end = u64::from(old.len);
        let mut done = 0;
        for known in Vec::from_iter(known.chain(std::iter::once(end..end))) {
            if let Some(part) = Extent::Stored(new)
                .part(done..known.start)
                .and_then(Extent::span)
            {
                self.0.insert((old.block, old.offset + done as u32), part);
            }
            done = known.end;
        }
    }
}

/// A file that is being repacked, whose earlier version is itself.
pub struct MovingFile<'a> {
    moved: &'a mut MovedBytes,
    old_extents: &'a [Extent],
    cursor: ExtentCursor,
}

impl<'a> MovingFile<'a> {
    pub fn new(moved: &'a mut MovedBytes, old: &'a Member) -> Self {
        Self {
            moved,
            old_extents: &old.extents,
            cursor: ExtentCursor::default(),
        }
    }
}

impl EarlierVersion for MovingFile<'_> {
    fn unchanged(
        &mut self,
        piece: Range<u64>,
        _: Option<&mut RepeatFinder>,
        _: u64,
    ) -> Vec<Repeat> {
        let old = self
            .cursor
            .spans(self.old_extents, piece.clone())
            .into_iter();
        Repeat::joined(old.flat_map(|(start, span)| {
            let parts = self.moved.find(span);
            parts.map(move |(offset, new)| ((start + offset - piece.start) as usize, new))
        }))
    }

    fn note_stored(&mut self, mut offset: u64, spans: &[Span]) {
        for &new in spans {
            let end = offset + u64::from(new.len);
            for (start, old) in self.cursor.spans(self.old_extents, offset..end) {
                let new = Span {
                    offset: new.offset + (start - offset) as u32,
                    len: old.len,
                    ..new
                };
                self.moved.insert(old, new);
            }
            offset = end;
        }
    }

    fn end(&mut self, _: &Member, _: u64) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }
}
