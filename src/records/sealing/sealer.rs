//! Sealing the records of one snapshot, in order.

use super::ArchiveKey;
use crate::Result;
use crate::context::fill_with_random;
use crate::format::record::{Frame, Tag};
use crate::format::sealed::{Manifest, Salt, SealAddress};

/// Gives each record the next ordinal under a fresh salt, so that no key and nonce recur.
pub struct Sealer {
    key: ArchiveKey,
    next: SealAddress,
    /// The inner tags since the last manifest.
    unlisted: Vec<Tag>,
}

impl Sealer {
    /// Starts the snapshot after the one whose salt is `link`.
    pub fn new(key: ArchiveKey, link: Salt) -> Result<Self> {
        let mut salt = Salt([0; 16]);
        fill_with_random(&mut salt.0)?;
        Ok(Self {
            key,
            next: SealAddress {
                link,
                salt,
                ordinal: 0,
            },
            unlisted: Vec::new(),
        })
    }

    /// Starts the snapshot after this one.
    pub fn successor(&self) -> Result<Self> {
        Self::new(self.key.clone(), self.next.salt)
    }

    pub const fn key(&self) -> &ArchiveKey {
        &self.key
    }

    /// Gives a framed record the next ordinal.
    pub fn reserve(&mut self, record: Vec<u8>) -> Result<ReservedRecord> {
        self.unlisted.push(Frame::parse(&record)?.tag);
        Ok(self.reserve_unlisted(record))
    }

    /// How many records the next manifest will list.
    pub const fn unlisted_count(&self) -> usize {
        self.unlisted.len()
    }

    /// The sealed manifest of the records since the last one.
    pub fn manifest(&mut self, ends_snapshot: bool) -> Result<Vec<u8>> {
        let manifest = Manifest {
            ends_snapshot,
            tags: std::mem::take(&mut self.unlisted),
        };
        self.reserve_unlisted(manifest.to_record()?).seal()
    }

    fn reserve_unlisted(&mut self, record: Vec<u8>) -> ReservedRecord {
        let address = self.next;
        self.next.ordinal += 1;
        ReservedRecord {
            key: self.key.clone(),
            address,
            record,
        }
    }
}

/// A record with its address. It can be sealed on any thread, and only once.
pub struct ReservedRecord {
    key: ArchiveKey,
    address: SealAddress,
    record: Vec<u8>,
}

impl ReservedRecord {
    pub const fn address(&self) -> SealAddress {
        self.address
    }

    pub fn seal(self) -> Result<Vec<u8>> {
        self.key.seal(self.address, &self.record)
    }
}
