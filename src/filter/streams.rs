//! What a transform is given, and what it gives back.

use super::{Claim, Kind};

/// The bytes to rewrite, and what is known about them.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    bytes: &'a [u8],
    joins: &'a [usize],
    claims: &'a [Claim],
    level: u8,
    may_guess: bool,
}

impl<'a> Input<'a> {
    pub(crate) const DEFAULT_LEVEL: u8 = 5;

    /// The bytes of one member, with no claims, at the default level.
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            joins: &[],
            claims: &[],
            level: Self::DEFAULT_LEVEL,
            may_guess: false,
        }
    }

    /// Sets [`joins`](Self::joins).
    #[must_use]
    pub const fn with_joins(self, joins: &'a [usize]) -> Self {
        Self { joins, ..self }
    }

    /// Sets [`claims`](Self::claims).
    #[must_use]
    pub const fn with_claims(self, claims: &'a [Claim]) -> Self {
        Self { claims, ..self }
    }

    /// Sets [`level`](Self::level).
    #[must_use]
    pub const fn at_level(self, level: u8) -> Self {
        Self { level, ..self }
    }

    /// Sets [`may_guess`](Self::may_guess).
    #[must_use]
    pub const fn guessing(self, may_guess: bool) -> Self {
        Self { may_guess, ..self }
    }

    /// The bytes, which are never empty. A transform that claims gets its stretches, end to end.
    pub const fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The rising offsets at which one member or claim ends and the next starts. A sample has none.
    pub const fn joins(&self) -> &'a [usize] {
        self.joins
    }

    /// A `Transform`'s own claims, with ranges that cover [`bytes`](Self::bytes) in order. A
    /// `Recompressor` gets its streams as an argument instead.
    pub const fn claims(&self) -> &'a [Claim] {
        self.claims
    }

    /// How hard to try, from 1 (fastest) to 9 (smallest).
    pub const fn level(&self) -> u8 {
        self.level
    }

    /// Whether a recompressor may skip work whose outcome is all but certain. If its inverse then
    /// differs, it is called again with this false.
    pub const fn may_guess(&self) -> bool {
        self.may_guess
    }
}

/// What a transform has said about one of its streams.
#[derive(Clone, Debug, Default)]
pub(crate) struct StreamHints {
    pub joins: Vec<usize>,
    pub kind: Option<Kind>,
}

/// What a transform makes of its bytes.
#[derive(Clone, Debug)]
pub struct Streams {
    pub(crate) parameters: Vec<u8>,
    pub(crate) streams: Vec<Vec<u8>>,
    /// One for each stream.
    pub(crate) hints: Vec<StreamHints>,
    pub(crate) given_back: Vec<usize>,
}

impl Streams {
    /// `parameters` are stored as they are; each stream goes on through the rest of the chain.
    pub fn new(parameters: Vec<u8>, streams: Vec<Vec<u8>>) -> Self {
        Self {
            parameters,
            hints: vec![StreamHints::default(); streams.len()],
            streams,
            given_back: Vec::new(),
        }
    }

    /// Says at which offsets of a stream one claim's contents end and the next one's start. Later
    /// filters treat them as they do the joins of members.
    ///
    /// # Panics
    /// If there is no such stream.
    #[must_use]
    pub fn with_joins(mut self, stream: usize, mut joins: Vec<usize>) -> Self {
        // Empty contents give joins that are equal, or that lie at an end.
        let inside = 1..self.streams[stream].len();
        joins.retain(|join| inside.contains(join));
        joins.sort_unstable();
        joins.dedup();

        self.hints[stream].joins = joins;
        self
    }

    /// Says what a stream holds. A level then holds a trial among its chains for that kind, and
    /// looks for no claims inside it. A chain that the user gave takes no notice.
    ///
    /// # Panics
    /// If there is no such stream.
    #[must_use]
    pub fn with_kind(mut self, stream: usize, kind: Kind) -> Self {
        self.hints[stream].kind = Some(kind);
        self
    }

    /// Says of every stream what [`with_kind`](Self::with_kind) says of one.
    #[must_use]
    pub fn all_of_kind(mut self, kind: Kind) -> Self {
        for hints in &mut self.hints {
            hints.kind = Some(kind);
        }
        self
    }

    /// Gives back some of the found streams or of [`Input::claims`], by index. Their bytes go on
    /// unchanged, and the inverse restores only the others.
    #[must_use]
    pub fn without_claims(mut self, mut claims: Vec<usize>) -> Self {
        claims.sort_unstable();
        self.given_back = claims;
        self
    }

    /// The parameters.
    pub fn parameters(&self) -> &[u8] {
        &self.parameters
    }

    /// The streams.
    pub fn streams(&self) -> &[Vec<u8>] {
        &self.streams
    }
}
