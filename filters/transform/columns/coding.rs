//! How the values of one column are stored.
//!
//! A value becomes an item: its text, or its number less that of a reference column. An item is
//! spelt out, or recalled by its id in the column's dictionary, or by its rank among the items that
//! came with the same items of the key columns before (move-to-front coding).

use super::notation::Notation;
use crate::filter::{Cursor, Result, put_varint};

/// A head below this is a number itself. From here it counts the bytes of one.
pub const FIRST_LONG_HEAD: u8 = 239;
/// The head of an item that is text in a column of numbers.
pub const TEXT_HEAD: u8 = 255;
/// The byte that ends a text.
pub const TEXT_END: u8 = 0;

/// Ids below this take one byte.
pub const SHORT_IDS: usize = 192;
/// Ids below this take two bytes, and the others three.
pub const MEDIUM_IDS: usize = SHORT_IDS + (255 - SHORT_IDS) * 256;
/// The id that stands for an item that is not in the dictionary. Those in it count from 1.
pub const NO_ID: u16 = 0;
pub const MAX_DICTIONARY: usize = u16::MAX as usize;
pub const MAX_KEYS: usize = 2;
const MAX_RANK: usize = 64;

/// What a column reads from a stream. Several parts, also of several columns, may share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellPart {
    Texts,
    Heads,
    HighBytes,
    LowBytes,
    Ids,
    IdTails,
    Ranks,
}

pub const PARTS: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item<'a> {
    Text(&'a [u8]),
    Difference(u128),
}

#[derive(Clone, Debug, Default)]
pub struct ColumnCoding {
    pub notation: Option<Notation>,
    /// The column whose latest number is subtracted. It may be this one.
    pub reference: Option<usize>,
    pub has_dictionary: bool,
    /// The columns whose latest ids pick the list in which items are ranked.
    pub keys: Vec<usize>,
}

/// The latest number and id of a column.
#[derive(Clone, Copy, Default)]
pub struct Latest {
    pub number: u128,
    pub id: u16,
}

impl ColumnCoding {
    /// The parts that the column reads, in the order in which its description names their streams.
    pub fn parts(&self) -> Vec<CellPart> {
        let mut parts = vec![CellPart::Texts];
        if self.notation.is_some() {
            parts.extend([CellPart::Heads, CellPart::HighBytes, CellPart::LowBytes]);
        }
        if self.has_dictionary {
            parts.extend([CellPart::Ids, CellPart::IdTails]);
        }
        if !self.keys.is_empty() {
            parts.push(CellPart::Ranks);
        }
        parts
    }

    /// The number from which the column's next one differs.
    #[inline]
    pub fn base(&self, latest: &[Latest]) -> u128 {
        self.reference.map_or(0, |column| latest[column].number)
    }

    /// The latest ids of the key columns, as one number.
    #[inline]
    pub fn context(&self, latest: &[Latest]) -> u32 {
        let ids = self.keys.iter().map(|&column| latest[column].id);
        ids.fold(0, |context, id| context << 16 | u32::from(id))
    }

    /// Appends its description, in which the columns of its table are numbered from `first_column`.
    pub fn describe(&self, first_column: usize, out: &mut Vec<u8>) {
        Notation::describe(self.notation.as_ref(), out);
        if self.notation.is_some() {
            let reference = self.reference.map_or(0, |column| 1 + first_column + column);
            put_varint(out, reference as u64);
        }
        out.push(u8::from(self.has_dictionary) + self.keys.len() as u8);
        for key in &self.keys {
            put_varint(out, (first_column + key) as u64);
        }
    }

    /// Reads the description of one of `column_count` columns.
    pub fn parse(cursor: &mut Cursor<'_>, column_count: usize) -> Result<Self> {
        let notation = Notation::parse(cursor)?;
        let reference = match notation {
            Some(_) => cursor.at_most(column_count)?.checked_sub(1),
            None => None,
        };
        let recall = cursor.at_most(1 + MAX_KEYS)?;
        let keys = (1..recall).map(|_| cursor.at_most(column_count - 1));
        Ok(Self {
            notation,
            reference,
            has_dictionary: recall > 0,
            keys: keys.collect::<Result<_>>()?,
        })
    }
}

/// Puts an id that is not among `recent` in front of them. The oldest leaves a list that is full.
pub fn remember(recent: &mut Vec<u16>, id: u16) {
    recent.truncate(MAX_RANK - 1);
    recent.insert(0, id);
}
