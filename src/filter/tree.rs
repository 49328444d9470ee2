//! What training gives a coder: Huffman trees and dictionaries, which are numbered together.

use super::{Dictionary, Error, Result};

/// A trained Huffman tree with a code for every byte value, or a trained
/// [dictionary](Self::dictionary). Both are numbered, offered and stored alike.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    number: u8,
    trained: Trained,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Trained {
    CodeLengths(Box<[u8; 256]>),
    Dictionary(Dictionary),
}

impl Tree {
    /// The longest code.
    const MAX_LENGTH: u8 = 15;
    /// The most trees that one trees file or archive holds.
    pub(crate) const MAX_COUNT: usize = 128;
    pub(crate) const MAX_DICTIONARY_LEN: usize = Dictionary::MAX_LEN;

    /// The Huffman tree whose codes have these `lengths`.
    ///
    /// # Errors
    /// Unless `number` is below 128, and the lengths, from 1 to 15, make a complete code.
    pub fn new(number: u8, lengths: [u8; 256]) -> Result<Self> {
        let in_range = lengths
            .iter()
            .all(|length| (1..=Self::MAX_LENGTH).contains(length));
        let kraft_sum = || {
            lengths
                .iter()
                .map(|length| 1u32 << (Self::MAX_LENGTH - length))
                .sum::<u32>()
        };
        if !in_range || kraft_sum() != 1 << Self::MAX_LENGTH {
            return Err(Self::malformed(number));
        }
        Self::numbered(number, Trained::CodeLengths(Box::new(lengths)))
    }

    /// The dictionary of `bytes`.
    ///
    /// # Errors
    /// Unless `number` is below 128, and there are from 8 bytes to 256 KiB that do not start as a
    /// Zstandard dictionary with tables does.
    pub fn from_dictionary(number: u8, bytes: &[u8]) -> Result<Self> {
        let dictionary = Dictionary::new(bytes)
            .ok_or_else(|| Error::damaged(format!("dictionary {number} is not raw content")))?;
        Self::numbered(number, Trained::Dictionary(dictionary))
    }

    fn numbered(number: u8, trained: Trained) -> Result<Self> {
        if usize::from(number) >= Self::MAX_COUNT {
            return Err(Self::malformed(number));
        }
        Ok(Self { number, trained })
    }

    fn malformed(number: u8) -> Error {
        Error::damaged(format!(
            "tree {number} is not a complete code for all bytes"
        ))
    }

    /// The bytes that a coder may copy from, if this is a dictionary.
    pub fn dictionary(&self) -> Option<&[u8]> {
        match &self.trained {
            Trained::CodeLengths(_) => None,
            Trained::Dictionary(dictionary) => Some(dictionary.bytes()),
        }
    }

    /// The number, below 128, by which phases refer to this tree.
    pub const fn number(&self) -> u8 {
        self.number
    }

    /// The length of each byte value's code, from 1 to 15. For a dictionary all are 8, so a coder
    /// that knows of no dictionaries can use it as a tree.
    pub const fn lengths(&self) -> &[u8; 256] {
        match &self.trained {
            Trained::CodeLengths(lengths) => lengths,
            Trained::Dictionary(_) => &[8; 256],
        }
    }
}
