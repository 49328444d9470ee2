//! [`Transform`], one trait for both kinds of transform, and its adapter to the trait of each.

use super::{
    Claim, Error, Finding, FoundStream, Input, Inverse, Recompressor, Result, Rewriter, Search,
    Streams,
};

/// A reversible rewrite of bytes into one or more streams.
///
/// Implement [`inverse`](Self::inverse), and either [`forward`](Self::forward) or
/// [`rewrite`](Self::rewrite). One that undoes another format adds [`claim`](Self::claim).
///
/// The compiler cannot check that the right methods are there. It can for a [`Rewriter`] or a
/// [`Recompressor`], which do the same jobs, so prefer those in new code.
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

/// A [`Transform`] as a [`Rewriter`] or a [`Recompressor`]. hpa runs only those two.
pub(super) struct AdaptedTransform(pub Box<dyn Transform>);

impl Inverse for AdaptedTransform {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        self.0.inverse(parameters, streams, out)
    }

    fn memory(&self, parameters: &[u8], len: usize) -> usize {
        self.0.inverse_memory(parameters, len)
    }
}

impl Rewriter for AdaptedTransform {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        self.0.rewrite(input)
    }
}

impl Recompressor for AdaptedTransform {
    type Note = Vec<u8>;
    type State = Vec<u8>;

    fn find(
        &self,
        search: &Search<'_>,
        resumed: Option<&Vec<u8>>,
    ) -> Option<Finding<Vec<u8>, Vec<u8>>> {
        let search = resumed.map_or(*search, |state| search.resuming(state));
        let claim = self.0.claim(&search)?;
        let range = claim.range();
        if range.start == range.end {
            return Some(Finding::Unfinished(range.start));
        }
        let stream = FoundStream::new(range, claim.expanded_len(), claim.note().to_vec());
        Some(Finding::Stream(match claim.pause() {
            Some(state) => stream.paused(state.to_vec()),
            None => stream,
        }))
    }

    fn rewrite(
        &self,
        input: &Input<'_>,
        found: &[FoundStream<Vec<u8>, Vec<u8>>],
    ) -> Result<Option<Streams>> {
        let as_claim = |stream: &FoundStream<Vec<u8>, Vec<u8>>| {
            let claim =
                Claim::new(stream.range(), stream.expanded_len()).with_note(stream.note().clone());
            match stream.pause() {
                Some(state) => claim.paused(state.clone()),
                None => claim,
            }
        };
        let claims: Vec<Claim> = found.iter().map(as_claim).collect();
        self.0.rewrite(&input.with_claims(&claims))
    }
}
