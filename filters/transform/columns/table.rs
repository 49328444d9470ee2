//! A table that has been cut into shapes and values, whatever its syntax.

use std::ops::Range;

use foldhash::HashMap;

use crate::filter::put_varint;

/// The most columns in one table.
pub const MAX_TABLE_COLUMNS: usize = 512;
/// A table ends after this many values, which bounds the encoder's memory.
const MAX_VALUES: usize = 4 << 20;

/// Where one value lies.
#[derive(Clone, Copy)]
pub struct Value {
    start: u32,
    len: u16,
    column: u16,
}

#[derive(Clone, Copy)]
pub enum TableRow {
    /// A row of the shape with this number.
    Shaped(u32),
    /// So many bytes that fit no shape, such as a comment.
    Other(u32),
}

/// The text before each value with its column, and the text after the last.
pub struct Shape<'a> {
    slots: Vec<(&'a [u8], usize)>,
    ending: &'a [u8],
}

pub struct ParsedTable<'a> {
    pub bytes: &'a [u8],
    /// The part of `bytes` that the rows cover.
    pub range: Range<usize>,
    pub rows: Vec<TableRow>,
    /// In the order of their first rows.
    pub shapes: Vec<Shape<'a>>,
    pub values: Vec<Value>,
    pub column_count: usize,
    /// The text of all the rows that have no shape.
    pub other_text: Vec<u8>,
    shapes_by_description: HashMap<Vec<u8>, u32>,
    latest_shape: usize,
}

impl Value {
    /// The value at `range`, unless it is too long for one.
    pub fn new(range: Range<usize>, column: usize) -> Option<Self> {
        Some(Self {
            start: range.start.try_into().ok()?,
            len: range.len().try_into().ok()?,
            column: column as u16,
        })
    }

    pub const fn column(self) -> usize {
        self.column as usize
    }

    pub const fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

impl Shape<'_> {
    /// Appends its description, in which the columns of its table are numbered from `first_column`.
    pub fn describe(&self, first_column: usize, out: &mut Vec<u8>) {
        put_varint(out, self.slots.len() as u64);
        for &(text, column) in &self.slots {
            put_varint(out, text.len() as u64);
            out.extend(text);
            put_varint(out, (first_column + column) as u64);
        }
        put_varint(out, self.ending.len() as u64);
        out.extend(self.ending);
    }

    pub const fn slot_count(&self) -> usize {
        self.slots.len()
    }
}

impl<'a> ParsedTable<'a> {
    /// A table with no rows yet, at `start` in `bytes`.
    pub fn new(bytes: &'a [u8], start: usize) -> Self {
        Self {
            bytes,
            range: start..start,
            rows: Vec::new(),
            shapes: Vec::new(),
            values: Vec::new(),
            column_count: 0,
            other_text: Vec::new(),
            shapes_by_description: HashMap::default(),
            latest_shape: 0,
        }
    }

    /// The table of the rows in `range`. Each field of theirs ends with `field_end` or `row_end`.
    pub fn of_rows(bytes: &'a [u8], range: Range<usize>, field_end: u8, row_end: u8) -> Self {
        let mut table = Self::new(bytes, range.start);
        let mut fields = Vec::new();
        let mut start = range.start;
        for offset in memchr::memchr2_iter(field_end, row_end, &bytes[range.clone()]) {
            let end = range.start + offset;
            // A field that cannot be a value stays in the text between the others.
            if fields.len() < MAX_TABLE_COLUMNS {
                fields.extend(Value::new(start..end, fields.len()));
            }
            start = end + 1;
            if bytes[end] == row_end {
                table.push_row(&fields, start);
                fields.clear();
            }
        }
        table
    }

    pub const fn is_full(&self) -> bool {
        self.values.len() >= MAX_VALUES
    }

    /// Adds the bytes up to `end` as they are.
    pub fn push_other(&mut self, end: usize) {
        let text = &self.bytes[self.range.end..end];
        if !text.is_empty() {
            self.rows.push(TableRow::Other(text.len() as u32));
            self.other_text.extend(text);
            self.range.end = end;
        }
    }

    /// Adds the bytes up to `end` as a row that holds `values`, which have text between them.
    pub fn push_row(&mut self, values: &[Value], end: usize) {
        if !self.has_latest_shape(values, end) {
            self.latest_shape = self.shape_number(values, end);
        }
        self.rows.push(TableRow::Shaped(self.latest_shape as u32));
        self.values.extend(values);
        self.range.end = end;
    }

    fn has_latest_shape(&self, values: &[Value], end: usize) -> bool {
        let Some(shape) = self.shapes.get(self.latest_shape) else {
            return false;
        };
        let mut start = self.range.end;
        let same_slot = |(value, &(text, column)): (&Value, &(&[u8], usize))| {
            let before = std::mem::replace(&mut start, value.range().end)..value.range().start;
            value.column() == column && self.bytes[before].iter().eq(text)
        };
        shape.slots.len() == values.len()
            && values.iter().zip(&shape.slots).all(same_slot)
            && self.bytes[start..end] == *shape.ending
    }

    fn shape_number(&mut self, values: &[Value], end: usize) -> usize {
        let mut start = self.range.end;
        let mut slots = Vec::with_capacity(values.len());
        for value in values {
            slots.push((&self.bytes[start..value.range().start], value.column()));
            start = value.range().end;
            self.column_count = self.column_count.max(value.column() + 1);
        }
        let shape = Shape {
            slots,
            ending: &self.bytes[start..end],
        };

        let mut description = Vec::with_capacity(end - self.range.end + 4 * values.len());
        shape.describe(0, &mut description);
        let number = self
            .shapes_by_description
            .entry(description)
            .or_insert_with(|| {
                self.shapes.push(shape);
                self.shapes.len() as u32 - 1
            });
        *number as usize
    }
}
