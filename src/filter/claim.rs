//! What a [`Transform`](super::Transform) has in place of a [`FoundStream`](super::FoundStream).

use std::ops::Range;

/// A stretch that a transform recognises, and wants to rewrite.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    range: Range<usize>,
    expanded_len: usize,
    note: Vec<u8>,
    pause: Option<Vec<u8>>,
}

impl Claim {
    /// Claims `range`, which is not empty, and whose streams will take about `expanded_len` bytes.
    /// Blocks are sized by that length.
    pub const fn new(range: Range<usize>, expanded_len: usize) -> Self {
        Self {
            range,
            expanded_len,
            note: Vec::new(),
            pause: None,
        }
    }

    /// Says that a stretch may start at `start`, but that it takes more bytes to tell or to reach
    /// its end. The block grows for it, and the transform is asked again.
    pub const fn unfinished(start: usize) -> Self {
        Self::new(start..start, 0)
    }

    /// Attaches what [`rewrite`](super::Transform::rewrite) should know. It is not stored.
    #[must_use]
    pub fn with_note(self, note: Vec<u8>) -> Self {
        Self { note, ..self }
    }

    /// Says that the stream goes on after this stretch, and that a block may end here.
    ///
    /// The next search [resumes](super::Search::resume) with `state`. Parts that fall in one block become
    /// one claim, with the note of the first and the state of the last.
    #[must_use]
    pub fn paused(self, state: Vec<u8>) -> Self {
        Self {
            pause: Some(state),
            ..self
        }
    }

    /// Where the stretch lies. It is empty for an [unfinished](Self::unfinished) claim.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// About how many bytes its streams take.
    pub const fn expanded_len(&self) -> usize {
        self.expanded_len
    }

    /// What [`with_note`](Self::with_note) attached, or no bytes.
    pub fn note(&self) -> &[u8] {
        &self.note
    }

    /// The state at its end, if the stream goes on.
    pub fn pause(&self) -> Option<&[u8]> {
        self.pause.as_deref()
    }
}
