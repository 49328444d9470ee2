//! Loading the catalog from the records that have been found.

use std::collections::BTreeMap;

use crate::catalog::{BlockTable, Catalog, snapshot_numbered};
use crate::error::At;
use crate::format::catalog::CatalogRecord;
use crate::format::checkpoint::{is_gathered, ungather};
use crate::format::index::Place;
use crate::format::limits;
use crate::format::record::Tag;
use crate::format::summary::SummaryPart;
use crate::records::{RecordFile, Records, Wanted};
use crate::text::counted;
use crate::{Error, Result, Snapshot};

/// A file takes more than this of a record by its SHA-256 alone.
const BYTES_FOR_A_MEMBER: u64 = 24;

/// The records that the catalog is loaded from, in order.
pub fn catalog_places(records: &Records) -> Vec<Place> {
    let others = &records.table.others;
    let takes_shortcuts = records.wanted == Wanted::LastSnapshot;
    let is_summary_in_use = |place: &Place| place.tag == Tag::SUMMARY && !records.tiers.is_empty();
    // A summary lies in a later snapshot than those that it stands for.
    let covered = records.tiers.last().map_or(0, |last| last.covers_to);
    let (listed, rest) = others.split_at(others.partition_point(|place| place.offset < covered));
    let is_listed_source = |place: &&Place| {
        Catalog::reads(place.tag) || matches!(place.tag, Tag::GATHERED | Tag::SOLE_SUMMARY)
    };
    let mut places = Vec::from_iter(listed.iter().filter(is_listed_source).copied());
    places.extend(others.iter().copied().filter(is_summary_in_use));

    for snapshot in rest.split(|place| place.tag == Tag::FOOTER) {
        let has_gathered =
            takes_shortcuts && snapshot.iter().any(|place| place.tag == Tag::GATHERED);
        places.extend(snapshot.iter().filter(|place| match place.tag {
            Tag::GATHERED => has_gathered,
            tag if is_gathered(tag) => !has_gathered,
            tag => Catalog::reads(tag) || tag == Tag::SOLE_SUMMARY,
        }));
    }
    places
}

pub struct LoadedCatalog {
    pub catalog: Catalog,
    /// The records that it has its trees from.
    pub tree_places: Vec<Place>,
}

/// Loads it as far as the `chosen` snapshot, and has `records` forget all after that.
pub fn load_catalog(
    file: RecordFile<'_>,
    records: &mut Records,
    chosen: Option<u64>,
    damage: &mut Vec<Error>,
) -> Result<LoadedCatalog> {
    let context = file.context;
    let until = chosen.unwrap_or(u64::MAX);
    let (sole, mut places): (Vec<Place>, _) = catalog_places(records)
        .into_iter()
        .partition(|place| place.tag == Tag::SOLE_SUMMARY);
    // A search may have gone through what is left of the archive before the prune.
    if let Some(last) = sole.last() {
        places.retain(|place| place.offset > last.offset || place.tag.is_trained());
    }
    let mut catalog = Catalog::default();
    // After a summary, members may be far fewer than their numbers. Room that is never used costs nothing.
    let is_summarised = !sole.is_empty() || !records.tiers.is_empty();
    if is_summarised {
        let stored: u64 = sole[..sole.len() / 2]
            .iter()
            .chain(&places)
            .map(|place| u64::from(place.len))
            .sum();
        catalog
            .history
            .reserve(stored / BYTES_FOR_A_MEMBER, context.max_memory);
    }
    let mut pruned = Vec::new();
    for (place, body) in sole_summary(file, records, &sole, damage)? {
        let added = SummaryPart::parse(&body, context.max_memory).and_then(|part| {
            pruned.extend(part.snapshots.iter().map(|row| row.number));
            catalog.add_summary(part, until, context)
        });
        note_damage(added.within(place), &mut catalog, damage)?;
    }

    let starts = places.iter().filter(|place| place.tag == Tag::SNAPSHOT);
    let later_wanted = until.saturating_sub(pruned.last().copied().unwrap_or(1));
    let end = starts
        .clone()
        .nth(later_wanted.try_into().unwrap_or(usize::MAX))
        .map(|place| place.offset);
    if let Some(number) = chosen {
        snapshot_numbered(&numbered(pruned, starts.count()), number)?;
    }
    if let Some(end) = end {
        records.table.truncate(end);
        places.retain(|place| place.offset < end);
    }

    file.will_read(places.iter().copied());
    if !is_summarised && let Some(count) = member_count(file, records, &places) {
        catalog.history.reserve(count, context.max_memory);
    }
    let mut tree_places = Vec::new();
    for place in places {
        context.check_cancelled()?;
        let body = match records.body(file, place) {
            Err(error) if error.ends_reading() => return Err(error),
            body => body,
        };
        let known_trees = catalog.blocks.trees.len();
        let added = match place.tag {
            Tag::SUMMARY => body.and_then(|body| {
                let part = SummaryPart::parse(&body, context.max_memory);
                part.and_then(|part| catalog.add_summary(part, u64::MAX, context))
                    .within(place)
            }),
            Tag::GATHERED => body.and_then(|body| {
                let (tag, body) = ungather(&body).within(place)?;
                catalog
                    .add(Place { tag, ..place }, Ok(body.to_vec()), context)
                    .map(drop)
            }),
            _ => catalog.add(place, body, context).map(drop),
        };
        note_damage(added, &mut catalog, damage)?;
        tree_places.extend((catalog.blocks.trees.len() > known_trees).then_some(place));
        context.check_memory(records.table.memory() + catalog.history.memory())?;
    }
    if !is_summarised {
        catalog.history.release_unused();
    }
    damage.extend(check_blocks_match(records, &catalog.blocks).err());
    Ok(LoadedCatalog {
        catalog,
        tree_places,
    })
}

fn note_damage(added: Result<()>, catalog: &mut Catalog, damage: &mut Vec<Error>) -> Result<()> {
    match added {
        Ok(()) => damage.append(&mut catalog.damage),
        Err(error) if error.ends_reading() => return Err(error),
        Err(error) => damage.push(error),
    }
    Ok(())
}

/// Snapshots with only their numbers: those that were `pruned`, or else the first, and `later` more.
fn numbered(mut pruned: Vec<u64>, later: usize) -> Vec<Snapshot> {
    pruned.dedup();
    let last = pruned.pop().unwrap_or(1);
    let numbers = pruned.into_iter().chain(last..=last + later as u64);
    numbers
        .map(|number| Snapshot {
            number,
            ..Default::default()
        })
        .collect()
}

/// The parts of the summary that a prune has stored twice at `places`, each from its first whole copy.
fn sole_summary(
    file: RecordFile<'_>,
    records: &Records,
    places: &[Place],
    damage: &mut Vec<Error>,
) -> Result<Vec<(Place, Vec<u8>)>> {
    if places.is_empty() {
        return Ok(Vec::new());
    }
    file.will_read(places[..places.len() / 2].iter().copied());
    let mut parts = BTreeMap::new();
    let mut count = None;
    let mut causes = Vec::new();
    let mut memory = 0;
    for &place in places {
        file.context.check_cancelled()?;
        let read = records.body(file, place);
        match read.and_then(|body| Ok((SummaryPart::place_in_summary(&body).within(place)?, body)))
        {
            Ok(((number, is_last), body)) => {
                memory += body.len() as u64;
                file.context.check_memory(memory)?;
                parts.entry(number).or_insert((place, body));
                count = count.or(is_last.then_some(number + 1));
            }
            Err(error) if error.ends_reading() => return Err(error),
            Err(error) => causes.push(error),
        }
        if count == Some(parts.len() as u64) {
            return Ok(parts.into_values().collect());
        }
    }
    damage.append(&mut causes);
    damage.push(Error::damaged(
        "a part of the catalog is lost in both its copies",
    ));
    Ok(parts.into_values().collect())
}

/// How many members the last of several catalog records says that there are, if that can be so.
fn member_count(file: RecordFile<'_>, records: &Records, places: &[Place]) -> Option<u64> {
    let is_catalog = |place: &&Place| place.tag.is_catalog() || place.tag == Tag::GATHERED;
    let places = Vec::from_iter(places.iter().filter(is_catalog));
    let [_, .., last] = places[..] else {
        return None;
    };
    let body = records.body(file, *last).ok()?;
    let body = match last.tag {
        Tag::GATHERED => ungather(&body).ok().filter(|(tag, _)| tag.is_catalog())?.1,
        _ => &body,
    };
    let count = CatalogRecord::members_so_far(body).ok()?;
    (count <= places.len() as u64 * limits::CATALOG_ENTRIES.most).then_some(count)
}

fn check_blocks_match(records: &Records, blocks: &BlockTable) -> Result<()> {
    let stored = &records.table.blocks;
    let nameless = stored
        .iter()
        .filter(|(id, _)| blocks.decoded_len(*id).is_none());
    if let count @ 1.. = nameless.count() {
        let blocks = counted(count, "block");
        return Err(Error::damaged(format!(
            "no catalog record names the members in {blocks}"
        )));
    }
    if blocks.sequence.is_unfinished() || stored.len() < blocks.count() {
        return Err(Error::damaged(
            "records that the catalog promises are missing",
        ));
    }
    Ok(())
}
