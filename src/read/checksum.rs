//! The one check of a member's SHA-256.
//!
//! Every block has passed its CRC, which finds damage. The SHA-256 also finds a faulty filter and a
//! record that was forged, but only once all of the file has been hashed.

use sha2::{Digest as _, Sha256};

use super::driver::Portion;
use crate::format::member::Digest;
use crate::io::zeros;
use crate::{Error, Member, Result};

/// The hash of a member's first bytes.
#[derive(Default)]
pub struct Checksum {
    hasher: Sha256,
    len: u64,
}

impl Checksum {
    pub fn of(bytes: &[u8]) -> Digest {
        Sha256::digest(bytes).into()
    }

    /// How many bytes have been hashed.
    pub const fn len(&self) -> u64 {
        self.len
    }

    /// Hashes the portion that comes next, unless it is lost.
    pub fn add(&mut self, portion: &Portion) {
        match portion {
            Portion::Data(bytes) => self.hasher.update(bytes),
            Portion::Hole(len) => zeros(*len).for_each(|zeros| self.hasher.update(zeros)),
            Portion::Lost(..) => return,
        }
        self.len += portion.len();
    }

    pub fn finish(&mut self) -> Digest {
        std::mem::take(self).hasher.finalize().into()
    }
}

/// Fails unless contents with this `digest` are those of `member`.
pub fn check(member: &Member, digest: Digest) -> Result<()> {
    match member.sha256 {
        Some(expected) if expected == digest => Ok(()),
        Some(_) => Err(Error::damaged("its contents fail their SHA-256")),
        None => Err(Error::damaged("the catalog record for its end is lost")),
    }
}
