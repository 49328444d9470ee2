//! Which files of a snapshot use the bytes of each block, and which of them owns each byte.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::format::BlockId;
use crate::format::member::Span;
use crate::{Member, MemberKind};

/// Where the bytes of a snapshot's files come from.
#[derive(Default)]
pub struct Usage {
    pub file_bytes: u64,
    pub hole_bytes: u64,
    /// Every span, with the index of its member, by block and offset.
    spans: Vec<(Span, usize)>,
}

impl Usage {
    pub fn of(members: &[Member]) -> Self {
        let mut usage = Self::default();
        for (index, file) in members.iter().enumerate() {
            if file.kind != MemberKind::File {
                continue;
            }
            usage.file_bytes = usage.file_bytes.saturating_add(file.size);
            for extent in &file.extents {
                match extent.span() {
                    Some(span) => usage.spans.push((span, index)),
                    None => usage.hole_bytes = usage.hole_bytes.saturating_add(extent.len()),
                }
            }
        }
        usage.spans.sort_unstable();
        usage
    }

    /// The spans in a block by rising offset, each with the index of its member.
    pub fn spans_in(&self, id: BlockId) -> &[(Span, usize)] {
        let start = self.spans.partition_point(|(span, _)| span.block < id);
        let end = self.spans.partition_point(|(span, _)| span.block <= id);
        &self.spans[start..end]
    }

    /// The bytes of a block that some file has, in order, each with the first member that has them.
    ///
    /// It is a sweep from the left, with the spans that have begun in a heap.
    pub fn owners_in(&self, id: BlockId) -> Vec<(Range<usize>, usize)> {
        let mut waiting = self.spans_in(id);
        let mut begun = BinaryHeap::new();
        let mut owned: Vec<(Range<usize>, usize)> = Vec::new();
        let mut position = 0;
        loop {
            while let [(span, member), rest @ ..] = waiting
                && span.range().start <= position
            {
                // Most repeats lie within a span of an earlier member, and so will own nothing.
                let end = span.range().end;
                let top = begun.peek();
                if top.is_none_or(|&(Reverse(first), its_end)| *member < first || end > its_end) {
                    begun.push((Reverse(*member), end));
                }
                waiting = rest;
            }
            while begun.peek().is_some_and(|&(_, end)| end <= position) {
                begun.pop();
            }

            let next_start = waiting.first().map(|(span, _)| span.range().start);
            match (begun.peek(), next_start) {
                (Some(&(Reverse(member), end)), _) => {
                    let end = next_start.map_or(end, |start| start.min(end));
                    match owned.last_mut() {
                        Some((last, owner)) if last.end == position && *owner == member => {
                            last.end = end
                        }
                        _ => owned.push((position..end, member)),
                    }
                    position = end;
                }
                (None, Some(start)) => position = start,
                (None, None) => return owned,
            }
        }
    }
}
