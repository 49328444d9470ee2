//! The sums that the text of `list --stats` and the phase map both show.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use super::{StatsReport, file_bytes};
use crate::{BlockStats, MemberStats, PhaseStats, Stats};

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
    pub stored: u64,
    /// About how much more they would take if they were held like all other bytes.
    pub saved: Option<u64>,
}

/// The sum of one figure of each block.
pub fn over_blocks(blocks: &[BlockStats], figure: impl Fn(&BlockStats) -> u64) -> u64 {
    blocks.iter().map(figure).fold(0, u64::saturating_add)
}

fn over_members(stats: &Stats, figure: impl Fn(&MemberStats) -> u64) -> u64 {
    stats
        .members
        .iter()
        .map(figure)
        .fold(0, u64::saturating_add)
}

fn all_phases(blocks: &[BlockStats]) -> impl Iterator<Item = &PhaseStats> {
    blocks.iter().flat_map(|block| &block.phases)
}

/// The total of each chain, the costliest first.
pub fn by_chain(blocks: &[BlockStats]) -> Vec<(&str, Total)> {
    let mut totals: HashMap<&str, Total> = HashMap::new();
    for phase in all_phases(blocks) {
        totals.entry(&phase.chain).or_default().add(phase);
    }

    let mut totals = Vec::from_iter(totals);
    totals.sort_by_key(|(chain, total)| (Reverse(total.sum.stored_bytes()), *chain));
    totals
}

/// What each part of the archive costs, or of the selected members' share in `blocks`.
pub fn costs(report: StatsReport<'_>, blocks: &[BlockStats]) -> Vec<StoredCost> {
    let stats = report.stats;
    let phases = Total::of(all_phases(blocks)).sum;
    let headers = over_blocks(blocks, |block| block.header_bytes) + phases.header_bytes;
    let cost = |name, bytes| StoredCost { name, bytes };
    let mut costs = vec![
        cost("payloads", phases.payload_bytes),
        cost("tables", phases.table_bytes),
        cost("headers of blocks and phases, with routes", headers),
    ];
    if !report.is_whole {
        let catalog_bytes = over_members(stats, |member| member.catalog_bytes);
        costs.push(cost(
            "names, modes, owners, times and checksums",
            catalog_bytes,
        ));
        return costs;
    }

    costs.extend([
        cost("checksums", stats.checksum_bytes),
        cost("names, modes, owners and times", stats.name_bytes),
    ]);
    costs.extend(protection(stats));
    let named =
        stats.checksum_bytes + stats.name_bytes + stats.parity_bytes + stats.encryption_bytes;
    costs.push(cost(
        "frames, index and trees",
        stats.container_bytes.saturating_sub(named),
    ));
    costs
}

/// What parity and encryption cost, where the archive has them.
pub fn protection(stats: &Stats) -> impl Iterator<Item = StoredCost> {
    let costs = [
        ("parity", stats.parity_bytes),
        ("encryption", stats.encryption_bytes),
    ];
    let present = costs.into_iter().filter(|&(_, bytes)| bytes > 0);
    present.map(|(name, bytes)| StoredCost { name, bytes })
}

/// How the listed files' bytes are held. It is empty if all of them are simply coded.
pub fn contents(report: StatsReport<'_>) -> Vec<Content> {
    let stats = report.stats;
    // The bytes and the stored bytes under each recompressor, and under none.
    let mut coded: BTreeMap<Option<&str>, (u64, u64)> = BTreeMap::new();
    for share in stats.members.iter().flat_map(|member| &member.shares) {
        let phase = stats.phases_of(share).first();
        let (bytes, stored) = coded
            .entry(phase.and_then(|phase| phase.recompressed_by))
            .or_default();
        *bytes += share.block_bytes;
        *stored += share.stored_bytes;
    }

    let repeat_bytes = over_members(stats, |member| member.repeat_bytes);
    let coded_bytes: u64 = coded.values().map(|(bytes, _)| bytes).sum();
    let hole_bytes =
        file_bytes(report.listed).saturating_sub(coded_bytes.saturating_add(repeat_bytes));
    let content = |name: &str, (bytes, stored), saved| Content {
        name: name.into(),
        bytes,
        stored,
        saved,
    };
    let saved_by_repeats = over_members(stats, |member| member.saved_bytes);
    let mut contents = vec![
        content("repeats", (repeat_bytes, 0), Some(saved_by_repeats)),
        content("holes", (hole_bytes, 0), None),
    ];
    for (transform, &(bytes, stored)) in &coded {
        if let Some(transform) = transform {
            let name = format!("recompressed by {transform}");
            contents.push(content(
                &name,
                (bytes, stored),
                Some(bytes.saturating_sub(stored)),
            ));
        }
    }

    contents.retain(|content| content.bytes > 0);
    if let (Some(&other), [_, ..]) = (coded.get(&None), &contents[..]) {
        contents.push(content("all other bytes", other, None));
    }
    contents
}
