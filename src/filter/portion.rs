//! Which of a transform's streams hold which of its bytes.

use std::ops::Range;

/// A run of a transform's input, with the streams that hold it. See [`Inverse::portions`](super::Inverse::portions).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StreamPortion {
    pub(crate) len: usize,
    pub(crate) streams: Range<usize>,
}

impl StreamPortion {
    /// The next `len` bytes are held by `streams`. Two portions have the same streams, or none in common.
    pub const fn new(len: usize, streams: Range<usize>) -> Self {
        Self { len, streams }
    }
}
