//! filters/columns.md: the streams, "Rows" and "Entries".

mod notation;
mod values;

use crate::cursor::{Cursor, all_used_up};
use crate::error::{Result, must};
use values::Column;

const LAYOUT: usize = 0;
const ROWS: usize = 1;
const OTHER: usize = 2;

struct Table<'a> {
    streams: Vec<Cursor<'a>>,
    columns: Vec<Column<'a>>,
    entries_left: usize,
}

struct Shape<'a> {
    /// A text, and the column whose value follows it.
    slots: Vec<(&'a [u8], usize)>,
    last_text: &'a [u8],
}

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    must(streams.len() >= 3, "columns needs three streams")?;
    let mut table = Table {
        streams: streams.iter().map(|stream| Cursor(stream)).collect(),
        columns: Vec::new(),
        entries_left: parameters.varint()?,
    };
    let layout = &mut table.streams[LAYOUT];
    let count = layout.varint_in(0..=4096, "the count of columns")?;
    for _ in 0..count {
        table
            .columns
            .push(Column::read(layout, count, streams.len())?);
    }

    let mut shapes = Vec::new();
    let mut output = Vec::new();
    while !table.streams[ROWS].is_empty() {
        match table.streams[ROWS].varint_in(0..=shapes.len() + 1, "a row's shape")? {
            0 => {
                let length = table.streams[ROWS].varint()?;
                output.extend(table.streams[OTHER].bytes(length)?);
            }
            1 => {
                let shape = table.read_shape()?;
                table.write_row(&shape, &mut output)?;
                shapes.push(shape);
            }
            s => table.write_row(&shapes[s - 2], &mut output)?,
        }
        must(output.len() <= n, "the rows are too long")?;
    }
    must(output.len() == n, "the rows are too short")?;
    all_used_up(table.streams)?;
    Ok(output)
}

impl<'a> Table<'a> {
    fn count_entries(&mut self, entries: usize) -> Result<()> {
        must(entries <= self.entries_left, "more entries than announced")?;
        self.entries_left -= entries;
        Ok(())
    }

    fn read_shape(&mut self) -> Result<Shape<'a>> {
        let layout = &mut self.streams[LAYOUT];
        let mut slots = Vec::new();
        for i in 0..layout.varint_in(0..=4096, "the count of slots")? {
            let text = layout.counted()?;
            must(i == 0 || !text.is_empty(), "a slot's text is empty")?;
            slots.push((
                text,
                layout.varint_below(self.columns.len(), "a slot's column")?,
            ));
        }
        let last_text = layout.counted()?;
        self.count_entries(1 + slots.len())?;
        Ok(Shape { slots, last_text })
    }

    fn write_row(&mut self, shape: &Shape, output: &mut Vec<u8>) -> Result<()> {
        for &(text, column) in &shape.slots {
            output.extend(text);
            output.extend(self.next_value(column)?);
        }
        output.extend(shape.last_text);
        Ok(())
    }
}
