//! Learning the tag and the address of each sealed record from the manifests of a file.
//!
//! The index is not authenticated. It only says how many sealed records each snapshot has and where
//! they lie, and each of them must then bear the ordinal that this gives it.

use super::seals::{Seals, incomplete, misplaced, not_sealed, other_key_record};
use super::{ArchiveKey, Keys, forged};
use crate::error::At;
use crate::format::ends::HEADER_LEN;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::format::sealed::{self, Manifest, SealAddress};
use crate::records::RecordFile;
use crate::{Error, ErrorKind, Result};

/// Gives each sealed record among `places` its inner tag. They are all the archive's, or all from a footer on.
pub fn reveal(file: RecordFile<'_>, keys: &Keys, places: &mut [Place]) -> Result<Seals> {
    file.will_read(keys_and_last_manifests(places));
    let mut seals = Seals::new(unwrap_key(file, keys, places)?);
    file.context.check_memory(Seals::memory_for(places.len()))?;
    if let Some(&clear) = places
        .iter()
        .find(|place| !sealed::may_be_in_the_clear(place.tag))
    {
        return Err(not_sealed(clear));
    }

    let after_first_key = match places {
        [first, rest @ ..] if first.tag == Tag::KEY => rest,
        [first, rest @ ..] if first.tag == Tag::FOOTER && first.offset > HEADER_LEN as u64 => {
            // The snapshot's checkpoint vouches for all that this link names.
            let own = rest.iter().take_while(|place| place.tag != Tag::FOOTER);
            let last = own.filter(|place| place.tag == Tag::SEALED).last();
            let last = *last.ok_or_else(|| incomplete(first.end()))?;
            seals.last_salt = SealAddress::parse(&file.body(last)?).within(last)?.link;
            rest
        }
        _ => return Err(forged("its first record is not its key record")),
    };
    for snapshot in after_first_key.split_mut(|place| place.tag == Tag::FOOTER) {
        file.context.check_cancelled()?;
        reveal_snapshot(file, &mut seals, snapshot)?;
    }
    Ok(seals)
}

/// Whether the last manifest of a snapshot lists a checkpoint. `latest_first` are its records.
///
/// It only tells where to stop. Whatever is wrong with them is left for [`reveal`] to find.
pub fn lists_checkpoint(file: RecordFile<'_>, keys: &Keys, latest_first: &[Place]) -> Result<bool> {
    let last = |tag| latest_first.iter().copied().find(|place| place.tag == tag);
    let Some((key, manifest)) = last(Tag::KEY).zip(last(Tag::SEALED)) else {
        return Ok(false);
    };
    let listed = || {
        let wrapped = file.body(key)?;
        let key = keys
            .unwrap(&wrapped, file.context.max_memory)
            .map_err(|error| {
                // A copy that was changed must not be taken for a wrong key.
                let first = file
                    .frame(HEADER_LEN as u64)
                    .map(|frame| frame.place(HEADER_LEN as u64));
                match first.and_then(|first| file.body(first)) {
                    Ok(first) if first == wrapped => error,
                    _ => other_key_record(key),
                }
            })?;
        Manifest::parse(&key.open(file.body(manifest)?)?.body)
    };
    match listed() {
        Err(error) if error.kind() != ErrorKind::Damaged => Err(error),
        listed => Ok(listed.is_ok_and(|manifest| manifest.tags.contains(&Tag::CHECKPOINT))),
    }
}

/// Each key record, with the record after it unless that starts the archive.
fn keys_and_last_manifests(places: &[Place]) -> impl Iterator<Item = Place> {
    let is_key = |place: &Place| place.tag == Tag::KEY;
    let later = places
        .windows(2)
        .skip(1)
        .filter(move |pair| is_key(&pair[0]));
    places
        .iter()
        .take(1)
        .filter(move |first| is_key(first))
        .chain(later.flatten())
        .copied()
}

/// The copies are compared first, so that one that was changed is not taken for a wrong key.
fn unwrap_key(file: RecordFile<'_>, keys: &Keys, places: &[Place]) -> Result<ArchiveKey> {
    let mut wrapped: Option<Vec<u8>> = None;
    let mut first_damage = None;
    for &place in places.iter().filter(|place| place.tag == Tag::KEY) {
        match (file.body(place), &wrapped) {
            (Ok(body), None) => wrapped = Some(body),
            (Ok(body), Some(known)) if body == *known => {}
            (Ok(_), Some(_)) => return Err(other_key_record(place)),
            (Err(error), _) if error.ends_reading() => return Err(error),
            (Err(error), _) => first_damage = first_damage.or(Some(error)),
        }
    }
    let Some(wrapped) = wrapped else {
        return Err(first_damage.unwrap_or_else(|| forged("it has no key record")));
    };
    keys.unwrap(&wrapped, file.context.max_memory)
}

fn reveal_snapshot(file: RecordFile<'_>, seals: &mut Seals, places: &mut [Place]) -> Result<()> {
    let end = places.last().map_or(0, |last| last.end());
    let mut unlisted: Vec<&mut Place> = places
        .iter_mut()
        .filter(|place| matches!(place.tag, Tag::KEY | Tag::SEALED))
        .collect();
    let spare_key = unlisted.iter().position(|place| place.tag == Tag::KEY);
    match spare_key {
        Some(index) if index + 2 == unlisted.len() && unlisted[index + 1].tag == Tag::SEALED => {
            unlisted.remove(index);
        }
        _ => return Err(incomplete(end)),
    }

    let link = seals.last_salt;
    let mut salt = None;
    while let Some(place) = unlisted.pop() {
        let record = seals.key.open(file.body(*place)?);
        let record = record.map_err(|error| error.of(*place))?;
        let is_last = salt.is_none();
        let address = SealAddress {
            link,
            salt: *salt.get_or_insert(record.address.salt),
            ordinal: unlisted.len() as u64,
        };
        if record.address != address || record.tag != Tag::MANIFEST {
            return Err(misplaced().of(*place));
        }
        place.tag = Tag::MANIFEST;
        seals.addresses.insert(place.offset, address);
        seals.last_salt = address.salt;

        let manifest = Manifest::parse(&record.body).within(*place)?;
        if manifest.ends_snapshot != is_last {
            return Err(incomplete(end));
        }
        let first = unlisted.len().checked_sub(manifest.tags.len());
        let first = first.ok_or_else(|| Error::damaged("lists too many records").of(*place))?;
        let listed = unlisted.drain(first..).zip(manifest.tags);
        for (ordinal, (place, tag)) in (first as u64..).zip(listed) {
            place.tag = tag;
            let address = SealAddress { ordinal, ..address };
            seals.addresses.insert(place.offset, address);
        }
    }
    Ok(())
}
