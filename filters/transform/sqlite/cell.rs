//! A cell of a leaf page, and the row of text that stands for it.
//!
//! A cell is the length of its record, a rowid in a table's page, and the record: a header of serial
//! types, and then the values. "Database File Format" at sqlite.org describes them.

use std::io::Write;

use super::limits::MAX_PAGE_LEN;
use crate::filter::{Cursor, Error, Result};

/// The bytes that follow each field of a row but the last, and the last.
pub const FIELD_END: u8 = 0x1f;
pub const ROW_END: u8 = 0x1e;

/// The first bytes of the fields that are no numbers. A length follows the last three, and so many
/// bytes lie in the stream of blobs.
const TEXT: u8 = b'\'';
const BLOB: u8 = b'x';
const ODD_TEXT: u8 = b't';
const WHOLE_CELL: u8 = b'c';

/// The lengths of the integers of serial types 1 to 6.
const INTEGER_LENS: [usize; 6] = [1, 2, 3, 4, 6, 8];
const FLOAT_TYPE: u64 = 7;
const ZERO_TYPE: u64 = 8;
const FIRST_BLOB_TYPE: u64 = 12;

#[derive(Clone, Copy)]
enum RecordField<'a> {
    Null,
    Integer(i64),
    Float(f64),
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

/// A cell that lies wholly in its page, with its rowid as the first field if it has one.
pub struct Cell<'a> {
    fields: Vec<RecordField<'a>>,
    pub len: usize,
}

/// SQLite's varint: seven bits a byte, the highest first, and all eight of a ninth byte.
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
    Some(value << 8 | u64::from(*bytes.split_off_first()?))
}

const fn varint_len(value: u64) -> usize {
    let len = (value | 1).ilog2() as usize / 7 + 1;
    if len > 9 { 9 } else { len }
}

fn put_varint(out: &mut Vec<u8>, value: u64) {
    let len = varint_len(value);
    let last_bits = if len == 9 { 8 } else { 7 };
    for place in (0..len - 1).rev() {
        out.push((value >> last_bits >> (7 * place)) as u8 | 0x80);
    }
    out.push((value % (1 << last_bits)) as u8);
}

impl<'a> RecordField<'a> {
    fn take(serial_type: u64, values: &mut &'a [u8]) -> Option<Self> {
        Some(match serial_type {
            0 => Self::Null,
            1..=6 => {
                let bytes = values.split_off(..INTEGER_LENS[serial_type as usize - 1])?;
                let sign = i64::from(bytes[0].cast_signed() >> 7);
                Self::Integer(
                    bytes
                        .iter()
                        .fold(sign, |value, &byte| value << 8 | i64::from(byte)),
                )
            }
            FLOAT_TYPE => Self::Float(f64::from_be_bytes(values.split_off(..8)?.try_into().ok()?)),
            8 | 9 => Self::Integer((serial_type - ZERO_TYPE) as i64),
            10 | 11 => return None,
            _ => {
                let len = usize::try_from((serial_type - FIRST_BLOB_TYPE) / 2).ok()?;
                let bytes = values.split_off(..len)?;
                if serial_type % 2 == 1 {
                    Self::Text(bytes)
                } else {
                    Self::Blob(bytes)
                }
            }
        })
    }

    /// Appends its value in the shortest form, and returns its serial type.
    fn put(self, values: &mut Vec<u8>) -> u64 {
        match self {
            Self::Null => 0,
            Self::Integer(value @ (0 | 1)) => ZERO_TYPE + value as u64,
            Self::Integer(value) => {
                let fits = |&len: &usize| matches!(value >> (8 * len - 1), 0 | -1);
                let index = INTEGER_LENS.iter().position(fits).unwrap_or(5);
                values.extend(&value.to_be_bytes()[8 - INTEGER_LENS[index]..]);
                index as u64 + 1
            }
            Self::Float(value) => {
                values.extend(value.to_be_bytes());
                FLOAT_TYPE
            }
            Self::Text(bytes) | Self::Blob(bytes) => {
                values.extend(bytes);
                FIRST_BLOB_TYPE + 2 * bytes.len() as u64 + u64::from(matches!(self, Self::Text(_)))
            }
        }
    }

    fn spell(self, row: &mut Vec<u8>, blobs: &mut Vec<u8>) {
        let is_reserved = |byte: &u8| matches!(*byte, 0 | FIELD_END | ROW_END);
        // Writing to a vector cannot fail. `{:?}` gives a float a point or an exponent.
        match self {
            Self::Null => {}
            Self::Integer(value) => drop(write!(row, "{value}")),
            Self::Float(value) => drop(write!(row, "{value:?}")),
            Self::Text(text) if text.iter().any(is_reserved) => {
                spell_blob(ODD_TEXT, text, row, blobs)
            }
            Self::Text(text) => {
                row.push(TEXT);
                row.extend(text);
            }
            Self::Blob(bytes) => spell_blob(BLOB, bytes, row, blobs),
        }
    }

    fn parse(text: &'a [u8], blobs: &mut Cursor<'a>) -> Option<Self> {
        Some(match text {
            [] => Self::Null,
            [TEXT, text @ ..] => Self::Text(text),
            [ODD_TEXT, len @ ..] => Self::Text(take_blob(len, blobs)?),
            [BLOB, len @ ..] => Self::Blob(take_blob(len, blobs)?),
            _ if is_integer(text) => Self::Integer(str::from_utf8(text).ok()?.parse().ok()?),
            _ if is_float(text) => Self::Float(str::from_utf8(text).ok()?.parse().ok()?),
            _ => return None,
        })
    }
}

fn is_digits(text: &[u8]) -> bool {
    !text.is_empty() && text.iter().all(u8::is_ascii_digit)
}

fn is_integer(text: &[u8]) -> bool {
    is_digits(text.strip_prefix(b"-").unwrap_or(text))
}

fn is_float(text: &[u8]) -> bool {
    let mut halves = text.splitn(2, |&byte| byte == b'e');
    let mut mantissa = halves
        .next()
        .unwrap_or_default()
        .splitn(2, |&byte| byte == b'.');
    mantissa.next().is_some_and(is_integer) && mantissa.all(is_digits) && halves.all(is_integer)
}

fn spell_blob(mark: u8, bytes: &[u8], row: &mut Vec<u8>, blobs: &mut Vec<u8>) {
    row.push(mark);
    row.extend(bytes.len().to_string().bytes());
    blobs.extend(bytes);
}

fn take_blob<'a>(len: &[u8], blobs: &mut Cursor<'a>) -> Option<&'a [u8]> {
    let len = str::from_utf8(len).ok().filter(|_| is_digits(len))?;
    blobs.bytes(len.parse().ok()?).ok()
}

/// Spells a cell that is not understood, such as one that goes on in an overflow page.
pub fn spell_whole(bytes: &[u8], rows: &mut Vec<u8>, blobs: &mut Vec<u8>) {
    spell_blob(WHOLE_CELL, bytes, rows, blobs);
    rows.push(ROW_END);
}

impl<'a> Cell<'a> {
    /// The cell that `bytes` start with, if [`Builder`] makes the same bytes of its fields again.
    pub fn parse(bytes: &'a [u8], has_rowid: bool, builder: &mut Builder) -> Option<Self> {
        let mut rest = bytes;
        let mut fields = Vec::new();
        let record_len = usize::try_from(take_varint(&mut rest)?).ok()?;
        if has_rowid {
            fields.push(RecordField::Integer(take_varint(&mut rest)?.cast_signed()));
        }

        let record = rest.split_off(..record_len)?;
        let header_len = usize::try_from(take_varint(&mut &record[..])?).ok()?;
        let (mut types, mut values) = record.split_at_checked(header_len)?;
        take_varint(&mut types)?;
        while !types.is_empty() {
            fields.push(RecordField::take(take_varint(&mut types)?, &mut values)?);
        }

        let len = bytes.len() - rest.len();
        let is_finite = |field: &RecordField<'_>| !matches!(field, RecordField::Float(value) if !value.is_finite());
        builder.cells.clear();
        builder.push_fields(fields.iter().copied().map(Some), has_rowid)?;
        let is_usual = !fields.is_empty() && fields.iter().all(is_finite);
        (is_usual && builder.cells == bytes[..len]).then_some(Self { fields, len })
    }

    /// What cells of one table tend to share: the count of fields, and which of the first are text.
    pub fn signature(&self) -> (usize, [bool; 3]) {
        let is_text = |index| matches!(self.fields.get(index), Some(RecordField::Text(_)));
        (self.fields.len(), std::array::from_fn(is_text))
    }

    pub fn spell(&self, rows: &mut Vec<u8>, blobs: &mut Vec<u8>) {
        for (index, field) in self.fields.iter().enumerate() {
            field.spell(rows, blobs);
            rows.push(if index + 1 < self.fields.len() {
                FIELD_END
            } else {
                ROW_END
            });
        }
    }
}

/// Makes cells, end to end.
#[derive(Default)]
pub struct Builder {
    pub cells: Vec<u8>,
    types: Vec<u8>,
    values: Vec<u8>,
}

impl Builder {
    /// Adds the cell that `row`, without its end, stands for.
    pub fn push_row<'a>(
        &mut self,
        row: &'a [u8],
        has_rowid: bool,
        blobs: &mut Cursor<'a>,
    ) -> Result<()> {
        let pushed = match row {
            [WHOLE_CELL, len @ ..] => take_blob(len, blobs).map(|cell| self.cells.extend(cell)),
            _ => {
                let texts = row.split(|&byte| byte == FIELD_END);
                self.push_fields(texts.map(|text| RecordField::parse(text, blobs)), has_rowid)
            }
        };
        pushed.ok_or_else(|| Error::damaged("a row stands for no cell"))
    }

    fn push_fields<'a>(
        &mut self,
        mut fields: impl Iterator<Item = Option<RecordField<'a>>>,
        has_rowid: bool,
    ) -> Option<()> {
        let rowid = match has_rowid.then(|| fields.next()) {
            None => None,
            Some(Some(Some(RecordField::Integer(rowid)))) => Some(rowid.cast_unsigned()),
            Some(_) => return None,
        };
        self.types.clear();
        self.values.clear();
        for field in fields {
            put_varint(&mut self.types, field?.put(&mut self.values));
            if self.types.len() + self.values.len() > MAX_PAGE_LEN {
                return None;
            }
        }

        // The header's length counts its own varint.
        let mut header_len = self.types.len() + 1;
        while self.types.len() + varint_len(header_len as u64) > header_len {
            header_len += 1;
        }
        put_varint(&mut self.cells, (header_len + self.values.len()) as u64);
        rowid
            .into_iter()
            .for_each(|rowid| put_varint(&mut self.cells, rowid));
        put_varint(&mut self.cells, header_len as u64);
        self.cells.extend(&self.types);
        self.cells.extend(&self.values);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_that_sqlite_wrote_is_spelt_as_its_values() {
        // INSERT INTO t(rowid, a, b, c, d, e, f) VALUES (300, NULL, 1, -200, 2.5, 'hi', x'00')
        let bytes = b"\x14\x82\x2c\x07\x00\x09\x02\x07\x11\x0e\xff\x38\x40\x04\0\0\0\0\0\0hi\0";
        let mut builder = Builder::default();
        let cell = Cell::parse(bytes, true, &mut builder).unwrap();
        let mut row = Vec::new();
        let mut blobs = Vec::new();
        cell.spell(&mut row, &mut blobs);
        assert_eq!(row, b"300\x1f\x1f1\x1f-200\x1f2.5\x1f'hi\x1fx1\x1e");
        assert_eq!((cell.len, blobs), (bytes.len(), vec![0]));
    }
}
