//! What the kept snapshots need. A member or a byte that none of them needs is **dead**.

use std::ops::Range;

use crate::blocks::merge_overlaps;
use crate::catalog::History;
use crate::format::BlockId;
use crate::format::index::Place;
use crate::format::member::Span;
use crate::read::Opened;
use crate::{Error, Result, Snapshot};

/// The places among the `kept` snapshots of those that hold the member at `index`.
pub fn lifetime(history: &History, kept: &[Snapshot], index: usize) -> Range<usize> {
    let first = kept.partition_point(|snapshot| history.added_in(snapshot.number).end <= index);
    first
        ..kept
            .partition_point(|snapshot| history.is_held_in(snapshot.number, index))
            .max(first)
}

/// The indices of the members that the `kept` snapshots hold, or name by a hard link.
pub fn members(history: &History, kept: &[Snapshot]) -> Vec<usize> {
    let mut members = Vec::from_iter(
        (0..history.len()).filter(|&index| !lifetime(history, kept, index).is_empty()),
    );
    members.extend(Vec::from_iter(
        members
            .iter()
            .filter_map(|&index| history.link_target(index)),
    ));
    members.sort_unstable();
    members.dedup();
    members
}

/// A block of which some bytes are needed.
pub struct LivingBlock {
    pub id: BlockId,
    pub place: Place,
    /// Its length when it is decoded.
    pub len: u32,
    /// The bytes that are needed, in order. Each file starts a new part.
    pub parts: Vec<Span>,
    /// About what those take of the stored bytes. At first that goes by their length alone.
    pub living_bytes: u64,
}

impl LivingBlock {
    pub const fn stored_len(&self) -> u64 {
        self.place.end() - self.place.offset
    }

    pub fn living_len(&self) -> u32 {
        self.parts.iter().map(|part| part.len).sum()
    }

    pub const fn dead_bytes(&self) -> u64 {
        self.stored_len().saturating_sub(self.living_bytes)
    }
}

/// The blocks that `members` need, by rising number.
pub fn blocks(opened: &Opened, members: &[usize]) -> Result<Vec<LivingBlock>> {
    let history = opened.history();
    let mut spans = Vec::new();
    let mut merged_count = 0;
    let mut file_starts = Vec::new();
    for &index in members {
        opened.context.check_cancelled()?;
        spans.extend(history[index].spans());
        file_starts.extend(
            history[index]
                .spans()
                .next()
                .map(|span| (span.block, span.offset)),
        );
        // The versions of a large file have much the same spans.
        if spans.len() > 2 * merged_count + (1 << 20) {
            merge_overlaps(&mut spans);
            merged_count = spans.len();
        }
    }
    merge_overlaps(&mut spans);
    file_starts.sort_unstable();
    file_starts.dedup();

    let living = |spans: &[Span]| {
        let id = spans[0].block;
        let end = spans[spans.len() - 1].range().end;
        let len = opened
            .blocks
            .decoded_len(id)
            .filter(|&len| end <= len as usize);
        let (place, len) = opened
            .records
            .table
            .block(id)
            .zip(len)
            .ok_or_else(|| Error::damaged(format!("{id} is lost, or too short")))?;
        let mut block = LivingBlock {
            id,
            place,
            len,
            parts: spans
                .iter()
                .flat_map(|&span| cut_at(span, &file_starts))
                .collect(),
            living_bytes: 0,
        };
        block.living_bytes = block.stored_len() * u64::from(block.living_len()) / u64::from(len);
        Ok(block)
    };
    spans
        .chunk_by(|span, next| span.block == next.block)
        .map(living)
        .collect()
}

/// The parts of `span` between those of the sorted `places` that lie within it.
fn cut_at(span: Span, places: &[(BlockId, u32)]) -> impl Iterator<Item = Span> {
    let end = span.offset + span.len;
    let after = &places[places.partition_point(|&place| place <= (span.block, span.offset))..];
    let cuts = after
        .iter()
        .take_while(move |&&place| place < (span.block, end));
    let mut start = span.offset;
    cuts.map(|&(_, offset)| offset)
        .chain([end])
        .map(move |cut| {
            let offset = std::mem::replace(&mut start, cut);
            Span {
                offset,
                len: cut - offset,
                ..span
            }
        })
}
