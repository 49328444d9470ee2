//! "Columns" and "Values".

use std::collections::BTreeMap;

use super::Table;
use super::notation::Notation;
use crate::cursor::Cursor;
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
enum Item<'a> {
    Text(&'a [u8]),
    Difference(i128),
}

/// The numbers of a column's streams. Those that it does not have are never read.
#[derive(Clone, Copy, Default)]
struct StreamNumbers {
    texts: usize,
    heads: usize,
    highs: usize,
    lows: usize,
    ids: usize,
    tails: usize,
    ranks: usize,
}

#[derive(Default)]
pub struct Column<'a> {
    notation: Option<Notation<'a>>,
    reference: Option<usize>,
    recall: usize,
    keys: Vec<usize>,
    streams: StreamNumbers,
    latest_number: i128,
    latest_id: usize,
    dictionary: Vec<Item<'a>>,
    /// Lists of ids, by the latest ids of the keys.
    lists: BTreeMap<Vec<usize>, Vec<usize>>,
}

impl<'a> Column<'a> {
    pub fn read(layout: &mut Cursor<'a>, columns: usize, streams: usize) -> Result<Self> {
        let mut column = Self {
            notation: Notation::read(layout)?,
            ..Self::default()
        };
        if column.notation.is_some() {
            column.reference = layout.varint_in(0..=columns, "a reference")?.checked_sub(1);
        }
        column.recall = layout.varint_in(0..=3, "a column's recall")?;
        for _ in 1..column.recall {
            column.keys.push(layout.varint_below(columns, "a key")?);
        }

        let mut stream = || layout.varint_below(streams, "a column's stream");
        column.streams.texts = stream()?;
        if column.notation.is_some() {
            column.streams.heads = stream()?;
            column.streams.highs = stream()?;
            column.streams.lows = stream()?;
        }
        if column.recall > 0 {
            column.streams.ids = stream()?;
            column.streams.tails = stream()?;
        }
        if column.recall > 1 {
            column.streams.ranks = stream()?;
        }
        Ok(column)
    }
}

/// In each method, `c` is the number of a column. Items come with their ids.
impl<'a> Table<'a> {
    pub fn next_value(&mut self, c: usize) -> Result<Vec<u8>> {
        let (item, id) = match self.columns[c].recall {
            0 => (self.spelt(c)?, 0),
            1 => self.by_id(c)?,
            _ => self.by_rank(c)?,
        };
        self.columns[c].latest_id = id;
        match item {
            Item::Text(text) => Ok(text.to_vec()),
            Item::Difference(difference) => {
                let reference = self.columns[c].reference;
                let base = reference.map_or(0, |other| self.columns[other].latest_number);
                let column = &mut self.columns[c];
                column.latest_number = base.wrapping_add(difference);
                let notation = column.notation.as_ref().expect("it spelt a difference");
                Ok(notation.write(column.latest_number))
            }
        }
    }

    fn by_rank(&mut self, c: usize) -> Result<(Item<'a>, usize)> {
        let keys = self.columns[c].keys.iter();
        let key_ids: Vec<usize> = keys.map(|&key| self.columns[key].latest_id).collect();
        let column = &mut self.columns[c];
        if let Some(list) = column.lists.get_mut(&key_ids) {
            let r = usize::from(self.streams[column.streams.ranks].u8()?);
            if r > 0 {
                let front = list.get_mut(..r).ok_or(Error::Damaged("a rank"))?;
                front.rotate_right(1);
                return Ok((column.dictionary[front[0] - 1], front[0]));
            }
        }

        let (item, id) = self.by_id(c)?;
        if id != 0 {
            self.count_entries(1)?;
            let list = self.columns[c].lists.entry(key_ids).or_default();
            list.insert(0, id);
            list.truncate(64);
        }
        Ok((item, id))
    }

    fn by_id(&mut self, c: usize) -> Result<(Item<'a>, usize)> {
        let numbers = self.columns[c].streams;
        let b = self.streams[numbers.ids].big_endian(1)?;
        let tails = &mut self.streams[numbers.tails];
        let id = match b {
            0..192 => b,
            192..255 => 192 + 256 * (b - 192) + tails.big_endian(1)?,
            _ => 16_320 + tails.big_endian(2)?,
        } as usize;
        if id > 0 {
            let item = self.columns[c].dictionary.get(id - 1);
            return Ok((*item.ok_or(Error::Damaged("an id names no item"))?, id));
        }

        let item = self.spelt(c)?;
        if self.columns[c].dictionary.len() == 65_535 {
            return Ok((item, 0));
        }
        self.count_entries(1)?;
        self.columns[c].dictionary.push(item);
        Ok((item, self.columns[c].dictionary.len()))
    }

    fn spelt(&mut self, c: usize) -> Result<Item<'a>> {
        let numbers = self.columns[c].streams;
        let h = match self.columns[c].notation {
            Some(_) => self.streams[numbers.heads].u8()?,
            None => 255,
        };
        let z = match h {
            255 => return Ok(Item::Text(self.streams[numbers.texts].ended_by_zero()?)),
            0..239 => u128::from(h),
            _ => {
                let high = u128::from(self.streams[numbers.highs].u8()?);
                let lows = self.streams[numbers.lows].bytes(usize::from(h - 239))?;
                lows.iter().fold(high, |z, &low| z << 8 | u128::from(low))
            }
        };
        let half = (z / 2) as i128;
        Ok(Item::Difference(if z.is_multiple_of(2) {
            half
        } else {
            -half - 1
        }))
    }
}
