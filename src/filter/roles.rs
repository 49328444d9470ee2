//! What a filter can be. A [`Recompressor`](super::Recompressor) has a file of its own.

use super::{
    Coded, Cost, Histogram, Input, Partition, Phase, Result, StreamPortion, Streams, Summary,
    Survey, Tree,
};

/// Cuts bytes into stretches and routes each to a phase. Only the encoder runs it.
pub trait Partitioner: Send + Sync {
    /// Covers all of `survey.bytes()`, which is never empty.
    ///
    /// # Errors
    /// An error fails the archive, with the filter's name.
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition>;
}

/// The decoding half of a [`Rewriter`] or a [`Recompressor`](super::Recompressor).
pub trait Inverse: Send + Sync {
    /// Fills `out`, which has the length of the original bytes.
    ///
    /// # Errors
    /// [`Error::damaged`](super::Error::damaged), if the parameters and streams do not make exactly
    /// that many bytes.
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()>;

    /// The most memory that [`inverse`](Self::inverse) takes for itself to restore `len` bytes.
    /// The `parameters` may be damaged.
    fn memory(&self, parameters: &[u8], len: usize) -> usize {
        let _ = (parameters, len);
        0
    }

    /// Which streams hold which of the `len` original bytes, in order, so that stats charge each
    /// member for its own. The lengths may be estimates, but add up to `len`. With no portions, all
    /// bytes count as costing the same.
    ///
    /// `stream` decodes a stream by its number. Ask only for short ones: it refuses the others.
    ///
    /// # Errors
    /// An error counts as no portions.
    fn portions(
        &self,
        len: usize,
        stream: &dyn Fn(usize) -> Result<Vec<u8>>,
    ) -> Result<Vec<StreamPortion>> {
        let _ = (len, stream);
        Ok(Vec::new())
    }
}

/// A transform that rewrites whatever bytes it is given into one or more streams.
///
/// The [module's example](super) is one. Leaving out either direction does not compile:
///
/// ```compile_fail,E0046
/// use hpa::filter::{Inverse, Result, Rewriter};
///
/// struct OneWay;
///
/// impl Rewriter for OneWay {}
///
/// impl Inverse for OneWay {
///     fn inverse(&self, _: &[u8], _: &[&[u8]], _: &mut [u8]) -> Result<()> {
///         Ok(())
///     }
/// }
/// ```
pub trait Rewriter: Inverse {
    /// Rewrites the input, or declines it with `None`. Declined bytes go on unchanged through the
    /// rest of the chain.
    ///
    /// # Errors
    /// An error fails the archive, with the filter's name.
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>>;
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
    /// [`Error::damaged`](super::Error::damaged), if the table and payload do not make exactly that many bytes.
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
