//! Encryption, as `spec/encryption.md` defines it. All cryptography comes from crates.
//!
//! - [`Encryption`] draws an [`ArchiveKey`] and wraps it with age; [`Keys`] unwraps it again.
//! - [`ArchiveKey`] seals and opens one record, with XChaCha20-Poly1305.
//! - [`Sealer`] gives each record that is written its **address**: its snapshot, and its ordinal there.
//! - [`reveal()`] holds the records of a storage to their addresses, and [`SealOrder`] those of a pipe.
//!
//! No byte leaves this folder that has not been authenticated.

mod age_file;
mod archive_key;
mod audience;
mod by_addresses;
mod by_manifests;
mod encryption;
mod id;
mod identity;
mod in_order;
mod key_text;
mod keyring;
mod keys;
mod recipient;
mod reveal;
mod sealer;
mod seals;
mod ssh_wire;

pub use age_file::is_binary_age_file;
pub use archive_key::{ArchiveKey, SEAL_LEN};
pub use by_manifests::lists_checkpoint;
pub use encryption::Encryption;
pub use id::ArchiveId;
pub use in_order::SealOrder;
pub use key_text::{holds_private_key, key_lines, key_text, starts_as_public_key};
pub use keys::{Key, Keys};
pub use recipient::Recipient;
pub use reveal::{StoredRecords, reveal};
pub use sealer::Sealer;
pub use seals::{ExpectedSeal, Seals, check_allowed_in_clear_archive};

use age::secrecy::SecretString;

use crate::{Error, ErrorKind, Result};

/// The most that scrypt's work factor may be, as a power of two. It takes 1 GiB.
const MAX_WORK_FACTOR: u8 = 20;

/// The memory that scrypt takes at a work factor.
const fn scrypt_memory(work_factor: u8) -> u64 {
    1024 << work_factor
}

/// The cause for a record that is not what the holder of the key wrote in that place.
fn forged(how: impl std::fmt::Display) -> Error {
    Error::damaged(format!("fails authentication: {how}"))
}

fn key_error(cause: &str) -> Error {
    Error::new(ErrorKind::Key, cause)
}

fn secret_passphrase(passphrase: &str) -> Result<SecretString> {
    if passphrase.is_empty() {
        return Err(Error::invalid("the passphrase is empty"));
    }
    Ok(passphrase.into())
}
