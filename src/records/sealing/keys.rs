//! The keys that a reader has, and unwrapping an archive key with them.

use std::sync::{Arc, Mutex};

use age::secrecy::{ExposeSecret, SecretString};

use super::age_file::{AgeFile, Plaintext};
use super::archive_key::KeyBytes;
use super::identity::{IdentityFile, PrivateKey};
use super::keyring::Keyring;
use super::{ArchiveId, ArchiveKey, forged, key_error, secret_passphrase};
use crate::context::lock;
use crate::error::{At, Hint};
use crate::format::limits;
use crate::{Error, Result};

type Ask = dyn Fn() -> Result<Key> + Send + Sync;

/// What opens an encrypted archive. Give it to [`ReadOptions::key`](crate::ReadOptions::key).
/// [`Encryption`](crate::Encryption) has an example.
#[derive(Clone)]
pub struct Key(Secret);

#[derive(Clone)]
enum Secret {
    /// Each reading of one passphrase, the likeliest first.
    Passphrase(Vec<SecretString>),
    Identities(Arc<Keyring>),
}

impl std::fmt::Debug for Key {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Key").finish_non_exhaustive()
    }
}

impl Key {
    /// The passphrase that the archive was written with.
    ///
    /// # Errors
    ///
    /// If it is empty.
    pub fn passphrase(passphrase: &str) -> Result<Self> {
        Self::passphrase_or(passphrase, passphrase)
    }

    /// The same, but `other` is tried if `passphrase` is wrong.
    pub(crate) fn passphrase_or(passphrase: &str, other: &str) -> Result<Self> {
        let mut readings = vec![secret_passphrase(passphrase)?];
        if other != passphrase {
            readings.extend(secret_passphrase(other).ok());
        }
        Ok(Self(Secret::Passphrase(readings)))
    }

    /// The private keys in the text of an age identity file, or of SSH private keys.
    ///
    /// # Errors
    ///
    /// If it is neither, or holds only keys with a passphrase of their own.
    pub fn identity(text: &str) -> Result<Self> {
        let file = IdentityFile::parse(text.as_bytes())?;
        Self::usable(Keyring::new(
            file,
            None,
            Box::new(|need| Err(key_error(need))),
        ))
    }

    /// As [`identity`](Self::identity), but calls `ask` at once if an SSH key has a passphrase of
    /// its own, or `text` is an identity file that was encrypted by `age --passphrase --armor`.
    ///
    /// # Errors
    ///
    /// If `text` holds no private key, or holds only locked ones and `ask` fails or gives the wrong
    /// passphrase.
    pub fn locked_identity(text: &str, ask: impl FnOnce() -> Result<String>) -> Result<Self> {
        let file = IdentityFile::parse(text.as_bytes())?;
        let answer = if file.locked.is_empty() {
            Ok(String::new())
        } else {
            ask()
        };
        let answer = answer.map(SecretString::from);
        Self::usable(Keyring::new(file, None, Box::new(move |_| answer.clone())))
    }

    /// The private keys in the file `name`, which has these `bytes`. A locked one is left so until an
    /// archive needs it. `ask` then gets the cause to fail with if it has no passphrase to give.
    pub(crate) fn identity_file(
        bytes: &[u8],
        name: String,
        ask: impl Fn(&str) -> Result<SecretString> + Send + Sync + 'static,
    ) -> Result<Self> {
        let file = IdentityFile::parse(bytes).at(&name)?;
        let keyring = Keyring::new(file, Some(name), Box::new(ask));
        Ok(Self(Secret::Identities(Arc::new(keyring))))
    }

    fn usable(keyring: Keyring) -> Result<Self> {
        keyring.check_usable()?;
        Ok(Self(Secret::Identities(Arc::new(keyring))))
    }

    fn passphrases(&self) -> &[SecretString] {
        match &self.0 {
            Secret::Passphrase(readings) => readings,
            Secret::Identities(_) => &[],
        }
    }
}

/// All the means that a reader has to open an archive.
#[derive(Clone, Default)]
pub struct Keys {
    given: Vec<Key>,
    ask: Option<Arc<Ask>>,
    pub expected_id: Option<ArchiveId>,
    /// Clones share it, so that a job that opens one archive twice asks once, and runs scrypt once.
    remembered: Arc<Mutex<Remembered>>,
}

#[derive(Default)]
struct Remembered {
    /// The last key that was unwrapped.
    unwrapped: Option<ArchiveKey>,
    /// What was answered when a passphrase was asked for.
    asked: Option<Key>,
}

impl Keys {
    pub fn add(&mut self, key: Key) {
        self.given.push(key);
        self.remembered = Arc::default();
    }

    pub fn ask_with(&mut self, ask: Arc<Ask>) {
        self.ask = Some(ask);
        self.remembered = Arc::default();
    }

    /// The keys that open again an archive which was opened to give `key`, or was in the clear.
    pub fn of_open_archive(key: Option<&ArchiveKey>) -> Self {
        let remembered = Remembered {
            unwrapped: key.cloned(),
            asked: None,
        };
        Self {
            expected_id: key.map(ArchiveKey::id),
            remembered: Arc::new(Mutex::new(remembered)),
            ..Self::default()
        }
    }

    /// Whether the caller has shown that the archive should be encrypted.
    pub const fn expects_encryption(&self) -> bool {
        !self.given.is_empty() || self.expected_id.is_some()
    }

    /// Fails if an archive that has turned out to be in the clear should not be.
    pub fn check_clear_is_expected(&self) -> Result<()> {
        if self.expects_encryption() {
            return Err(key_error("is not encrypted, but a key was given")
                .advise("if it should be, it has been replaced"));
        }
        Ok(())
    }

    /// Opens the body of a key record, in no more than `memory`.
    pub fn unwrap(&self, wrapped: &[u8], memory: u64) -> Result<ArchiveKey> {
        limits::KEY_RECORD_BYTES
            .check_len(wrapped.len())
            .within("the key record")?;
        let id = ArchiveId::of(wrapped);
        if self.expected_id.is_some_and(|expected| expected != id) {
            let cause = format!("is not the archive that was expected: its ID is {id}");
            return Err(key_error(&cause));
        }

        let mut remembered = lock(&self.remembered);
        if let Some(key) = &remembered.unwrapped
            && key.wrapped() == wrapped
        {
            return Ok(key.clone());
        }
        let record = key_record(wrapped);
        let plaintext = if record.has_passphrase()? {
            if let Some(ask) = &self.ask
                && self.given.is_empty()
                && remembered.asked.is_none()
            {
                remembered.asked = Some(ask()?);
            }
            self.try_passphrases(remembered.asked.as_ref(), record, memory)?
        } else {
            self.try_identities(record, memory)?
        };

        let mut secret = KeyBytes::default();
        if plaintext.len() != secret.len() {
            return Err(altered());
        }
        secret.copy_from_slice(&plaintext);
        let key = ArchiveKey::new(secret, wrapped);
        Ok(remembered.unwrapped.insert(key).clone())
    }

    fn try_passphrases(
        &self,
        asked: Option<&Key>,
        record: AgeFile,
        memory: u64,
    ) -> Result<Plaintext> {
        let mut cause = key_error("is encrypted, and needs its passphrase").hint(Hint::Passphrase);
        for passphrase in self.given.iter().chain(asked).flat_map(Key::passphrases) {
            match record.open_with_passphrase(passphrase, memory)? {
                Some(plaintext) => return Ok(plaintext),
                None => cause = key_error("the passphrase is wrong"),
            }
        }
        Err(cause)
    }

    /// Tries every key at hand before it asks for the passphrase of any.
    fn try_identities(&self, record: AgeFile, memory: u64) -> Result<Plaintext> {
        if self.keyrings().next().is_none() {
            let cause = key_error("is encrypted to a public key, and needs its private key");
            return Err(cause.hint(Hint::Identity));
        }

        let stanzas = record.stanzas();
        let at_hand = self
            .identities()
            .map(|identity| Ok(std::slice::from_ref(identity)));
        let locked = self
            .keyrings()
            .flat_map(|keyring| keyring.unlock_for(&stanzas, memory));
        let mut still_locked = None;
        for identities in at_hand.chain(locked) {
            still_locked = still_locked.or(identities.clone().err());
            for identity in identities.unwrap_or_default() {
                if let Some(plaintext) = record.open(identity.key.as_ref())? {
                    return Ok(plaintext);
                }
            }
        }

        let wrong = key_error("the key is wrong: the archive is not encrypted to it");
        let wrong = self
            .keyrings()
            .filter_map(Keyring::unusable)
            .fold(wrong, Error::after);
        Err(still_locked.unwrap_or(wrong))
    }

    /// Whether `wanted` is the passphrase of the archive that these keys have opened, to give `key`.
    pub(super) fn is_passphrase_of(&self, key: &ArchiveKey, wanted: &SecretString) -> Result<bool> {
        let is_wanted = |given: &SecretString| given.expose_secret() == wanted.expose_secret();
        match &self.given[..] {
            // It is the one that opened the archive, so scrypt need not run again.
            [only] if only.passphrases().iter().any(is_wanted) => Ok(true),
            _ => {
                let opened = key_record(key.wrapped()).open_with_passphrase(wanted, u64::MAX)?;
                Ok(opened.is_some())
            }
        }
    }

    /// The private keys that can be used without asking.
    pub(super) fn identities(&self) -> impl Iterator<Item = &PrivateKey> {
        self.keyrings().flat_map(Keyring::at_hand)
    }

    fn keyrings(&self) -> impl Iterator<Item = &Keyring> {
        self.given.iter().filter_map(|key| match &key.0 {
            Secret::Identities(keyring) => Some(&**keyring),
            Secret::Passphrase(_) => None,
        })
    }
}

pub(super) fn key_record(wrapped: &[u8]) -> AgeFile<'_> {
    AgeFile {
        bytes: wrapped,
        damaged: altered,
    }
}

fn altered() -> Error {
    forged("it was changed").of("the key record")
}
