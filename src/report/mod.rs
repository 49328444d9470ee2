//! Listings, stats and analysis, as text, JSON and HTML.

pub mod analysis;
pub mod analysis_text;
pub mod differences;
mod distribution;
pub mod html;
pub mod json;
pub mod listing;
pub mod snapshots;
pub mod stats_text;
pub mod summary;
mod table;
mod totals;

pub use table::Table;

use jiff::tz::TimeZone;

use crate::format::BlockId;
use crate::{Member, Timestamp};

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
    if whole == 0 {
        0.0
    } else {
        100.0 * part as f64 / whole as f64
    }
}

/// The bits that each of `raw` bytes takes, or 0 if there are none.
pub fn bits_per_byte(stored: u64, raw: u64) -> f64 {
    percent(stored, raw) * (8.0 / 100.0)
}

/// `time` in a `strftime` format. One that no calendar reaches is shown as `date -d` would take it.
fn local_time(time: Timestamp, zone: &TimeZone, format: &str) -> String {
    match jiff::Timestamp::from_second(time.seconds) {
        Ok(time) => zone.to_datetime(time).strftime(format).to_string(),
        Err(_) => format!("@{}", time.seconds),
    }
}
