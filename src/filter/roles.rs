//! The three things that a filter can be.

use super::{
    Claim, Coded, Cost, Error, Histogram, Input, Partition, Phase, Result, Search, Streams,
    Summary, Survey, Tree,
};

/// Cuts bytes into stretches and routes each to a phase. Only the encoder runs it.
pub trait Partitioner: Send + Sync {
    /// Covers all of `survey.bytes()`, which is never empty.
    ///
    /// # Errors
    /// An error fails the archive, with the filter's name.
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition>;
}

/// A reversible rewrite of bytes into one or more streams.
///
/// Implement [`inverse`](Self::inverse), and either [`forward`](Self::forward) or
/// [`rewrite`](Self::rewrite). One that undoes another format adds [`claim`](Self::claim).
pub trait Transform: Send + Sync {
    /// Rewrites `bytes`, which is never empty.
    ///
    /// # Errors
    /// An error fails the archive. To decline some bytes, implement [`rewrite`](Self::rewrite).
    fn forward(&self, bytes: &[u8]) -> Result<Streams> {
        let _ = bytes;
        Err(Error::invalid("it implements neither forward nor rewrite"))
    }

    /// As [`forward`](Self::forward), but it knows where members lie, and may decline with `None`.
    /// Declined bytes go on unchanged through the rest of the chain.
    ///
    /// # Errors
    /// An error fails the archive, unless the bytes were claimed: then it counts as declining.
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        self.forward(input.bytes()).map(Some)
    }

    /// The first stretch at or after `search.start()` that it recognises.
    ///
    /// Only a transform registered with [`claiming_from`](super::Filter::claiming_from) is asked.
    /// The writer asks on one thread, about every byte, so it has to pass other data quickly.
    fn claim(&self, search: &Search<'_>) -> Option<Claim> {
        let _ = search;
        None
    }

    /// Fills `out`, which has the length of the original bytes.
    ///
    /// # Errors
    /// [`Error::damaged`], if the parameters and streams do not make exactly that many bytes.
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()>;

    /// The most memory that [`inverse`](Self::inverse) takes for itself to restore `len` bytes.
    fn memory(&self, len: usize) -> usize {
        let _ = len;
        0
    }

    /// As [`memory`](Self::memory), where that depends on the `parameters`, which may be damaged.
    fn inverse_memory(&self, parameters: &[u8], len: usize) -> usize {
        let _ = parameters;
        self.memory(len)
    }
}

/// Turns a phase into a table and a payload.
pub trait Coder: Send + Sync {
    /// Codes `phase`, which is never empty.
    ///
    /// # Errors
    /// An error fails the archive, with the filter's name.
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded>;

    /// Fills `out`, which has the length of the phase. `trees` holds the archive's trained trees.
    ///
    /// # Errors
    /// [`Error::damaged`], if the table and payload do not make exactly that many bytes.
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
