//! Transforms as hpa holds them, with the types of a recompressor's note and state erased.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use super::{
    Error, ErrorKind, Finding, FoundStream, Input, Inverse, Recompressor, Result, Rewriter, Search,
    Streams,
};

/// A note or a state, whose type only its recompressor knows.
pub type Opaque = dyn Any + Send + Sync;

/// What any recompressor has found. An empty range stands for [`Finding::Unfinished`].
pub type AnyClaim = FoundStream<Opaque, Opaque>;

impl AnyClaim {
    pub(crate) fn unfinished(start: usize) -> Self {
        Self::erased(FoundStream::<(), ()>::new(start..start, 0, ()))
    }

    fn erased<Note, State>(stream: FoundStream<Note, State>) -> Self
    where
        Note: Any + Send + Sync,
        State: Any + Send + Sync,
    {
        Self {
            range: stream.range,
            expanded_len: stream.expanded_len,
            note: stream.note,
            pause: stream.pause.map(|state| state as Arc<Opaque>),
        }
    }

    /// Whether it lies in the bytes that `search` offered.
    pub(crate) fn is_within(&self, search: &Search<'_>) -> bool {
        (search.start()..=self.range.end).contains(&self.range.start)
            && self.range.end <= search.bytes().len()
    }
}

/// Any [`Recompressor`], whatever its note and its state are. Every one implements this, so
/// `Box::new` makes the box that [`Filter::recompressor`](super::Filter::recompressor) asks for.
pub trait AnyRecompressor: Inverse {
    #[doc(hidden)]
    fn find_erased(&self, search: &Search<'_>, resumed: Option<&Opaque>) -> Option<AnyClaim>;

    #[doc(hidden)]
    fn rewrite_erased(&self, input: &Input<'_>, claims: &[AnyClaim]) -> Result<Option<Streams>>;
}

impl<R: Recompressor> AnyRecompressor for R {
    fn find_erased(&self, search: &Search<'_>, resumed: Option<&Opaque>) -> Option<AnyClaim> {
        let resumed = resumed.and_then(|state| state.downcast_ref());
        Some(match self.find(search, resumed)? {
            Finding::Stream(stream) => AnyClaim::erased(stream),
            Finding::Unfinished(start) => AnyClaim::unfinished(start),
        })
    }

    fn rewrite_erased(&self, input: &Input<'_>, claims: &[AnyClaim]) -> Result<Option<Streams>> {
        let typed = |claim: &AnyClaim| {
            Some(FoundStream {
                range: claim.range(),
                expanded_len: claim.expanded_len,
                note: claim.note.clone().downcast().ok()?,
                pause: claim.pause.clone().map(Arc::downcast).transpose().ok()?,
            })
        };
        let found: Option<Vec<_>> = claims.iter().map(typed).collect();
        let foreign = || Error::new(ErrorKind::Filter, "a stream was found by another filter");
        self.rewrite(input, &found.ok_or_else(foreign)?)
    }
}

/// A transform of either kind.
pub enum AnyTransform {
    Rewriter(Box<dyn Rewriter>),
    Recompressor(Box<dyn AnyRecompressor>),
}

/// The streams that a transform has made of the bytes at `ranges`.
pub(crate) struct Rewritten {
    pub streams: Streams,
    pub ranges: Vec<Range<usize>>,
}

impl AnyTransform {
    /// Rewrites the input as a whole. A recompressor is told of no streams in it.
    pub fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        match self {
            Self::Rewriter(rewriter) => rewriter.rewrite(input),
            Self::Recompressor(recompressor) => recompressor.rewrite_erased(input, &[]),
        }
    }

    pub fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        self.decoder().inverse(parameters, streams, out)
    }

    pub(crate) fn memory(&self, parameters: &[u8], len: usize) -> usize {
        self.decoder().memory(parameters, len)
    }

    pub(crate) fn decoder(&self) -> &dyn Inverse {
        match self {
            Self::Rewriter(rewriter) => &**rewriter,
            Self::Recompressor(recompressor) => &**recompressor,
        }
    }
}

impl dyn AnyRecompressor {
    /// Puts the `claims` in `bytes` end to end, and rewrites them. Returns nothing if none is kept.
    pub(crate) fn rewrite_claims(
        &self,
        bytes: &[u8],
        claims: &[AnyClaim],
        level: u8,
        may_guess: bool,
    ) -> Result<Option<Rewritten>> {
        if claims.is_empty() {
            return Ok(None);
        }
        let mut gathered = Vec::with_capacity(claims.iter().map(|claim| claim.range.len()).sum());
        let mut moved = Vec::with_capacity(claims.len());
        for claim in claims {
            moved.push(claim.moved_to(gathered.len()));
            gathered.extend_from_slice(&bytes[claim.range()]);
        }

        let joins: Vec<usize> = moved[1..].iter().map(|claim| claim.range.start).collect();
        let input = Input::new(&gathered)
            .with_joins(&joins)
            .guessing(may_guess)
            .at_level(level);
        let Some(streams) = self.rewrite_erased(&input, &moved)? else {
            return Ok(None);
        };

        let ranges: Vec<Range<usize>> = (0..claims.len())
            .filter(|index| streams.given_back.binary_search(index).is_err())
            .map(|index| claims[index].range())
            .collect();
        Ok((!ranges.is_empty()).then_some(Rewritten { streams, ranges }))
    }
}
