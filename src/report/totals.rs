//! The sums that the text of `list --stats` and the phase map both show.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use crate::{BlockStats, PhaseStats, Stats};

/// Phases added up.
#[derive(Default)]
pub struct Total {
    pub phases: u64,
    /// Its lengths are sums, and it is recompressed if any of them is.
    pub sum: PhaseStats,
}

impl Total {
    pub fn of<'a>(phases: impl IntoIterator<Item = &'a PhaseStats>) -> Self {
        let mut total = Self::default();
        for phase in phases {
            total.add(phase);
        }
        total
    }

    pub fn joined<'a>(totals: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut joined = Self::default();
        for total in totals {
            joined.phases += total.phases;
            joined.add_lengths(&total.sum);
        }
        joined
    }

    fn add(&mut self, phase: &PhaseStats) {
        self.phases += 1;
        self.add_lengths(phase);
    }

    fn add_lengths(&mut self, phase: &PhaseStats) {
        self.sum.recompressed_by = self.sum.recompressed_by.or(phase.recompressed_by);
        self.sum.raw_bytes += phase.raw_bytes;
        self.sum.block_bytes += phase.block_bytes;
        self.sum.header_bytes += phase.header_bytes;
        self.sum.table_bytes += phase.table_bytes;
        self.sum.payload_bytes += phase.payload_bytes;
    }
}

/// One part of the archive's length.
#[derive(Serialize)]
pub struct StoredCost {
    pub name: &'static str,
    pub bytes: u64,
}

/// One way in which the archive holds bytes of its files.
#[derive(Serialize)]
pub struct Content {
    pub name: String,
    pub bytes: u64,
    /// The room that their phases take. The headers of blocks are counted apart.
    pub stored: u64,
}

/// The sum of one figure of each block.
pub fn over_blocks(stats: &Stats, figure: impl Fn(&BlockStats) -> u64) -> u64 {
    stats.blocks.iter().map(figure).fold(0, u64::saturating_add)
}

fn all_phases(stats: &Stats) -> impl Iterator<Item = &PhaseStats> {
    stats.blocks.iter().flat_map(|block| &block.phases)
}

/// The total of each chain, the one that won most bytes first.
pub fn by_chain(stats: &Stats) -> Vec<(&str, Total)> {
    let mut totals: HashMap<&str, Total> = HashMap::new();
    for phase in all_phases(stats) {
        totals.entry(&phase.chain).or_default().add(phase);
    }

    let mut totals = Vec::from_iter(totals);
    totals.sort_by_key(|(chain, total)| (Reverse(total.sum.block_bytes), *chain));
    totals
}

/// What each part of the archive costs. `is_whole` says that the stats cover every block.
pub fn costs(stats: &Stats, is_whole: bool) -> Vec<StoredCost> {
    let phases = Total::of(all_phases(stats)).sum;
    let block_headers = over_blocks(stats, |block| block.header_bytes);
    let headers = block_headers + phases.header_bytes;
    let named =
        stats.checksum_bytes + stats.name_bytes + stats.parity_bytes + stats.encryption_bytes;
    let rest_name = if is_whole {
        "frames, index and trees"
    } else {
        "other blocks, frames, index and trees"
    };

    let cost = |name, bytes| StoredCost { name, bytes };
    let mut costs = vec![
        cost("payloads", phases.payload_bytes),
        cost("tables", phases.table_bytes),
        cost("headers of blocks and phases, with routes", headers),
        cost("checksums", stats.checksum_bytes),
        cost("names, modes, owners and times", stats.name_bytes),
    ];
    let optional = [
        cost("parity", stats.parity_bytes),
        cost("encryption", stats.encryption_bytes),
    ];
    costs.extend(optional.into_iter().filter(|cost| cost.bytes > 0));
    costs.push(cost(rest_name, stats.container_bytes.saturating_sub(named)));
    costs
}

/// How the files' bytes are held, for stats that cover every block. Those that only earlier
/// snapshots have are among them. It is empty if all bytes are simply coded.
pub fn contents(stats: &Stats) -> Vec<Content> {
    let mut recompressed: BTreeMap<&str, Total> = BTreeMap::new();
    for phase in all_phases(stats) {
        if let Some(transform) = phase.recompressed_by {
            recompressed.entry(transform).or_default().add(phase);
        }
    }

    let without_room = |name: &str, bytes| Content {
        name: name.into(),
        bytes,
        stored: 0,
    };
    let mut contents = vec![
        without_room("repeats", over_blocks(stats, |block| block.repeat_bytes)),
        without_room("holes", stats.hole_bytes),
    ];
    let mut other = Content {
        name: "all other bytes".into(),
        bytes: over_blocks(stats, |block| block.raw_bytes),
        stored: Total::of(all_phases(stats)).sum.stored_bytes(),
    };
    for (transform, Total { sum, .. }) in recompressed {
        other.bytes -= sum.block_bytes;
        other.stored -= sum.stored_bytes();
        contents.push(Content {
            name: format!("recompressed by {transform}"),
            bytes: sum.block_bytes,
            stored: sum.stored_bytes(),
        });
    }

    contents.retain(|content| content.bytes > 0);
    if !contents.is_empty() {
        contents.push(other);
    }
    contents
}
