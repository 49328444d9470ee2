//! Checking the SHA-256 of a file that is read in pieces, and in any order.
//!
//! Every block has passed its CRC, which finds damage. The SHA-256 also finds a faulty filter and a
//! record that was forged, but only once all of the file has been hashed.

use std::ops::Range;

use bytes::Bytes;
use sha2::{Digest as _, Sha256};

use crate::{Error, Member, Result};

/// A file up to this size is checked before any of it is given out. A larger one is hashed as it is
/// read, as long as no read starts further than this past what has been hashed.
const HASH_AHEAD: u64 = 4 << 20;

#[derive(Default)]
pub enum Checksum {
    #[default]
    Unread,
    /// The hash of this many bytes from the start.
    Hashing(Box<Sha256>, u64),
    Right,
    Wrong,
}

impl Checksum {
    /// Fails if `member` is found to be wrong now that `range` of it is wanted. `bytes_at` gives
    /// its bytes from an offset on.
    pub fn check(
        &mut self,
        member: &Member,
        range: Range<u64>,
        bytes_at: impl Fn(u64) -> Result<Bytes>,
    ) -> Result<()> {
        if let Self::Unread = self {
            *self = Self::Hashing(Box::default(), 0);
        }

        if let Self::Hashing(hasher, hashed) = self
            && range.start <= hashed.saturating_add(HASH_AHEAD)
        {
            let is_small = member.size <= HASH_AHEAD;
            let goal = if is_small { member.size } else { range.end };
            while *hashed < goal {
                let bytes = match bytes_at(*hashed) {
                    Ok(bytes) if bytes.is_empty() => break,
                    Ok(bytes) => bytes,
                    // The wanted range of a large file is whole, though some other part is not.
                    Err(_) if !is_small => return Ok(()),
                    Err(cause) => return Err(cause),
                };
                let len = (goal - *hashed).min(bytes.len() as u64);
                hasher.update(&bytes[..len as usize]);
                *hashed += len;
            }

            if *hashed == member.size {
                let is_right = member.sha256 == Some(hasher.finalize_reset().into());
                *self = if is_right { Self::Right } else { Self::Wrong };
            }
        }

        match self {
            Self::Wrong => Err(Error::damaged("its contents fail their SHA-256")),
            _ => Ok(()),
        }
    }
}
