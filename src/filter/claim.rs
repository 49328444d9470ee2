//! How a transform finds the stretches that it recognises, such as the streams in a zip file.

use std::ops::Range;

/// The bytes in which [`Transform::claim`](super::Transform::claim) looks for its next stretch.
#[derive(Clone, Copy, Debug)]
pub struct Search<'a> {
    bytes: &'a [u8],
    start: usize,
    resume: Option<&'a [u8]>,
    room: usize,
    complete: bool,
}

impl<'a> Search<'a> {
    /// A search of all of `bytes`, with no more to come and no bound on the room.
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            start: 0,
            resume: None,
            room: usize::MAX,
            complete: true,
        }
    }

    /// Sets [`start`](Self::start).
    #[must_use]
    pub const fn starting_at(self, start: usize) -> Self {
        Self { start, ..self }
    }

    /// Sets [`resume`](Self::resume).
    #[must_use]
    pub const fn resuming(self, state: &'a [u8]) -> Self {
        Self {
            resume: Some(state),
            ..self
        }
    }

    /// Sets [`room`](Self::room).
    #[must_use]
    pub const fn with_room(self, room: usize) -> Self {
        Self { room, ..self }
    }

    /// Says that more bytes may follow.
    #[must_use]
    pub const fn incomplete(self) -> Self {
        Self {
            complete: false,
            ..self
        }
    }

    /// The bytes that one member has in the block so far. No claim crosses into another member.
    pub const fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The first offset at which a claim may start. The bytes before it may be read.
    pub const fn start(&self) -> usize {
        self.start
    }

    /// The state with which the last claim [paused](Claim::paused), if it did. Its stream then goes
    /// on exactly at [`start`](Self::start).
    pub const fn resume(&self) -> Option<&'a [u8]> {
        self.resume
    }

    /// How many expanded bytes still fit in the block. A claim that has made that many pauses at
    /// the first place where it can.
    pub const fn room(&self) -> usize {
        self.room
    }

    /// Whether the bytes are all that there will be. If not, and nothing is found, the last 256 of
    /// them are searched again with those that follow.
    pub const fn is_complete(&self) -> bool {
        self.complete
    }
}

/// A stretch that a transform recognises, and wants to rewrite.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    pub(crate) range: Range<usize>,
    pub(crate) expanded_len: usize,
    note: Vec<u8>,
    pub(crate) pause: Option<Vec<u8>>,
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
    /// The next search [resumes](Search::resume) with `state`. Parts that fall in one block become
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
