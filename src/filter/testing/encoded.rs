//! What a filter would store.

use std::ops::Range;

use crate::filter::{Streams, Tree};

/// What a coder or a transform has made of some bytes in one call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Encoded {
    /// The bytes that it stands for: all of them, or the streams that a recompressor has kept.
    pub ranges: Vec<Range<usize>>,
    /// A transform's parameters, or a coder's table.
    pub parameters: Vec<u8>,
    /// A transform's streams, or a coder's one payload.
    pub streams: Vec<Vec<u8>>,
    /// The tree that a coder has asked the archive to store.
    pub(super) tree: Option<Tree>,
}

impl Encoded {
    pub(super) fn of_streams(ranges: Vec<Range<usize>>, streams: Streams) -> Self {
        Self {
            ranges,
            parameters: streams.parameters,
            streams: streams.streams,
            tree: None,
        }
    }

    /// The length of the parameters and all the streams.
    pub fn stored_len(&self) -> usize {
        self.parameters.len() + self.streams.iter().map(Vec::len).sum::<usize>()
    }
}
