//! Matches, and the literals between them.

/// How far back a match may reach.
pub const WINDOW: usize = 32768;
pub const SHORTEST_MATCH: usize = 3;
pub const LONGEST_MATCH: usize = 258;

/// Some literals, and then a match unless `len` is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MatchSequence {
    pub literals: u32,
    pub len: u16,
    pub distance: u16,
}

impl MatchSequence {
    pub fn contents_len(self) -> usize {
        self.literals as usize + usize::from(self.len)
    }

    pub fn token_count(self) -> usize {
        self.literals as usize + usize::from(self.len > 0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeflateMatch {
    pub len: usize,
    pub distance: usize,
}

/// A match, or `None` for a literal.
pub type Token = Option<DeflateMatch>;
