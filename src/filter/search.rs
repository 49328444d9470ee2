//! What a recompressor looks through for its next stream.

/// The bytes in which [`Recompressor::find`](super::Recompressor::find) or
/// [`Transform::claim`](super::Transform::claim) looks for its next stretch.
#[derive(Clone, Copy, Debug)]
pub struct Search<'a> {
    bytes: &'a [u8],
    start: usize,
    resume: Option<&'a [u8]>,
    room: usize,
    complete: bool,
}

impl<'a> Search<'a> {
    /// A signature may be cut off by the end of the bytes, so this many are searched again with the next.
    pub(crate) const SEARCHED_AGAIN: usize = 256;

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

    /// The state with which the last claim [paused](super::Claim::paused), if it did. Its stream then goes
    /// on exactly at [`start`](Self::start). A `Recompressor` gets its state as an argument instead.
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
