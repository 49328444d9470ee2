//! The name by which one encrypted archive is told from another.

use sha2::{Digest, Sha256};

use crate::{Error, Result};

/// Stands for an encrypted archive's key, and reveals nothing of it. It is written as 32 hex digits.
///
/// Anyone can write an archive for a public key. To be sure that one is still yours, note its ID when
/// you create it, and give that to [`ReadOptions::archive_id`](crate::ReadOptions::archive_id).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ArchiveId([u8; 16]);

impl ArchiveId {
    /// The ID of the archive whose key record has this body.
    pub(super) fn of(wrapped: &[u8]) -> Self {
        let hash = Sha256::digest(wrapped);
        Self(std::array::from_fn(|index| hash[index]))
    }
}

impl std::fmt::Display for ArchiveId {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&hex::encode(self.0))
    }
}

impl std::str::FromStr for ArchiveId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut bytes = [0; 16];
        hex::decode_to_slice(text.trim(), &mut bytes)
            .map_err(|_| Error::invalid("an archive ID is 32 hex digits"))?;
        Ok(Self(bytes))
    }
}
