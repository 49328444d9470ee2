//! From positions among the remembered bytes to the spans of blocks that hold them.

use crate::format::BlockId;
use crate::format::member::Span;

/// The spans of the remembered bytes, each with the position of its first byte.
///
/// When there are too many, the shortest are forgotten. That leaves gaps, which cannot be repeated.
pub struct PositionMap {
    spans: Vec<(u64, Span)>,
    capacity: usize,
}

impl PositionMap {
    pub const fn new(capacity: usize) -> Self {
        Self {
            spans: Vec::new(),
            capacity,
        }
    }

    /// `position` is past every span so far.
    pub fn append(&mut self, position: u64, span: Span) {
        if let Some((start, last)) = self.spans.last_mut()
            && *start + u64::from(last.len) == position
            && last.is_followed_by(span)
        {
            last.len += span.len;
            return;
        }
        if self.spans.len() == self.capacity {
            self.forget_short_spans();
        }
        self.spans.push((position, span));
    }

    /// Appends `spans` end to end, from `position` on.
    pub fn append_all(&mut self, mut position: u64, spans: &[Span]) {
        for &span in spans {
            self.append(position, span);
            position += u64::from(span.len);
        }
    }

    /// Forgets at least a quarter. The newest half stays, since it is the likeliest to be repeated.
    fn forget_short_spans(&mut self) {
        let older = &self.spans[..self.capacity / 2];
        let mut lens: Vec<u32> = older.iter().map(|(_, span)| span.len).collect();
        let (_, &mut median, _) = lens.select_nth_unstable(older.len() / 2);
        let (newer_start, _) = self.spans[older.len()];
        self.spans
            .retain(|&(start, span)| start >= newer_start || span.len > median);
    }

    pub fn block_at(&self, position: u64) -> Option<BlockId> {
        self.spans(position, 1).next().map(|(_, span)| span.block)
    }

    /// Where the `len` bytes from `position` are stored, each span with its offset among them.
    pub fn spans(&self, position: u64, len: usize) -> impl Iterator<Item = (usize, Span)> {
        let end = position + len as u64;
        let ends_before = |(start, span): &(u64, Span)| start + u64::from(span.len) <= position;
        let from_first = self.spans[self.spans.partition_point(ends_before)..].iter();
        let overlapping = from_first.take_while(move |(start, _)| *start < end);
        overlapping.map(move |&(start, span)| {
            let skipped = position.saturating_sub(start) as u32;
            let until = (end - start).min(span.len.into()) as u32;
            let clipped = Span {
                block: span.block,
                offset: span.offset + skipped,
                len: until - skipped,
            };
            (start.saturating_sub(position) as usize, clipped)
        })
    }
}
