//! The fields of sealed records and manifests, as `spec/encryption.md` lays them out.

use super::limits;
use super::record::{self, Tag};
use crate::filter::Cursor;
use crate::{Error, Result};

/// The bytes of a sealed record's body that come before its ciphertext.
pub const ADDRESS_LEN: usize = 40;

/// Random bytes that are drawn for each snapshot, and make its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Salt(pub [u8; 16]);

impl Salt {
    /// The link of snapshot 1.
    pub const BEFORE_FIRST: Self = Self([0; 16]);
}

/// A sealed record's address: where it says that it belongs. It is stored in the clear, and authenticated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SealAddress {
    /// The salt of the snapshot before.
    pub link: Salt,
    pub salt: Salt,
    /// How many sealed records of the snapshot come before this one.
    pub ordinal: u64,
}

impl SealAddress {
    pub fn to_bytes(self) -> [u8; ADDRESS_LEN] {
        let mut bytes = [0; ADDRESS_LEN];
        bytes[..16].copy_from_slice(&self.link.0);
        bytes[16..32].copy_from_slice(&self.salt.0);
        bytes[32..].copy_from_slice(&self.ordinal.to_le_bytes());
        bytes
    }

    /// Reads the start of a sealed record's body.
    pub fn parse(body: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        Ok(Self {
            link: Salt(cursor.array()?),
            salt: Salt(cursor.array()?),
            ordinal: u64::from_le_bytes(cursor.array()?),
        })
    }
}

/// The inner tags of the sealed records before it, which the index cannot show.
#[derive(Debug, PartialEq, Eq)]
pub struct Manifest {
    pub ends_snapshot: bool,
    pub tags: Vec<Tag>,
}

impl Manifest {
    pub fn to_record(&self) -> Result<Vec<u8>> {
        record::build(Tag::MANIFEST, |out| {
            out.push(self.ends_snapshot.into());
            out.extend(self.tags.iter().map(|tag| tag.0));
            Ok(())
        })
    }

    pub fn parse(body: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        let ends_snapshot = cursor.at_most(1)? == 1;
        limits::MANIFEST_ENTRIES.check_len(cursor.rest().len())?;

        let tags: Vec<Tag> = cursor.rest().iter().copied().map(Tag).collect();
        let is_listable = |&tag: &Tag| may_be_sealed(tag) && tag != Tag::MANIFEST;
        if !tags.iter().all(is_listable) {
            return Err(Error::damaged("lists an impossible tag"));
        }
        Ok(Self {
            ends_snapshot,
            tags,
        })
    }
}

/// Whether a record with this tag may lie inside a sealed one.
pub const fn may_be_sealed(tag: Tag) -> bool {
    tag.0 != 0 && !may_be_in_the_clear(tag)
}

/// Whether the index of an encrypted archive may list this tag.
pub const fn may_be_in_the_clear(tag: Tag) -> bool {
    matches!(
        tag,
        Tag::BORROWING | Tag::FOOTER | Tag::INDEX | Tag::KEY | Tag::PARITY | Tag::SEALED
    )
}
