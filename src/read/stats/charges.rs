//! Charging members for their shares of the blocks and of the catalog.

use super::cost_map::CostMap;
use super::figures::{BlockStats, MemberShare, MemberStats, Stats};
use super::usage::Usage;
use crate::format::BlockId;
use crate::format::member::Digest;
use crate::read::opened::Opened;
use crate::{Member, MemberKind};

/// About what a member's mode, owner and time take in the catalog, and each of its extents, counted
/// in letters of its name.
const DETAILS_WEIGHT: u64 = 8;
const EXTENT_WEIGHT: u64 = 4;

/// The stats of the members at `indices`, with their shares of the catalog and nothing else yet.
/// Also returns the part of the catalog that only earlier snapshots need.
pub fn for_catalog(opened: &Opened, stats: &Stats, indices: &[usize]) -> (Vec<MemberStats>, u64) {
    let digest_bytes = opened.history().digest_count * size_of::<Digest>() as u64;
    let digest_weight = |member: &Member| u64::from(member.kind == MemberKind::File);
    let names = shares(opened, stats.name_bytes, name_weight);
    let digests = shares(opened, digest_bytes, digest_weight);

    let members = indices.iter().map(|&index| {
        let catalog_bytes = names[index] + digests[index];
        MemberStats {
            index,
            stored_bytes: catalog_bytes,
            catalog_bytes,
            ..MemberStats::default()
        }
    });
    let charged: u64 = names.iter().chain(&digests).sum();
    (members.collect(), stats.name_bytes + digest_bytes - charged)
}

/// The catalog stores a path by how it differs from the one before, which is mostly its last part.
fn name_weight(member: &Member) -> u64 {
    let folder_len = member.path.iter().rposition(|&byte| byte == b'/');
    let own_text_len = member.text_len() - folder_len.unwrap_or(0);
    own_text_len as u64 + DETAILS_WEIGHT + EXTENT_WEIGHT * member.extents.len() as u64
}

/// Each member's share of `bytes`, which all the members that there have been share by `weight`.
fn shares(opened: &Opened, bytes: u64, weight: impl Fn(&Member) -> u64) -> Vec<u64> {
    let present: u64 = opened.members().iter().map(&weight).sum();
    let whole = present.max(opened.history().iter().map(&weight).sum());
    let share_of =
        |part: u64| (u128::from(bytes) * u128::from(part) / u128::from(whole.max(1))) as u64;

    // Rounding the running sum makes the shares add up exactly.
    let mut before = 0;
    let shares = opened.members().iter().map(|member| {
        let after = before + weight(member);
        share_of(after) - share_of(std::mem::replace(&mut before, after))
    });
    shares.collect()
}

/// Adds `block` to `stats`, and charges those of its members that are there for their bytes in it.
pub fn add_block(stats: &mut Stats, mut block: BlockStats, costs: &CostMap, usage: &Usage) {
    let id = BlockId(block.number);

    // Every use counts as a repeat, until the owners' are taken off.
    for &(span, index) in usage.spans_in(id) {
        block.repeat_bytes += u64::from(span.len);
        if let Some(place) = stats.place_of(index) {
            let member = &mut stats.members[place];
            member.repeat_bytes += u64::from(span.len);
            member.saved_bytes += costs.cost(span.range());
        }
    }

    let mut used_bytes = 0;
    let mut owned_cost = 0;
    let mut shares = Vec::new();
    for (range, index) in usage.owners_in(id) {
        let cost = costs.cost(range.clone());
        used_bytes += range.len() as u64;
        owned_cost += cost;
        if let Some(place) = stats.place_of(index) {
            let member = &mut stats.members[place];
            member.repeat_bytes -= range.len() as u64;
            member.saved_bytes -= cost;
            member.stored_bytes += cost;
            shares.extend(costs.by_region(range).map(|part| (place, part)));
        }
    }

    shares.sort_by_key(|(place, part)| (*place, part.phases.start));
    for parts in shares.chunk_by(|a, b| a.0 == b.0 && a.1.phases == b.1.phases) {
        let (place, first) = &parts[0];
        stats.members[*place].shares.push(MemberShare {
            block: stats.blocks.len(),
            phases: first.phases.clone(),
            block_bytes: parts.iter().map(|(_, part)| part.len).sum(),
            stored_bytes: parts.iter().map(|(_, part)| part.stored_bytes).sum(),
        });
    }

    block.repeat_bytes -= used_bytes;
    block.unused_bytes = block.raw_bytes.saturating_sub(used_bytes);
    stats.earlier_snapshot_bytes += block.stored_bytes() - owned_cost;
    stats.container_bytes -= block.stored_bytes();
    stats.blocks.push(block);
}
