//! Aligned columns of text.

use std::io::{self, Write};

use anstyle::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Reports fit this many columns.
pub const WIDTH: usize = 100;
pub const HEADING: Style = Style::new().bold();
const TITLES: Style = Style::new().dimmed();

/// A table whose titles that end in `<` mark the columns that are aligned left.
pub struct Table {
    titles: Vec<&'static str>,
    rows: Vec<Vec<String>>,
}

/// `text`, with its start replaced by `…` if it is wider than `width`.
pub fn shortened(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let mut used = 1;
    let fitting = text.char_indices().rev().take_while(|(_, character)| {
        used += character.width().unwrap_or(0);
        used <= width
    });
    format!("…{}", &text[fitting.last().map_or(text.len(), |(start, _)| start)..])
}

impl Table {
    pub fn new(titles: &[&'static str]) -> Self {
        Self { titles: titles.to_vec(), rows: Vec::new() }
    }

    pub fn row<const N: usize>(&mut self, cells: [&dyn ToString; N]) {
        self.rows.push(cells.map(ToString::to_string).into());
    }

    /// If it is too wide, its widest left-aligned column gives way.
    pub fn write(&self, out: &mut dyn Write, indent: usize) -> io::Result<()> {
        let titles: Vec<String> =
            self.titles.iter().map(|title| title.trim_end_matches('<').to_owned()).collect();
        let lines = || [&titles].into_iter().chain(&self.rows);
        let mut widths: Vec<usize> = (0..titles.len())
            .map(|column| lines().map(|cells| cells[column].width()).max().unwrap_or(0))
            .collect();
        let excess = (indent + widths.iter().map(|width| width + 2).sum::<usize>() - 2).saturating_sub(WIDTH);
        if let Some(widest) = (0..widths.len())
            .filter(|&column| self.titles[column].ends_with('<'))
            .max_by_key(|&column| widths[column])
        {
            widths[widest] = widths[widest].saturating_sub(excess).max(8);
        }
        for (number, cells) in lines().enumerate() {
            let padded = cells.iter().zip(&widths).zip(&self.titles).map(|((cell, &width), title)| {
                let cell = shortened(cell, width);
                let padding = " ".repeat(width - cell.width());
                if title.ends_with('<') { cell + &padding } else { padding + &cell }
            });
            let (line, style) =
                (padded.collect::<Vec<_>>().join("  "), if number == 0 { TITLES } else { Style::new() });
            writeln!(out, "{:indent$}{style}{}{style:#}", "", line.trim_end())?;
        }
        Ok(())
    }
}
