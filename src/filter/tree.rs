//! Trained Huffman trees.

use super::{Error, Result};

/// A trained Huffman tree with a code for every byte value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    number: u8,
    lengths: [u8; 256],
}

impl Tree {
    /// The longest code.
    const MAX_LENGTH: u8 = 15;
    /// The most trees that one trees file or archive holds.
    pub(crate) const MAX_COUNT: usize = 128;

    pub(crate) fn new(number: u8, lengths: [u8; 256]) -> Result<Self> {
        let in_range = lengths.iter().all(|length| (1..=Self::MAX_LENGTH).contains(length));
        let kraft_sum = || lengths.iter().map(|length| 1u32 << (Self::MAX_LENGTH - length)).sum::<u32>();
        if usize::from(number) >= Self::MAX_COUNT || !in_range || kraft_sum() != 1 << Self::MAX_LENGTH {
            return Err(Error::damaged(format!("tree {number} is not a complete code for all bytes")));
        }
        Ok(Self { number, lengths })
    }

    /// The number, below 128, by which phases refer to this tree.
    pub const fn number(&self) -> u8 {
        self.number
    }

    /// The length of each byte value's code, from 1 to 15.
    pub const fn lengths(&self) -> &[u8; 256] {
        &self.lengths
    }
}
