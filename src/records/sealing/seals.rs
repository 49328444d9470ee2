//! The address that each sealed record of a storage must have, and what is said of one that has not.

use std::collections::HashMap;

use super::{ArchiveKey, forged};
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::format::sealed::{Salt, SealAddress};
use crate::{Error, Result};

/// What a file needs to open any of its sealed records.
pub struct Seals {
    pub key: ArchiveKey,
    /// The salt of the last snapshot, which is the link of the next.
    pub last_salt: Salt,
    /// By its offset, the address that each sealed record must have.
    pub(super) addresses: HashMap<u64, SealAddress, foldhash::fast::RandomState>,
}

impl Seals {
    pub(super) fn new(key: ArchiveKey) -> Self {
        Self {
            key,
            last_salt: Salt::BEFORE_FIRST,
            addresses: HashMap::default(),
        }
    }

    pub fn contains(&self, place: Place) -> bool {
        self.addresses.contains_key(&place.offset)
    }

    pub fn address_of(&self, place: Place) -> Option<SealAddress> {
        self.addresses.get(&place.offset).copied()
    }

    /// Takes the `address` for the record at `place` from an authentic record that lists it.
    pub fn expect(&mut self, place: Place, address: SealAddress) {
        self.addresses.insert(place.offset, address);
    }

    /// What opens the record at `place`, which has the inner tag, if it is sealed.
    pub fn seal_at(&self, place: Place) -> Option<ExpectedSeal> {
        Some(ExpectedSeal {
            address: *self.addresses.get(&place.offset)?,
            tag: place.tag,
            key: self.key.clone(),
        })
    }

    /// The memory for `count` sealed records, with the slack of a hash table.
    pub(super) const fn memory_for(count: usize) -> u64 {
        2 * (count * size_of::<(u64, SealAddress)>()) as u64
    }
}

/// What one sealed record must turn out to be, and the key to it.
pub struct ExpectedSeal {
    key: ArchiveKey,
    address: SealAddress,
    tag: Tag,
}

impl ExpectedSeal {
    /// The body of the record inside.
    pub fn open(&self, sealed_body: Vec<u8>) -> Result<Vec<u8>> {
        let record = self.key.open(sealed_body)?;
        if record.address != self.address || record.tag != self.tag {
            return Err(misplaced());
        }
        Ok(record.body)
    }
}

/// Fails for a record that only an encrypted archive may hold.
pub fn check_allowed_in_clear_archive(place: Place) -> Result<()> {
    if matches!(place.tag, Tag::KEY | Tag::MANIFEST | Tag::SEALED) {
        return Err(Error::damaged("is in an archive that is not encrypted").of(place));
    }
    Ok(())
}

pub(super) fn misplaced() -> Error {
    forged("it is out of place, so records were moved, repeated, dropped or brought in")
}

pub(super) fn not_sealed(place: Place) -> Error {
    forged("it is in the clear").of(place)
}

pub(super) fn other_key_record(place: Place) -> Error {
    forged("it differs from another copy").of(place)
}

/// For a snapshot that ends at byte `end`.
pub(super) fn incomplete(end: u64) -> Error {
    forged("its last records are missing or out of place")
        .of(format_args!("the snapshot that ends at byte {end}"))
}
