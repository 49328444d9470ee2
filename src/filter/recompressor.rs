//! The role of a transform that undoes another format, such as the streams in a zip file.

use std::convert::Infallible;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Input, Inverse, Result, Search, Streams};

/// A transform that finds the streams of another format, and rewrites only those.
///
/// ```
/// use std::convert::Infallible;
/// use hpa::filter::testing::Tester;
/// use hpa::filter::{Error, Filter, Finding, FoundStream, Input, Inverse, Recompressor, Result};
/// use hpa::filter::{Search, Streams, submit};
///
/// /// Finds the text between `{` and `}`, which some format stores with its bits flipped.
/// struct Unflip;
///
/// impl Recompressor for Unflip {
///     type Note = ();
///     type State = Infallible;
///
///     fn find(&self, search: &Search<'_>, _: Option<&Infallible>) -> Option<Finding> {
///         let next = |from: usize, wanted: u8| {
///             (from..search.bytes().len()).find(|&at| search.bytes()[at] == wanted)
///         };
///         let start = next(search.start(), b'{')?;
///         Some(match next(start, b'}') {
///             Some(last) => Finding::Stream(FoundStream::new(start..last + 1, last + 1 - start, ())),
///             None => Finding::Unfinished(start),
///         })
///     }
///
///     fn rewrite(&self, input: &Input<'_>, _: &[FoundStream]) -> Result<Option<Streams>> {
///         let flipped = input.bytes().iter().map(|byte| !byte).collect();
///         Ok(Some(Streams::new(Vec::new(), vec![flipped])))
///     }
/// }
///
/// impl Inverse for Unflip {
///     fn inverse(&self, _: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
///         match streams {
///             [stream] if stream.len() == out.len() => out.copy_from_slice(stream),
///             _ => return Err(Error::damaged("expected one stream of the same length")),
///         }
///         out.iter_mut().for_each(|byte| *byte = !*byte);
///         Ok(())
///     }
/// }
///
/// submit! { Filter::recompressor("unflip", 1, "Flips bits back", 4, |_| Box::new(Unflip)) }
///
/// let blocks = Tester::named("unflip")?.in_pieces(3).round_trip(b"a {bc} d {e}")?;
/// assert_eq!(blocks[0].ranges, [2..6, 9..12]);
/// # Ok::<(), Error>(())
/// ```
///
/// One that lacks a method does not compile:
///
/// ```compile_fail,E0046
/// # use std::convert::Infallible;
/// # use hpa::filter::{Finding, Inverse, Recompressor, Result, Search};
/// struct NoRewrite;
///
/// impl Recompressor for NoRewrite {
///     type Note = ();
///     type State = Infallible;
///
///     fn find(&self, _: &Search<'_>, _: Option<&Infallible>) -> Option<Finding> {
///         None
///     }
/// }
/// # impl Inverse for NoRewrite {
/// #     fn inverse(&self, _: &[u8], _: &[&[u8]], _: &mut [u8]) -> Result<()> { Ok(()) }
/// # }
/// ```
pub trait Recompressor: Inverse {
    /// What [`find`](Self::find) tells [`rewrite`](Self::rewrite) about a stream. It is not stored.
    type Note: Send + Sync + 'static;

    /// What it takes to go on with a [paused](FoundStream::paused) stream. It is not stored either.
    /// A recompressor that never pauses says [`Infallible`].
    type State: Send + Sync + 'static;

    /// The first stream at or after `search.start()`. If the last one paused, `resumed` is its
    /// state, and it goes on exactly there.
    ///
    /// The writer asks on one thread, about every byte, so it has to pass other data quickly.
    fn find(
        &self,
        search: &Search<'_>,
        resumed: Option<&Self::State>,
    ) -> Option<Finding<Self::Note, Self::State>>;

    /// Rewrites the `found` streams, whose ranges cover the input's bytes in order. It may decline
    /// all with `None`, or some with [`Streams::without_claims`].
    ///
    /// # Errors
    /// An error counts as declining.
    fn rewrite(
        &self,
        input: &Input<'_>,
        found: &[FoundStream<Self::Note, Self::State>],
    ) -> Result<Option<Streams>>;
}

/// What a [`Recompressor`] has found.
#[derive(Debug)]
pub enum Finding<Note = (), State = Infallible> {
    /// A stream, or as much of one as there are bytes and room for.
    Stream(FoundStream<Note, State>),
    /// A stream may start at this offset, but it takes more bytes to tell or to reach its end. The
    /// block grows for it, and the search is made again.
    Unfinished(usize),
}

/// A stream that a [`Recompressor`] claims, or a part of one.
pub struct FoundStream<Note: ?Sized = (), State: ?Sized = Infallible> {
    pub(crate) range: Range<usize>,
    pub(crate) expanded_len: usize,
    pub(crate) note: Arc<Note>,
    pub(crate) pause: Option<Arc<State>>,
}

impl<Note, State> FoundStream<Note, State> {
    /// The stream at `range`, which is not empty, and which will be rewritten as about
    /// `expanded_len` bytes. Blocks are sized by that length.
    pub fn new(range: Range<usize>, expanded_len: usize, note: Note) -> Self {
        Self {
            range,
            expanded_len,
            note: Arc::new(note),
            pause: None,
        }
    }

    /// Says that the stream goes on after this part, and that a block may end here.
    ///
    /// The next search resumes with `state`. Parts that fall in one block become one, with the note
    /// of the first and the state of the last.
    #[must_use]
    pub fn paused(self, state: State) -> Self {
        Self {
            pause: Some(Arc::new(state)),
            ..self
        }
    }
}

impl<Note: ?Sized, State: ?Sized> FoundStream<Note, State> {
    /// Where it lies.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// About how many bytes it will be rewritten as.
    pub const fn expanded_len(&self) -> usize {
        self.expanded_len
    }

    /// What the search has learnt about it.
    pub fn note(&self) -> &Note {
        &self.note
    }

    /// The state at its end, if the stream goes on.
    pub fn pause(&self) -> Option<&State> {
        self.pause.as_deref()
    }

    /// The same stream, in bytes where it starts at `start`.
    pub(crate) fn moved_to(&self, start: usize) -> Self {
        Self {
            range: start..start + self.range.len(),
            expanded_len: self.expanded_len,
            note: self.note.clone(),
            pause: self.pause.clone(),
        }
    }
}

impl<Note: ?Sized, State: ?Sized> fmt::Debug for FoundStream<Note, State> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FoundStream")
            .field("range", &self.range)
            .field("expanded_len", &self.expanded_len)
            .field("is_paused", &self.pause.is_some())
            .finish_non_exhaustive()
    }
}
