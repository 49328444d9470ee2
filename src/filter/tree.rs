//! Trained Huffman trees, and the dictionaries that travel as they do.

use std::sync::Arc;

use super::{Error, Result};

/// A trained Huffman tree with a code for every byte value.
///
/// A trained [dictionary](Self::dictionary) is numbered, offered and stored as a tree too. Its code
/// is the plain one, of eight bits a byte.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    number: u8,
    lengths: [u8; 256],
    dictionary: Option<Arc<[u8]>>,
}

impl Tree {
    /// The longest code.
    const MAX_LENGTH: u8 = 15;
    /// The most trees that one trees file or archive holds.
    pub(crate) const MAX_COUNT: usize = 128;
    pub(crate) const MAX_DICTIONARY_LEN: usize = 256 << 10;
    /// Zstandard ignores a shorter dictionary, and reads one that starts with its magic as tables.
    const MIN_DICTIONARY_LEN: usize = 8;
    pub(crate) const ZSTD_DICTIONARY_MAGIC: [u8; 4] = [0x37, 0xa4, 0x30, 0xec];

    pub(crate) fn new(number: u8, lengths: [u8; 256]) -> Result<Self> {
        let in_range = lengths
            .iter()
            .all(|length| (1..=Self::MAX_LENGTH).contains(length));
        let kraft_sum = || {
            lengths
                .iter()
                .map(|length| 1u32 << (Self::MAX_LENGTH - length))
                .sum::<u32>()
        };
        if usize::from(number) >= Self::MAX_COUNT
            || !in_range
            || kraft_sum() != 1 << Self::MAX_LENGTH
        {
            return Err(Error::damaged(format!(
                "tree {number} is not a complete code for all bytes"
            )));
        }
        Ok(Self {
            number,
            lengths,
            dictionary: None,
        })
    }

    pub(crate) fn carrying(number: u8, dictionary: &[u8]) -> Result<Self> {
        if dictionary.len() < Self::MIN_DICTIONARY_LEN
            || dictionary.starts_with(&Self::ZSTD_DICTIONARY_MAGIC)
        {
            return Err(Error::damaged(format!(
                "dictionary {number} is not raw content"
            )));
        }
        Ok(Self {
            dictionary: Some(dictionary.into()),
            ..Self::new(number, [8; 256])?
        })
    }

    /// The bytes that a coder may copy from, if this is a dictionary.
    pub fn dictionary(&self) -> Option<&[u8]> {
        self.dictionary.as_deref()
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
