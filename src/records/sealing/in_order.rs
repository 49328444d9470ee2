//! Opening the sealed records of a pipe as they come.

use super::seals::{incomplete, misplaced, not_sealed, other_key_record};
use super::{ArchiveKey, Keys, forged};
use crate::context::Context;
use crate::error::At;
use crate::format::index::Place;
use crate::format::limits;
use crate::format::record::Tag;
use crate::format::sealed::{self, Manifest, Salt, SealAddress};
use crate::{Error, Result};

/// What the next record of an encrypted pipe must be. One that fails authentication ends the
/// reading, since nothing after it can be placed.
pub struct SealOrder {
    key: ArchiveKey,
    snapshot: SnapshotSoFar,
}

struct SnapshotSoFar {
    link: Salt,
    /// It is known from the first record that is opened.
    salt: Option<Salt>,
    next_ordinal: u64,
    /// The inner tags since the last manifest.
    unlisted: Vec<Tag>,
    has_spare_key: bool,
    has_last_manifest: bool,
    /// A record has failed its CRC, and so been reported. Ordinals may then skip.
    has_damage: bool,
}

impl SnapshotSoFar {
    const fn new(link: Salt) -> Self {
        Self {
            link,
            salt: None,
            next_ordinal: 0,
            unlisted: Vec::new(),
            has_spare_key: false,
            has_last_manifest: false,
            has_damage: false,
        }
    }
}

impl SealOrder {
    /// Starts from the archive's first record.
    pub fn start(
        place: Place,
        body: Result<Vec<u8>>,
        keys: &Keys,
        context: &Context,
    ) -> Result<Self> {
        let body = body.map_err(|error| error.advise("from a file, a spare copy can be used"))?;
        if place.tag != Tag::KEY {
            return Err(forged("its first record is not its key record"));
        }
        Ok(Self {
            key: keys.unwrap(&body, context.max_memory)?,
            snapshot: SnapshotSoFar::new(Salt::BEFORE_FIRST),
        })
    }

    /// The tag and the body that the reader is to see for a record whose CRC is right.
    pub fn open(&mut self, place: Place, body: Vec<u8>) -> Result<(Tag, Vec<u8>)> {
        match place.tag {
            Tag::SEALED => return self.open_sealed(place, body),
            Tag::KEY if body != self.key.wrapped() => return Err(other_key_record(place)),
            Tag::KEY if self.snapshot.has_spare_key => return Err(misplaced().of(place)),
            Tag::KEY => self.snapshot.has_spare_key = true,
            tag if !sealed::may_be_in_the_clear(tag) => return Err(not_sealed(place)),
            _ => {}
        }
        Ok((place.tag, body))
    }

    /// Moves past a record that failed its CRC, and returns the tag that it probably hides.
    pub fn pass_damaged(&mut self, place: Place) -> Tag {
        let snapshot = &mut self.snapshot;
        let is_first = snapshot.salt.is_none() && !snapshot.has_damage;
        snapshot.has_damage = true;
        match place.tag {
            Tag::SEALED if is_first && snapshot.link != Salt::BEFORE_FIRST => Tag::SNAPSHOT,
            // Where no block is awaited, the reader just reports it.
            Tag::SEALED => Tag::BLOCK,
            tag => tag,
        }
    }

    fn open_sealed(&mut self, place: Place, body: Vec<u8>) -> Result<(Tag, Vec<u8>)> {
        let record = self.key.open(body).map_err(|error| error.of(place))?;
        let snapshot = &mut self.snapshot;
        let mut expected = SealAddress {
            link: snapshot.link,
            salt: *snapshot.salt.get_or_insert(record.address.salt),
            ordinal: snapshot.next_ordinal,
        };
        if snapshot.has_damage {
            expected.ordinal = expected.ordinal.max(record.address.ordinal);
        }
        if record.address != expected || snapshot.has_last_manifest {
            return Err(misplaced().of(place));
        }
        snapshot.next_ordinal = expected.ordinal.saturating_add(1);

        if record.tag == Tag::MANIFEST {
            let manifest = Manifest::parse(&record.body).within(place)?;
            if manifest.tags != std::mem::take(&mut snapshot.unlisted) && !snapshot.has_damage {
                return Err(Error::damaged("does not list the records before it").of(place));
            }
            snapshot.has_last_manifest = manifest.ends_snapshot;
        } else {
            snapshot.unlisted.push(record.tag);
            limits::MANIFEST_ENTRIES.check_len(snapshot.unlisted.len())?;
        }
        if snapshot.has_spare_key != snapshot.has_last_manifest && !snapshot.has_damage {
            return Err(misplaced().of(place));
        }
        Ok((record.tag, record.body))
    }

    /// Checks that the snapshot whose footer starts at byte `end` is complete, or known not to be.
    pub fn end_snapshot(&mut self, end: u64) -> Result<()> {
        match self.snapshot.salt {
            Some(salt) if self.snapshot.has_last_manifest || self.snapshot.has_damage => {
                self.snapshot = SnapshotSoFar::new(salt);
                Ok(())
            }
            _ => Err(incomplete(end)),
        }
    }
}
