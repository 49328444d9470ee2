//! The three things that a filter can be.

use super::{Coded, Cost, Histogram, Partition, Phase, Result, Summary, Survey, Tree};

/// Cuts bytes into stretches and routes each to a phase. Only the encoder runs it.
pub trait Partitioner: Send + Sync {
    /// Covers all of `survey.bytes()`, which is never empty.
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition>;
}

/// A reversible rewrite of bytes into one or more streams.
pub trait Transform: Send + Sync {
    /// Rewrites `bytes`, which is never empty.
    fn forward(&self, bytes: &[u8]) -> Result<Streams>;

    /// Fills `out`, which has the length of the original bytes.
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()>;

    /// The most memory that [`inverse`](Self::inverse) takes for itself to restore `len` bytes.
    fn memory(&self, len: usize) -> usize {
        let _ = len;
        0
    }
}

/// What a [`Transform`] makes of its bytes.
#[derive(Clone, Debug)]
pub struct Streams {
    pub(crate) parameters: Vec<u8>,
    pub(crate) streams: Vec<Vec<u8>>,
}

impl Streams {
    /// `parameters` are stored as they are; each stream goes on through the rest of the chain.
    pub fn new(parameters: Vec<u8>, streams: Vec<Vec<u8>>) -> Self {
        Self { parameters, streams }
    }
}

/// Turns a phase into a table and a payload.
pub trait Coder: Send + Sync {
    /// Codes `phase`, which is never empty.
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded>;

    /// Fills `out`, which has the length of the phase. `trees` holds the archive's trained trees.
    fn decode(&self, table: &[u8], payload: &[u8], trees: &[Tree], out: &mut [u8]) -> Result<()>;

    /// The size of table and payload, if the histogram tells it. Without a price, a trial codes a sample.
    fn price(&self, histogram: &Histogram, trees: &[Tree]) -> Option<Cost> {
        let _ = (histogram, trees);
        None
    }

    /// A rough [`price`](Self::price) in a few nanoseconds, for partitioners that weigh many cuts.
    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        let _ = summary;
        None
    }

    /// The code lengths that this coder would want in a trained tree for such bytes.
    fn train(&self, histogram: &Histogram) -> Option<[u8; 256]> {
        let _ = histogram;
        None
    }

    /// The most memory that [`decode`](Self::decode) takes for itself to restore `len` bytes.
    fn memory(&self, len: usize) -> usize {
        let _ = len;
        0
    }
}
