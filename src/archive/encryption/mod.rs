//! Encryption, as `spec/encryption.md` defines it. All cryptography comes from crates.
//!
//! - [`Encryption`] draws an [`ArchiveKey`] and wraps it with age; [`Keys`] unwraps it again.
//! - [`ArchiveKey`] seals and opens one record, with XChaCha20-Poly1305.
//! - [`Sealer`] numbers the records of a snapshot as they are written. The reader's side of that
//!   is in `read/records/sealed/`.
//! - [`TemporaryFile`] keeps what is spilled from reaching a disk in the clear.

mod archive_key;
mod id;
mod sealer;
mod temporary;
mod unwrap;
mod wrap;

pub use archive_key::{ArchiveKey, SEAL_LEN};
pub use id::ArchiveId;
pub use sealer::Sealer;
pub use temporary::TemporaryFile;
pub use unwrap::{Key, Keys};
pub use wrap::Encryption;

use age::secrecy::SecretString;

use crate::{Error, Result};

/// The most that scrypt's work factor may be, as a power of two. It takes 1 GiB.
const MAX_WORK_FACTOR: u8 = 20;

/// The memory that scrypt takes at a work factor.
const fn scrypt_memory(work_factor: u8) -> u64 {
    1024 << work_factor
}

/// The cause for a record that is not what the holder of the key wrote in that place.
pub fn forged(how: impl std::fmt::Display) -> Error {
    Error::damaged(format!("fails authentication: {how}"))
}

fn fill_with_random(bytes: &mut [u8]) -> Result<()> {
    getrandom::fill(bytes).map_err(|error| {
        let cause = format!("the system gives no random bytes: {error}");
        Error::from(std::io::Error::other(cause)).located()
    })
}

fn secret_passphrase(passphrase: &str) -> Result<SecretString> {
    if passphrase.is_empty() {
        return Err(Error::invalid("the passphrase is empty"));
    }
    Ok(passphrase.into())
}
