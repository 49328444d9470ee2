//! Telling where the tables lie in the text, from the layout and the rows alone.
//!
//! The length of other text is stored. That of a row is not, so all values are taken to be equally long.

use std::ops::Range;

use super::coding::ColumnCoding;
use super::layout::{
    MAX_COLUMNS, MAX_STREAMS, OTHER_STREAM, ROW_FIRST_SHAPE, ROW_NEW_SHAPE, ROW_OTHER_TEXT,
};
use crate::filter::{Cursor, Error, Result, StreamPortion};

/// What the rows of one shape, or a run of rows and text, are made of.
#[derive(Clone, Copy)]
struct Makeup {
    /// Its table's number, or none for other text.
    table: Option<usize>,
    text_len: u64,
    values: u64,
}

/// The tables that the shapes so far belong to.
struct TableStreams {
    /// The streams of each column.
    columns: Vec<Vec<usize>>,
    /// The streams of each table.
    tables: Vec<Range<usize>>,
}

impl TableStreams {
    fn parse(layout: &mut Cursor<'_>) -> Result<Self> {
        let column_count = layout.at_most(MAX_COLUMNS)?;
        let mut columns = Vec::new();
        for _ in 0..column_count {
            let coding = ColumnCoding::parse(layout, column_count)?;
            let streams = coding
                .parts()
                .into_iter()
                .map(|_| layout.at_most(MAX_STREAMS));
            let mut streams: Vec<usize> = streams.collect::<Result<_>>()?;
            // A part that is never read names one of the streams before those of the columns.
            streams.retain(|&stream| stream > OTHER_STREAM);
            columns.push(streams);
        }
        Ok(Self {
            columns,
            tables: Vec::new(),
        })
    }

    /// Reads a shape. It starts a table if all its streams come after those of the last.
    fn next_shape(&mut self, layout: &mut Cursor<'_>) -> Result<Makeup> {
        let values = layout.at_most(MAX_COLUMNS)?;
        let mut text_len = 0;
        let mut streams = Vec::new();
        for _ in 0..values {
            text_len += layout.counted_bytes()?.len();
            let column = self.columns.get(layout.at_most(MAX_COLUMNS)?);
            streams.extend(column.ok_or_else(|| Error::damaged("a shape is malformed"))?);
        }
        text_len += layout.counted_bytes()?.len();

        if let Some((&first, &last)) = streams.iter().min().zip(streams.iter().max()) {
            match self.tables.last_mut() {
                Some(table) if first < table.end => table.end = table.end.max(last + 1),
                _ => self.tables.push(first..last + 1),
            }
        }
        Ok(Makeup {
            table: self.tables.len().checked_sub(1),
            text_len: text_len as u64,
            values: values as u64,
        })
    }
}

/// The portions of `len` bytes of text that have this `layout` and these `rows`.
pub fn portions(len: usize, layout: &[u8], rows: &[u8]) -> Result<Vec<StreamPortion>> {
    let mut layout = Cursor::new(layout);
    let mut rows = Cursor::new(rows);
    let mut tables = TableStreams::parse(&mut layout)?;
    let mut shapes = Vec::new();
    let mut runs: Vec<Makeup> = Vec::new();
    while !rows.rest().is_empty() {
        let row = match rows.varint()? {
            ROW_OTHER_TEXT => Some(Makeup {
                table: None,
                text_len: rows.at_most(len)? as u64,
                values: 0,
            }),
            ROW_NEW_SHAPE => {
                shapes.push(tables.next_shape(&mut layout)?);
                shapes.last().copied()
            }
            code => usize::try_from(code - ROW_FIRST_SHAPE)
                .ok()
                .and_then(|index| shapes.get(index).copied()),
        };
        let row = row.ok_or_else(|| Error::damaged("a row names no shape"))?;
        match runs.last_mut() {
            Some(run) if run.table == row.table => {
                run.text_len += row.text_len;
                run.values += row.values;
            }
            _ => runs.push(row),
        }
    }

    let text_len: u64 = runs.iter().map(|run| run.text_len).sum();
    let mut values_left: u64 = runs.iter().map(|run| run.values).sum();
    let mut value_bytes_left = (len as u64)
        .checked_sub(text_len)
        .ok_or_else(|| Error::damaged("the rows are longer than the bytes"))?;
    let portions = runs.into_iter().map(|run| {
        let value_bytes =
            u128::from(value_bytes_left) * u128::from(run.values) / u128::from(values_left.max(1));
        value_bytes_left -= value_bytes as u64;
        values_left -= run.values;
        let streams = match run.table {
            Some(table) => tables.tables[table].clone(),
            None => OTHER_STREAM..OTHER_STREAM + 1,
        };
        StreamPortion::new(run.text_len as usize + value_bytes as usize, streams)
    });
    Ok(portions.collect())
}
