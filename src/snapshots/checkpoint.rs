//! When a snapshot gets a checkpoint, and what that holds.
//!
//! A checkpoint stands for the snapshots before its own, which is just what `add` has open. Checkpoints
//! form a few **tiers**, oldest first, so that a new one need not repeat all that the others hold. When
//! there are too many, the newest ones that have been merged equally often are merged with the new
//! one. That is the binomial schedule: for a given number of tiers, none rewrites an entry less often.
//!
//! The first snapshot is left to its own records while those are few. Members that are gone stay in
//! the tiers, so that a file which comes back is not stored again, until they take too much memory.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::io::Write;
use std::ops::Range;

use crate::catalog::{History, SummaryPlan, memory_of};
use crate::format::borrowing::FIRST_ADDRESS;
use crate::format::checkpoint::{Checkpoint, PlaceRow, is_gathered};
use crate::format::index::Place;
use crate::format::member::Extent;
use crate::format::record::Tag;
use crate::read::{Opened, catalog_places};
use crate::records::{RecordOutput, Tier};
use crate::{Archive, Member, Result, Snapshot};

/// What opening costs is counted in parts of a request to a remote storage.
const REQUEST: u64 = 16 << 10;
/// Snapshots up to this size are fetched whole and together, if they lie in one file.
const SMALL_SNAPSHOT: u64 = 128 << 10;
/// A checkpoint is due when the tiers and the snapshots since cost this much. A snapshot that changes
/// nothing waits longer, since it should stay small.
const DUE: u64 = 17 * REQUEST / 2;
const DUE_IF_QUIET: u64 = 23 * REQUEST / 2;
const MOST_TIERS: usize = 6;

/// The first snapshot is summarised if it has more catalog records than this that lie apart, and its
/// members take no more than this part of the archive at about this many bytes each.
const MOST_FIRST_RECORDS: usize = 4;
const FIRST_SHARE: u64 = 40;
const BYTES_OF_A_MEMBER: u64 = 50;

/// Members that are gone are forgotten when they take this much memory, and this part of what the
/// others take. The largest files among them stay, up to the last part.
const GONE_MEMORY: u64 = 4 << 20;
const GONE_SHARE: u64 = 2;
const REMEMBERED_SHARE: u64 = 8;

const ZSTD_LEVEL: i32 = 6;

/// Writes a checkpoint for all of `archive`, in the snapshot that follows it, if one is due.
pub fn write_checkpoint_if_due<W: Write>(
    archive: &Archive,
    is_quiet: bool,
    out: &mut RecordOutput<W>,
) -> Result<()> {
    let opened = &*archive.opened;
    let (history, tiers) = (opened.history(), &opened.records.tiers);
    let snapshots = history.snapshots(opened.archive_len());
    let first_end = snapshots[0].archive_bytes;
    let in_volumes = archive.reading().storage.volumes().is_some();

    let places = catalog_places(&opened.records);
    let covered = tiers.last().map_or(first_end, |last| last.covers_to);
    let cost = tiers.len() as u64 * REQUEST + cost_since(covered, &snapshots, &places, in_volumes);
    let (held, gone) = memory_held_and_gone(history);
    let forgets = !is_quiet && gone > GONE_MEMORY + held / GONE_SHARE;
    if !forgets && cost < if is_quiet { DUE_IF_QUIET } else { DUE } {
        return Ok(());
    }

    let is_of_first = |place: &Place| place.offset < first_end && is_about_members(place.tag);
    let mut first_records = Vec::from_iter(places.iter().copied().filter(is_of_first));
    let is_scattered = first_records
        .iter()
        .filter(|place| place.tag.is_catalog())
        .count()
        > MOST_FIRST_RECORDS;
    let is_affordable =
        history.len() as u64 * BYTES_OF_A_MEMBER <= opened.archive_len() / FIRST_SHARE;
    let starts_anew = forgets || (is_scattered && is_affordable && !is_quiet);
    let (kept_tiers, depth) = if starts_anew {
        (0, deepest(tiers) + 1)
    } else {
        merge(tiers)
    };
    // A summary has taken the first snapshot's place, now or before.
    let has_first = !starts_anew && (tiers.is_empty() || !first_records.is_empty());
    if !has_first || kept_tiers > 0 {
        first_records.clear();
    }

    let start = tiers[..kept_tiers].last().map_or(0, |last| last.covers_to);
    let summary_start = if has_first {
        start.max(first_end)
    } else {
        start
    };
    let reached = snapshots.partition_point(|snapshot| snapshot.archive_bytes <= summary_start);
    let first_index = reached
        .checked_sub(1)
        .map_or(0, |last| history.added_in(snapshots[last].number).end);
    let members = if forgets {
        remembered(history, held)
    } else {
        Vec::from_iter(first_index..history.len())
    };

    let used = forgets.then(|| {
        HashSet::<_>::from_iter(members.iter().flat_map(|&index| history[index].blocks()))
    });
    let blocks = opened.records.table.blocks.iter().copied();
    let blocks = Vec::from_iter(blocks.filter(|(id, place)| {
        position(*place) >= start && used.as_ref().is_none_or(|used| used.contains(id))
    }));
    let summarised = blocks
        .iter()
        .filter(|(_, place)| position(*place) >= summary_start);
    let plan = SummaryPlan {
        history,
        sequence: &opened.blocks.sequence,
        snapshots: &snapshots[reached.saturating_sub(1)..],
        goes_on: reached > 0,
        members,
        blocks: opened.blocks.summarised(summarised.map(|(id, _)| *id)),
    };

    let mut rows = opened.records.hash_records(archive.reading().file())?;
    rows.extend(
        lasting_places(opened)
            .chain(first_records)
            .map(|place| opened.records.row(place, 0)),
    );
    rows.retain(|row| row.place.offset >= start);
    rows.extend(
        blocks
            .iter()
            .map(|&(id, place)| opened.records.row(place, id.0)),
    );
    plan.for_each_part(<[Extent]>::to_vec, |part| {
        rows.push(out.write_listed(&part.into_record(Tag::SUMMARY, ZSTD_LEVEL)?)?);
        Ok(())
    })?;
    rows.sort_by_key(|row: &PlaceRow| row.place.offset);

    let checkpoint = Checkpoint {
        covers_to: opened.archive_len(),
        next_block: opened.blocks.sequence.next_block,
        depth,
        tiers: tiers[..kept_tiers]
            .iter()
            .flat_map(|tier| &tier.rows)
            .copied()
            .collect(),
        rows,
    };
    out.write(&checkpoint.to_record()?)
}

const fn is_about_members(tag: Tag) -> bool {
    is_gathered(tag) || matches!(tag, Tag::GATHERED | Tag::SOLE_SUMMARY)
}

/// Where a record counts as lying. A borrowed one belongs to the first snapshot.
const fn position(place: Place) -> u64 {
    if place.offset >= FIRST_ADDRESS {
        0
    } else {
        place.offset
    }
}

/// What reading the `snapshots` from byte `start` on costs, whose catalog is loaded from `places`.
fn cost_since(start: u64, snapshots: &[Snapshot], places: &[Place], in_volumes: bool) -> u64 {
    let cost_of = |bytes: Range<u64>| {
        let len = bytes.end.saturating_sub(bytes.start);
        if len <= SMALL_SNAPSHOT && !in_volumes {
            return len.min(REQUEST / 4);
        }
        // One for its index, and one for each record that lies apart. The first is beside the snapshot record.
        let is_apart = |place: &&Place| bytes.contains(&place.offset) && is_gathered(place.tag);
        (1 + places.iter().filter(is_apart).count().max(1)) as u64 * REQUEST
    };
    let all = snapshots
        .windows(2)
        .map(|pair| pair[0].archive_bytes..pair[1].archive_bytes);
    let mut cost = 0;
    for bytes in all.filter(|bytes| bytes.start >= start) {
        cost += cost_of(bytes);
        if cost >= DUE_IF_QUIET {
            break;
        }
    }
    cost
}

/// How many `tiers` stay beside a new one, and the depth of that.
fn merge(tiers: &[Tier]) -> (usize, u64) {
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

fn deepest(tiers: &[Tier]) -> u64 {
    tiers
        .first()
        .map_or(0, |first| first.depth.min(u64::MAX - 1))
}

/// The memory of the members of the last snapshot, and that of the others which may be forgotten.
fn memory_held_and_gone(history: &History) -> (u64, u64) {
    let needed = needed_by_last(history);
    let memory = |is_needed: bool| {
        let indices = (0..history.len()).filter(|&index| needed[index] == is_needed);
        indices.map(|index| memory_of(&history[index])).sum()
    };
    (memory(true), memory(false))
}

/// Whether each member is in the last snapshot, or is named by a hard link that is.
fn needed_by_last(history: &History) -> Vec<bool> {
    let mut needed = vec![false; history.len()];
    for index in history.in_snapshot(history.last_number()) {
        needed[index] = true;
        needed[history.link_target(index).unwrap_or(index)] = true;
    }
    needed
}

/// The members that are not forgotten, where those of the last snapshot take `held` bytes of memory.
fn remembered(history: &History, held: u64) -> Vec<usize> {
    let needed = needed_by_last(history);
    let (mut members, mut gone): (Vec<usize>, Vec<usize>) =
        (0..history.len()).partition(|&index| needed[index]);
    let worth = |member: &Member| member.size / memory_of(member);
    gone.retain(|&index| history.link_target(index).is_none() && worth(&history[index]) > 0);
    gone.sort_by_key(|&index| Reverse((worth(&history[index]), index)));

    let mut room = held / REMEMBERED_SHARE;
    members.extend(gone.into_iter().take_while(|&index| {
        let left = room.checked_sub(memory_of(&history[index]));
        left.inspect(|&left| room = left).is_some()
    }));
    members.sort_unstable();
    members
}

/// The records that stay of use, besides blocks, hash records and those about members.
fn lasting_places(opened: &Opened) -> impl Iterator<Item = Place> {
    let table = &opened.records.table;
    // The manifests prove which earlier snapshots are this archive's, and parity is inherited.
    let others = table
        .with_tag(Tag::MANIFEST)
        .chain(table.with_tag(Tag::BORROWING));
    let last_parity = table.with_tag(Tag::PARITY).next_back();
    others
        .chain(last_parity)
        .chain(opened.tree_places.iter().copied())
}
