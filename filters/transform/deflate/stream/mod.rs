//! Deflate itself (RFC 1951), taken apart and put together again without losing a bit.

pub mod alphabets;
pub mod header;
pub mod inflate;
mod lookup;
mod matches;
pub mod write;

use header::DeflateHeader;
pub use matches::{DeflateMatch, LONGEST_MATCH, MatchSequence, SHORTEST_MATCH, Token, WINDOW};

/// A longer deflate block is cut into several sections, which bounds the memory that one takes.
pub const MAX_SECTION_TOKENS: usize = 1 << 18;

/// The Huffman codes of a deflate block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Codes {
    Fixed,
    Dynamic(Box<DeflateHeader>),
}

impl Codes {
    pub fn lengths(&self) -> &alphabets::Lengths {
        match self {
            Self::Fixed => &alphabets::FIXED_LENGTHS,
            Self::Dynamic(header) => &header.lengths,
        }
    }
}

/// What comes before a section's contents.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Opening {
    /// A stored block. `padding` is the bits that fill the byte before its length.
    Stored {
        last: bool,
        padding: u8,
    },
    Huffman {
        last: bool,
        codes: Codes,
    },
    /// Nothing: the section goes on with the deflate block that the one before left open.
    Continued,
}

/// A deflate block, or a part of one.
#[derive(Clone, Debug)]
pub struct Section {
    pub opening: Opening,
    /// Its place in the contents.
    pub contents: std::ops::Range<usize>,
    /// Empty for a stored block.
    pub sequences: Vec<MatchSequence>,
    /// Whether the deflate block ends here.
    pub closed: bool,
}
