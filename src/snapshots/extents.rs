//! Finding where a file's bytes at some offsets are stored.

use std::ops::Range;

use crate::format::member::{Extent, Span};

/// A place among a file's extents. It moves either way, and costs as much as it moves.
#[derive(Default)]
pub struct ExtentCursor {
    index: usize,
    /// The offset in the file at which that extent starts.
    start: u64,
}

impl ExtentCursor {
    /// The stored parts of the bytes in `range`, each with its offset in the file.
    pub fn spans(&mut self, extents: &[Extent], range: Range<u64>) -> Vec<(u64, Span)> {
        while self.start > range.start {
            self.index -= 1;
            self.start -= extents[self.index].len();
        }
        let mut spans = Vec::new();
        while let Some(&extent) = extents.get(self.index) {
            let within =
                range.start.saturating_sub(self.start)..range.end.saturating_sub(self.start);
            let offset = range.start.max(self.start);
            spans.extend(
                extent
                    .part(within)
                    .and_then(Extent::span)
                    .map(|span| (offset, span)),
            );
            if self.start + extent.len() >= range.end {
                break;
            }
            self.index += 1;
            self.start += extent.len();
        }
        spans
    }
}
