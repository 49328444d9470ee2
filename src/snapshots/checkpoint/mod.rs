//! Writing a checkpoint. It stands for the snapshots before its own, which is just what `add` has open.
//!
//! The first snapshot is left to its own records while those are few, since it is the largest.

mod members;
mod schedule;

use std::collections::HashSet;
use std::io::Write;

use members::MemberChoice;

use crate::catalog::SummaryPlan;
use crate::format::borrowing::FIRST_ADDRESS;
use crate::format::checkpoint::{Checkpoint, is_gathered};
use crate::format::index::Place;
use crate::format::member::Extent;
use crate::format::record::Tag;
use crate::read::{Opened, catalog_places};
use crate::records::{RecordOutput, Tier};
use crate::{Archive, Result};

/// The first snapshot is summarised if it has more catalog records than this that lie apart, and the
/// members take no more than this part of the archive at about this many bytes each.
const MOST_FIRST_RECORDS: usize = 4;
const FIRST_SHARE: u64 = 40;
const BYTES_OF_A_MEMBER: u64 = 50;

const ZSTD_LEVEL: i32 = 6;

/// What a new checkpoint stands on.
struct CheckpointPlan<'a> {
    tiers: &'a [Tier],
    depth: u64,
    /// The records of the first snapshot, if it lists them in place of a summary of that.
    first_records: Option<Vec<Place>>,
    forgets: bool,
}

/// Writes a checkpoint for all of `archive` if one is due. It goes into the snapshot that follows, which
/// has `used` some members of the history, and is quiet if it has changed nothing.
pub fn write_checkpoint_if_due<W: Write>(
    archive: &Archive,
    used: &[usize],
    is_quiet: bool,
    out: &mut RecordOutput<W>,
) -> Result<()> {
    let opened = &*archive.opened;
    let (history, tiers) = (opened.history(), &opened.records.tiers[..]);
    let snapshots = history.snapshots(opened.archive_len());
    let mut places = catalog_places(&opened.records);
    let choice = MemberChoice::new(history, used);
    let is_heavy = !is_quiet && choice.is_heavy();
    let in_volumes = archive.reading().storage.volumes().is_some();
    if !is_heavy && !schedule::is_due(tiers, &snapshots, &places, in_volumes, is_quiet) {
        return Ok(());
    }

    let covered = tiers
        .last()
        .map_or(snapshots[0].archive_bytes, |last| last.covers_to);
    let uncovered = snapshots
        .iter()
        .find(|snapshot| snapshot.archive_bytes > covered);
    let first_uncovered = uncovered.map_or(history.len(), |snapshot| {
        history.added_in(snapshot.number).start
    });
    let forgets = is_heavy && choice.stays_heavy(first_uncovered);

    places.retain(|place| place.offset < snapshots[0].archive_bytes && is_about_members(place.tag));
    let is_scattered =
        places.iter().filter(|place| place.tag.is_catalog()).count() > MOST_FIRST_RECORDS;
    let is_affordable =
        history.len() as u64 * BYTES_OF_A_MEMBER <= opened.archive_len() / FIRST_SHARE;
    let plan = if forgets || (is_scattered && is_affordable && !is_quiet) {
        CheckpointPlan {
            tiers: &[],
            depth: tiers
                .first()
                .map_or(0, |first| first.depth)
                .saturating_add(1),
            first_records: None,
            forgets,
        }
    } else {
        let (kept, depth) = schedule::merge(tiers);
        let was_summarised = places.is_empty() && !tiers.is_empty();
        CheckpointPlan {
            tiers: &tiers[..kept],
            depth,
            first_records: (kept == 0 && !was_summarised).then_some(places),
            forgets,
        }
    };
    write(archive, plan, &choice, out)
}

fn write<W: Write>(
    archive: &Archive,
    plan: CheckpointPlan<'_>,
    choice: &MemberChoice<'_>,
    out: &mut RecordOutput<W>,
) -> Result<()> {
    let (opened, history) = (&*archive.opened, archive.opened.history());
    let snapshots = history.snapshots(opened.archive_len());
    let start = plan.tiers.last().map_or(0, |last| last.covers_to);
    let summary_start = plan
        .first_records
        .as_ref()
        .map_or(start, |_| snapshots[0].archive_bytes);
    // The last snapshot that a reader has before it comes to the summary.
    let reached = snapshots
        .partition_point(|snapshot| snapshot.archive_bytes <= summary_start)
        .checked_sub(1);

    let mut blocks = opened.records.table.blocks.clone();
    blocks.retain(|&(_, place)| position(place) >= start);
    let members = if plan.forgets {
        let members = choice.remembered();
        let used =
            HashSet::<_>::from_iter(members.iter().flat_map(|&index| history[index].blocks()));
        blocks.retain(|(id, _)| used.contains(id));
        members
    } else {
        choice.since(reached.map_or(0, |last| history.added_in(snapshots[last].number).end))
    };

    let mut rows = opened.records.hash_records(archive.reading().file())?;
    let others = lasting_places(opened).chain(plan.first_records.unwrap_or_default());
    rows.extend(others.map(|place| opened.records.row(place, 0)));
    rows.retain(|row| row.place.offset >= start);
    rows.extend(
        blocks
            .iter()
            .map(|&(id, place)| opened.records.row(place, id.0)),
    );

    blocks.retain(|&(_, place)| position(place) >= summary_start);
    let summary = SummaryPlan {
        history,
        sequence: &opened.blocks.sequence,
        snapshots: &snapshots[reached.unwrap_or(0)..],
        goes_on: reached.is_some(),
        members,
        blocks: opened
            .blocks
            .summarised(blocks.into_iter().map(|(id, _)| id)),
    };
    summary.for_each_part(<[Extent]>::to_vec, |part| {
        rows.push(out.write_listed(&part.into_record(Tag::SUMMARY, ZSTD_LEVEL)?)?);
        Ok(())
    })?;
    rows.sort_by_key(|row| row.place.offset);

    let checkpoint = Checkpoint {
        covers_to: opened.archive_len(),
        next_block: opened.blocks.sequence.next_block,
        depth: plan.depth,
        tiers: plan
            .tiers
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
