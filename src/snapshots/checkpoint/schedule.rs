//! When a checkpoint is due, and which tiers it takes in.
//!
//! Checkpoints form a few **tiers**, oldest first, so that a new one need not repeat all that the others
//! hold. When there are too many, the newest ones that have been merged equally often are merged with
//! the new one. That is the binomial schedule: for so many tiers, none rewrites an entry less often.

use std::ops::Range;

use crate::Snapshot;
use crate::format::checkpoint::is_gathered;
use crate::format::index::Place;
use crate::records::Tier;

/// What opening costs is counted in parts of a request to a remote storage.
const REQUEST: u64 = 16 << 10;
/// Snapshots up to this size are fetched whole and together, if they lie in one file. Each request
/// takes more of them than the one before, and about this many over the first three.
const SMALL_SNAPSHOT: u64 = 128 << 10;
const SMALL_IN_A_REQUEST: u64 = 10;
/// A checkpoint is due when the tiers and the snapshots since cost this much. A snapshot that changes
/// nothing waits longer, since it should stay small.
const DUE: u64 = 17 * REQUEST / 2;
const DUE_IF_QUIET: u64 = 23 * REQUEST / 2;
const MOST_TIERS: usize = 6;

/// Whether opening has become too slow. The catalog of the `snapshots` was loaded from `places`.
pub fn is_due(
    tiers: &[Tier],
    snapshots: &[Snapshot],
    places: &[Place],
    in_volumes: bool,
    is_quiet: bool,
) -> bool {
    let covered = tiers
        .last()
        .map_or(snapshots[0].archive_bytes, |last| last.covers_to);
    let cost = tiers.len() as u64 * REQUEST + cost_since(covered, snapshots, places, in_volumes);
    cost >= if is_quiet { DUE_IF_QUIET } else { DUE }
}

/// What reading the `snapshots` from byte `start` on costs, whose catalog is loaded from `places`.
fn cost_since(start: u64, snapshots: &[Snapshot], places: &[Place], in_volumes: bool) -> u64 {
    let cost_of = |bytes: Range<u64>| {
        let len = bytes.end.saturating_sub(bytes.start);
        if len <= SMALL_SNAPSHOT && !in_volumes {
            return len.min(REQUEST / SMALL_IN_A_REQUEST);
        }
        // One for its index, and one for each record that lies apart. The first is beside the snapshot record.
        let is_apart = |place: &&Place| bytes.contains(&place.offset) && is_gathered(place.tag);
        (1 + places.iter().filter(is_apart).count().max(1)) as u64 * REQUEST
    };
    let all = snapshots
        .windows(2)
        .map(|pair| pair[0].archive_bytes..pair[1].archive_bytes);
    let mut cost = 0;
    for bytes in all.filter(|bytes| bytes.start >= start && !bytes.is_empty()) {
        cost += cost_of(bytes);
        if cost >= DUE_IF_QUIET {
            break;
        }
    }
    cost
}

/// How many `tiers` stay beside a new one, and the depth of that.
pub fn merge(tiers: &[Tier]) -> (usize, u64) {
    match tiers.last() {
        Some(last) if tiers.len() >= MOST_TIERS => {
            let alike = tiers
                .iter()
                .rev()
                .take_while(|tier| tier.depth <= last.depth)
                .count();
            (
                (tiers.len() - alike).min(MOST_TIERS - 1),
                last.depth.saturating_add(1),
            )
        }
        _ => (tiers.len(), 0),
    }
}
