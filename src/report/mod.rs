//! Listings, stats and analysis, as text, JSON and HTML.

pub mod analysis;
pub mod analysis_text;
mod distribution;
pub mod html;
pub mod json;
pub mod listing;
pub mod stats_text;
mod table;

pub use table::Table;

use crate::Member;
use crate::format::BlockId;

/// A member in a report, with the blocks that hold its contents.
pub struct Listed<'a> {
    pub member: &'a Member,
    /// Itself, or the file that it is a hard link to.
    pub holder: &'a Member,
}

impl Listed<'_> {
    pub fn blocks(&self) -> Vec<BlockId> {
        self.holder.blocks()
    }
}

/// `part` as a percentage of `whole`, or 0 of nothing.
pub fn percent(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { 100.0 * part as f64 / whole as f64 }
}

pub fn bits_per_byte(stored: u64, raw: u64) -> f64 {
    percent(stored, raw) * 0.08
}
