//! Putting in order the sealed records that a search has found.
//!
//! Where they lie proves nothing, so they are placed by their addresses alone: snapshots by their links,
//! and each snapshot's records by their ordinals.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::seals::{Seals, misplaced, not_sealed, other_key_record};
use super::{ArchiveKey, Keys, forged};
use crate::error::Hint;
use crate::format::BlockId;
use crate::format::block::Block;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::format::sealed::{self, Manifest, Salt, SealAddress};
use crate::records::{RecordFile, RecordTable};
use crate::{Error, Result};

/// Each different key record can take seconds to try.
const MOST_KEYS_TRIED: usize = 4;

/// The authentic records that have one link and salt.
struct FoundSnapshot {
    link: Salt,
    salt: Salt,
    /// By ordinal, each with its inner tag, and its number if it is a block.
    records: BTreeMap<u64, (Place, Option<BlockId>)>,
    has_last_manifest: bool,
}

/// The table of what is authentic among the whole records in `found`. The rest is added to `damage`.
pub fn reveal(
    file: RecordFile<'_>,
    keys: &Keys,
    found: RecordTable,
    damage: &mut Vec<Error>,
) -> Result<(RecordTable, Seals)> {
    let mut seals = Seals::new(unwrap_key(file, keys, &found.others, damage)?);
    file.context
        .check_memory(2 * Seals::memory_for(found.len()))?;
    let mut table = RecordTable {
        end: found.end,
        ..RecordTable::default()
    };

    let mut sealed_places = Vec::new();
    let clear_blocks = found.blocks.into_iter().map(|(_, place)| place);
    for place in found.others.into_iter().chain(clear_blocks) {
        match place.tag {
            Tag::SEALED => sealed_places.push(place),
            tag if sealed::may_be_in_the_clear(tag) => table.others.push(place),
            _ => damage.push(not_sealed(place)),
        }
    }

    let snapshots = group_by_snapshot(file, &seals.key, &sealed_places, damage)?;
    for snapshot in in_order(snapshots, damage) {
        let count = snapshot.records.len() as u64;
        let has_gaps = snapshot.records.keys().any(|&ordinal| ordinal >= count);
        if has_gaps || !snapshot.has_last_manifest {
            damage.push(forged("some of its records are missing").of(&snapshot));
        }
        for (ordinal, (place, block)) in snapshot.records {
            let address = SealAddress {
                link: snapshot.link,
                salt: snapshot.salt,
                ordinal,
            };
            seals.addresses.insert(place.offset, address);
            match block {
                Some(id) => table.blocks.push((id, place)),
                None => table.others.push(place),
            }
        }
    }
    Ok((table, seals))
}

/// The one key record that opens. If several do, nothing shows which is the archive's own.
fn unwrap_key(
    file: RecordFile<'_>,
    keys: &Keys,
    places: &[Place],
    damage: &mut Vec<Error>,
) -> Result<ArchiveKey> {
    let mut bodies: Vec<Vec<u8>> = Vec::new();
    for &place in places.iter().filter(|place| place.tag == Tag::KEY) {
        let body = file.body(place)?;
        if !bodies.contains(&body) && bodies.len() < MOST_KEYS_TRIED {
            damage.extend((!bodies.is_empty()).then(|| other_key_record(place)));
            bodies.push(body);
        }
    }

    let mut opened: Option<ArchiveKey> = None;
    let mut first_error = None;
    for body in bodies {
        match keys.unwrap(&body, file.context.max_memory) {
            Ok(_) if opened.is_some() => {
                return Err(forged("it holds the key records of several archives")
                    .hint(Hint::ChooseArchiveId));
            }
            Ok(key) => opened = Some(key),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    let lost = || Error::damaged("is encrypted, and every copy of its key record is lost");
    opened.ok_or_else(|| first_error.unwrap_or_else(lost))
}

/// The snapshots, in the order in which their first records were found.
fn group_by_snapshot(
    file: RecordFile<'_>,
    key: &ArchiveKey,
    places: &[Place],
    damage: &mut Vec<Error>,
) -> Result<Vec<FoundSnapshot>> {
    let mut snapshots: Vec<FoundSnapshot> = Vec::new();
    let mut indices = HashMap::new();
    let mut previous: Option<(usize, u64)> = None;

    for &place in places {
        file.context.check_cancelled()?;
        let opened = file.body(place);
        let record = match opened.and_then(|body| key.open(body).map_err(|error| error.of(place))) {
            Ok(record) => record,
            Err(error) if error.ends_reading() => return Err(error),
            Err(error) => {
                damage.push(error);
                continue;
            }
        };
        record.tag.check_supported()?;

        let SealAddress {
            link,
            salt,
            ordinal,
        } = record.address;
        let index = *indices.entry((link, salt)).or_insert(snapshots.len());
        if index == snapshots.len() {
            snapshots.push(FoundSnapshot {
                link,
                salt,
                records: BTreeMap::new(),
                has_last_manifest: false,
            });
        }
        if previous.replace((index, ordinal)) >= Some((index, ordinal)) {
            damage.push(misplaced().of(place));
        }

        let snapshot = &mut snapshots[index];
        snapshot.has_last_manifest |= record.tag == Tag::MANIFEST
            && Manifest::parse(&record.body).is_ok_and(|manifest| manifest.ends_snapshot);
        let block = Block::id_in(&record.body).ok();
        let inner = Place {
            tag: record.tag,
            ..place
        };
        let entry = (inner, block.filter(|_| record.tag.is_block()));
        snapshot.records.entry(ordinal).or_insert(entry);
    }
    Ok(snapshots)
}

/// Follows the links from snapshot 1. Where two snapshots have the same link, they come from two
/// copies of the archive, or from before and after a prune.
fn in_order(snapshots: Vec<FoundSnapshot>, damage: &mut Vec<Error>) -> Vec<FoundSnapshot> {
    let salts: HashSet<Salt> = snapshots.iter().map(|snapshot| snapshot.salt).collect();
    let links = snapshots.iter().map(|snapshot| snapshot.link);
    // Each of these names a snapshot that is wholly lost.
    let broken_links: Vec<Salt> = links
        .filter(|link| *link != Salt::BEFORE_FIRST && !salts.contains(link))
        .collect();

    let mut left_out = Vec::new();
    let mut by_link: HashMap<Salt, FoundSnapshot> = HashMap::new();
    for snapshot in snapshots {
        match by_link.get(&snapshot.link) {
            Some(rival) if rival.rank() >= snapshot.rank() => left_out.push(snapshot),
            _ => left_out.extend(by_link.insert(snapshot.link, snapshot)),
        }
    }

    let mut ordered = Vec::new();
    for start in [Salt::BEFORE_FIRST].into_iter().chain(broken_links) {
        let mut link = start;
        while let Some(snapshot) = by_link.remove(&link) {
            if link == start && start != Salt::BEFORE_FIRST {
                let cause = "the one before it is lost, so it may come from another copy";
                damage.push(forged(cause).of(&snapshot));
            }
            link = snapshot.salt;
            ordered.push(snapshot);
        }
    }

    left_out.extend(by_link.into_values());
    left_out.sort_by_key(FoundSnapshot::offset);
    for snapshot in left_out {
        let cause = forged("it comes from another copy of the archive").of(&snapshot);
        damage.push(cause.advise("it is left out"));
    }
    ordered
}

impl FoundSnapshot {
    /// Of two rivals, one that a prune wrote is taken, or else the one with more records.
    fn rank(&self) -> (bool, usize) {
        let is_pruned = self
            .records
            .values()
            .any(|(place, _)| place.tag == Tag::SOLE_SUMMARY);
        (is_pruned, self.records.len())
    }

    fn offset(&self) -> u64 {
        let first = self.records.values().next();
        first.map_or(0, |(place, _)| place.offset)
    }
}

impl std::fmt::Display for FoundSnapshot {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "the snapshot at byte {}", self.offset())
    }
}
