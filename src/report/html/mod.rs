//! Self-contained pages. The data goes in as JSON, and the scripts only ever set text from it.

mod page;
mod phase_map;

use std::io::{self, Write};

pub use phase_map::phase_map;

use super::analysis::Analysis;

/// The page of `analyze`.
pub fn figures(out: &mut dyn Write, analysis: &Analysis) -> io::Result<()> {
    let body = include_str!("figures.html");
    page::write(out, body, include_str!("figures.js"), analysis)
}
