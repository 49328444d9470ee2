//! Cutting blocks down to the share that selected members have in them.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use super::StatsReport;
use crate::{BlockStats, MemberShare, PhaseStats, Stats};

/// The blocks as a report shows them: whole, or with only the selected members' part of each phase.
pub struct ShownBlocks<'a> {
    pub blocks: Cow<'a, [BlockStats]>,
    /// Where a block and a first phase in it have moved to, if other phases were left out.
    moved: HashMap<(usize, usize), (usize, usize)>,
}

impl<'a> ShownBlocks<'a> {
    pub fn of(report: StatsReport<'a>) -> Self {
        let stats = report.stats;
        let mut moved = HashMap::new();
        if report.is_whole {
            let blocks = stats.blocks[..].into();
            return Self { blocks, moved };
        }

        let mut blocks = Vec::new();
        for shares in joined_shares(stats).chunk_by(|a, b| a.block == b.block) {
            let mut block = BlockStats {
                number: stats.blocks[shares[0].block].number,
                ..BlockStats::default()
            };
            for share in shares {
                moved.insert(place_in_stats(share), (blocks.len(), block.phases.len()));
                block.raw_bytes += share.block_bytes;
                block.phases.extend(phases_of(stats, share));
            }
            // Rounding down has left a few bytes over.
            let stored_bytes: u64 = shares.iter().map(|share| share.stored_bytes).sum();
            block.header_bytes = stored_bytes - block.stored_bytes();
            blocks.push(block);
        }
        let blocks = blocks.into();
        Self { blocks, moved }
    }

    /// The place of the block of `share` among these, and that of its first phase there.
    pub fn place_of(&self, share: &MemberShare) -> (usize, usize) {
        let place = place_in_stats(share);
        self.moved.get(&place).copied().unwrap_or(place)
    }
}

const fn place_in_stats(share: &MemberShare) -> (usize, usize) {
    (share.block, share.phases.start)
}

/// The shares of all the members in order, with those of the same phases added up.
fn joined_shares(stats: &Stats) -> Vec<MemberShare> {
    let mut joined: BTreeMap<(usize, usize), MemberShare> = BTreeMap::new();
    for share in stats.members.iter().flat_map(|member| &member.shares) {
        joined
            .entry(place_in_stats(share))
            .and_modify(|sum| {
                sum.block_bytes += share.block_bytes;
                sum.stored_bytes += share.stored_bytes;
            })
            .or_insert_with(|| share.clone());
    }
    joined.into_values().collect()
}

/// The part that `share` has of each of its phases.
fn phases_of<'a>(stats: &'a Stats, share: &'a MemberShare) -> impl Iterator<Item = PhaseStats> {
    let phases = stats.phases_of(share);
    let all_stored: u64 = phases.iter().map(PhaseStats::stored_bytes).sum();
    let all_won: u64 = phases.iter().map(|phase| phase.block_bytes).sum();
    let scaled = |bytes: u64, part: u64, whole: u64| {
        (u128::from(bytes) * u128::from(part) / u128::from(whole.max(1))) as u64
    };
    let stored = move |bytes| scaled(bytes, share.stored_bytes, all_stored);
    phases.iter().map(move |phase| PhaseStats {
        block_bytes: scaled(phase.block_bytes, share.block_bytes, all_won),
        raw_bytes: stored(phase.raw_bytes),
        header_bytes: stored(phase.header_bytes),
        table_bytes: stored(phase.table_bytes),
        payload_bytes: stored(phase.payload_bytes),
        ..phase.clone()
    })
}
