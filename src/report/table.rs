//! Aligned columns of text.

use std::io::{self, Write};

use anstyle::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Reports fit this many columns.
pub const WIDTH: usize = 100;
pub const HEADING: Style = Style::new().bold();
const TITLES: Style = Style::new().dimmed();

const COLUMN_GAP: &str = "  ";
/// A column that gives way keeps this width, even if the table is then too wide.
const NARROWEST: usize = 8;

pub struct Table {
    is_aligned_left: Vec<bool>,
    /// The first row has the titles.
    rows: Vec<Vec<String>>,
}

/// `text`, with its start replaced by `…` if it is wider than `width`.
pub fn shortened(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }

    let mut used = "…".width();
    let mut kept_from = text.len();
    for (at, character) in text.char_indices().rev() {
        used += character.width().unwrap_or(0);
        if used > width {
            break;
        }
        kept_from = at;
    }
    format!("…{}", &text[kept_from..])
}

impl Table {
    /// A title that ends in `<` marks a column that is aligned left. The others are aligned right.
    pub fn new(titles: &[&'static str]) -> Self {
        let shown = titles.iter().map(|title| title.trim_end_matches('<'));
        Self {
            is_aligned_left: titles.iter().map(|title| title.ends_with('<')).collect(),
            rows: vec![shown.map(str::to_owned).collect()],
        }
    }

    pub fn row<const N: usize>(&mut self, cells: [&dyn ToString; N]) {
        debug_assert_eq!(N, self.is_aligned_left.len());
        self.rows.push(cells.map(ToString::to_string).into());
    }

    pub const fn is_empty(&self) -> bool {
        self.rows.len() == 1
    }

    /// Writes it within [`WIDTH`].
    pub fn write(&self, out: &mut dyn Write, indent: usize) -> io::Result<()> {
        self.write_columns(out, indent, &self.widths(WIDTH - indent))
    }

    /// Writes it however wide it is, with no cell shortened.
    pub fn write_in_full(&self, out: &mut dyn Write, indent: usize) -> io::Result<()> {
        self.write_columns(out, indent, &self.widths(usize::MAX))
    }

    fn write_columns(
        &self,
        out: &mut dyn Write,
        indent: usize,
        widths: &[usize],
    ) -> io::Result<()> {
        for (number, row) in self.rows.iter().enumerate() {
            let mut line = String::new();
            for (column, cell) in row.iter().enumerate() {
                let cell = shortened(cell, widths[column]);
                let padding = " ".repeat(widths[column] - cell.width());
                if self.is_aligned_left[column] {
                    line.extend([&cell, &padding, COLUMN_GAP]);
                } else {
                    line.extend([&padding, &cell, COLUMN_GAP]);
                }
            }

            let style = if number == 0 { TITLES } else { Style::new() };
            writeln!(out, "{:indent$}{style}{}{style:#}", "", line.trim_end())?;
        }
        Ok(())
    }

    /// The width of each column. If they do not fit `room`, the widest left-aligned one gives way.
    fn widths(&self, room: usize) -> Vec<usize> {
        let mut widths = vec![0; self.is_aligned_left.len()];
        for row in &self.rows {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }

        let gaps = COLUMN_GAP.len() * (widths.len() - 1);
        let excess = (widths.iter().sum::<usize>() + gaps).saturating_sub(room);
        let left_columns = (0..widths.len()).filter(|&column| self.is_aligned_left[column]);
        if let Some(widest) = left_columns.max_by_key(|&column| widths[column]) {
            widths[widest] = widths[widest].saturating_sub(excess).max(NARROWEST);
        }
        widths
    }
}
