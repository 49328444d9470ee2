//! Listings, stats and analysis, as text, JSON and HTML.

pub mod analysis;
pub mod analysis_text;
pub mod breakdown;
pub mod differences;
mod distribution;
pub mod html;
pub mod json;
pub mod listing;
mod own_share;
mod phase_text;
pub mod pruning;
pub mod snapshots;
pub mod stats_text;
pub mod summary;
mod table;
mod totals;
pub mod versions;

pub use table::Table;

use jiff::tz::TimeZone;

use crate::format::BlockId;
use crate::text::Size;
use crate::{Member, MemberKind, MemberStats, Stats, Timestamp};

/// A member in a report, with the blocks that hold its contents.
pub struct Listed<'a> {
    pub member: &'a Member,
    /// Itself, or the file that it is a hard link to.
    pub holder: &'a Member,
    /// What it costs, if stats were asked for.
    pub stats: Option<&'a MemberStats>,
}

/// What `list --stats` reports on.
#[derive(Clone, Copy)]
pub struct StatsReport<'a> {
    pub stats: &'a Stats,
    pub listed: &'a [Listed<'a>],
    /// The stats cover every member and block, and are not those of a selection.
    pub is_whole: bool,
}

impl StatsReport<'_> {
    /// What the archive takes, or else the selected members.
    pub fn stored_bytes(self) -> u64 {
        match self.is_whole {
            true => self.stats.archive_bytes,
            false => self.stats.archive_bytes - self.stats.unowned_bytes(),
        }
    }
}

/// The sizes of the files among `listed`.
fn file_bytes(listed: &[Listed<'_>]) -> u64 {
    listed
        .iter()
        .map(Listed::file_bytes)
        .fold(0, u64::saturating_add)
}

impl Listed<'_> {
    pub fn blocks(&self) -> Vec<BlockId> {
        self.holder.blocks()
    }

    /// Its size if it is a file. A hard link adds no bytes.
    fn file_bytes(&self) -> u64 {
        match self.member.kind {
            MemberKind::File => self.member.size,
            _ => 0,
        }
    }

    fn stored_bytes(&self) -> u64 {
        self.stats.map_or(0, |stats| stats.stored_bytes)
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

/// "19.5 KiB in 10.9 KiB (55.7%)"
fn packed_into(raw: u64, stored: u64) -> String {
    let share = percent(stored, raw);
    format!("{} in {} ({share:.1}%)", Size(raw), Size(stored))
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
