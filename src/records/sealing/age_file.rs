//! Opening a small file of age: a key record, or an identity file that has a passphrase.

use std::io::Read;

use age::DecryptError;
use age::secrecy::SecretString;
use age_core::format::Stanza;
use age_core::format::read::legacy_age_stanza;
use zeroize::Zeroizing;

use super::{MAX_WORK_FACTOR, scrypt_memory};
use crate::error::Hint;
use crate::text::Size;
use crate::{Error, Result};

pub type Plaintext = Zeroizing<Vec<u8>>;

pub fn is_binary_age_file(bytes: &[u8]) -> bool {
    bytes.starts_with(b"age-encryption.org/")
}

#[derive(Clone, Copy)]
pub struct AgeFile<'a> {
    pub bytes: &'a [u8],
    /// The error for when it is malformed or fails authentication.
    pub damaged: fn() -> Error,
}

impl AgeFile<'_> {
    pub fn has_passphrase(&self) -> Result<bool> {
        Ok(self.decryptor()?.is_scrypt())
    }

    /// There is one for each recipient, and the age crate adds one of a made-up type.
    pub fn stanzas(&self) -> Vec<Stanza> {
        let mut stanzas = Vec::new();
        let mut rest = self
            .bytes
            .splitn(2, |&byte| byte == b'\n')
            .last()
            .unwrap_or_default();
        while let Ok((after, stanza)) = legacy_age_stanza(rest) {
            stanzas.push(stanza.into());
            rest = after;
        }
        stanzas
    }

    /// `None` if it is not encrypted to `identity`.
    pub fn open(&self, identity: &dyn age::Identity) -> Result<Option<Plaintext>> {
        let mut reader = match self.decryptor()?.decrypt(std::iter::once(identity)) {
            Ok(reader) => reader,
            Err(DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed) => return Ok(None),
            Err(DecryptError::ExcessiveWork { required, .. }) => {
                return Err(too_much_work(required));
            }
            Err(_) => return Err((self.damaged)()),
        };
        // Growing would leave copies behind that are never cleared.
        let mut plaintext = Zeroizing::new(Vec::with_capacity(self.bytes.len()));
        reader
            .read_to_end(&mut plaintext)
            .map_err(|_| (self.damaged)())?;
        Ok(Some(plaintext))
    }

    /// `None` if `passphrase` is wrong. It takes no more than `memory`.
    pub fn open_with_passphrase(
        &self,
        passphrase: &SecretString,
        memory: u64,
    ) -> Result<Option<Plaintext>> {
        let affordable = (1..=MAX_WORK_FACTOR).rfind(|&factor| scrypt_memory(factor) <= memory);
        let mut identity = age::scrypt::Identity::new(passphrase.clone());
        identity.set_max_work_factor(affordable.unwrap_or(0));
        self.open(&identity)
    }

    fn decryptor(&self) -> Result<age::Decryptor<&[u8]>> {
        age::Decryptor::new_buffered(self.bytes).map_err(|error| match error {
            DecryptError::UnknownFormat => {
                Error::unsupported("its key is wrapped by a later version of age")
            }
            _ => (self.damaged)(),
        })
    }
}

fn too_much_work(work_factor: u8) -> Error {
    if work_factor > MAX_WORK_FACTOR {
        return Error::limit(format!(
            "its passphrase has a work factor of {work_factor}, past the limit of {MAX_WORK_FACTOR}"
        ));
    }
    let need = Size(scrypt_memory(work_factor));
    let cause = format!("needs at least {need} of memory for its passphrase, past the limit");
    Error::limit(cause).hint(Hint::MemoryLimit)
}
