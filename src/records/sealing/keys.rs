//! The keys that a reader has, and unwrapping an archive key with them.

use std::io::Read;
use std::sync::{Arc, Mutex};

use age::DecryptError;
use age::secrecy::{ExposeSecret, SecretString};
use zeroize::Zeroizing;

use super::archive_key::KeyBytes;
use super::{ArchiveId, ArchiveKey, MAX_WORK_FACTOR, forged, scrypt_memory, secret_passphrase};
use crate::context::lock;
use crate::error::{At, Hint};
use crate::format::limits;
use crate::text::Size;
use crate::{Error, ErrorKind, Result};

type Identity = Box<dyn age::Identity + Send + Sync>;
type Ask = dyn Fn() -> Result<Key> + Send + Sync;

/// What opens an encrypted archive. Give it to [`ReadOptions::key`](crate::ReadOptions::key).
/// [`Encryption`](crate::Encryption) has an example.
#[derive(Clone)]
pub struct Key(Secret);

#[derive(Clone)]
enum Secret {
    Passphrase(SecretString),
    Identities(Arc<[Identity]>),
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
        secret_passphrase(passphrase).map(|secret| Self(Secret::Passphrase(secret)))
    }

    /// The private keys in the text of an age identity file, or of an SSH private key.
    ///
    /// # Errors
    ///
    /// If it is neither, or is an SSH key with a passphrase of its own.
    pub fn identity(text: &str) -> Result<Self> {
        Self::locked_identity(text, || {
            Err(key_error("is an SSH key that needs its own passphrase"))
        })
    }

    /// As [`identity`](Self::identity), but calls `ask` if an SSH key has a passphrase of its own.
    ///
    /// # Errors
    ///
    /// If `text` holds no private key, or `ask` fails or gives the wrong passphrase.
    pub fn locked_identity(text: &str, ask: impl FnOnce() -> Result<String>) -> Result<Self> {
        // Editors add a byte order mark, line endings and spaces that the parsers do not expect.
        let mut lines = Zeroizing::new(String::with_capacity(text.len() + 1));
        for line in text.trim_start_matches('\u{feff}').trim().lines() {
            lines.push_str(line.trim());
            lines.push('\n');
        }

        let identities = if lines.starts_with("-----BEGIN") {
            vec![ssh_identity(&lines, ask)?]
        } else {
            age_identities(&lines)?
        };
        Ok(Self(Secret::Identities(identities.into())))
    }
}

fn not_an_identity() -> Error {
    Error::invalid("is not an age identity file or an SSH private key")
}

fn age_identities(text: &str) -> Result<Vec<Identity>> {
    if text.starts_with("age1") || text.starts_with("ssh-") {
        return Err(Error::invalid("is a public key; give its private key"));
    }
    let file = age::IdentityFile::from_buffer(text.as_bytes());
    let identities = file.ok().and_then(|file| file.into_identities().ok());
    identities
        .filter(|identities| !identities.is_empty())
        .ok_or_else(not_an_identity)
}

fn ssh_identity(text: &str, ask: impl FnOnce() -> Result<String>) -> Result<Identity> {
    use age::ssh::Identity as Ssh;

    match Ssh::from_buffer(text.as_bytes(), None).map_err(|_| not_an_identity())? {
        Ssh::Encrypted(locked) => {
            let key = locked
                .decrypt(ask()?.into())
                .map_err(|_| key_error("the passphrase of this SSH key is wrong"))?;
            Ok(Box::new(Ssh::from(key)))
        }
        Ssh::Unsupported(_) => Err(Error::invalid(
            "is an SSH key that age cannot use; it takes Ed25519 and RSA in OpenSSH's format",
        )),
        key => Ok(Box::new(key)),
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
            .at("the key record")?;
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
        let secret = if decryptor(wrapped)?.is_scrypt() {
            if let Some(ask) = &self.ask
                && self.given.is_empty()
                && remembered.asked.is_none()
            {
                remembered.asked = Some(ask()?);
            }
            self.try_passphrases(remembered.asked.as_ref(), wrapped, memory)?
        } else {
            self.try_identities(wrapped)?
        };
        let key = ArchiveKey::new(secret, wrapped);
        Ok(remembered.unwrapped.insert(key).clone())
    }

    fn try_passphrases(
        &self,
        asked: Option<&Key>,
        wrapped: &[u8],
        memory: u64,
    ) -> Result<KeyBytes> {
        let affordable = (1..=MAX_WORK_FACTOR).rfind(|&factor| scrypt_memory(factor) <= memory);

        let mut cause = key_error("is encrypted, and needs its passphrase").hint(Hint::Passphrase);
        for key in self.given.iter().chain(asked) {
            if let Secret::Passphrase(passphrase) = &key.0 {
                let mut identity = age::scrypt::Identity::new(passphrase.clone());
                identity.set_max_work_factor(affordable.unwrap_or(0));
                match try_identity(wrapped, &identity)? {
                    Some(secret) => return Ok(secret),
                    None => cause = key_error("the passphrase is wrong"),
                }
            }
        }
        Err(cause)
    }

    pub(super) fn has_passphrase(&self, wanted: &SecretString) -> bool {
        self.given.iter().any(|key| match &key.0 {
            Secret::Passphrase(given) => given.expose_secret() == wanted.expose_secret(),
            Secret::Identities(_) => false,
        })
    }

    pub(super) fn try_identities(&self, wrapped: &[u8]) -> Result<KeyBytes> {
        let mut cause = key_error("is encrypted to a public key, and needs its private key")
            .hint(Hint::Identity);
        for key in &self.given {
            let Secret::Identities(identities) = &key.0 else {
                continue;
            };
            for identity in identities.iter() {
                match try_identity(wrapped, identity.as_ref())? {
                    Some(secret) => return Ok(secret),
                    None => {
                        cause = key_error("the key is wrong: the archive is not encrypted to it")
                    }
                }
            }
        }
        Err(cause)
    }
}

fn key_error(cause: &str) -> Error {
    Error::new(ErrorKind::Key, cause)
}

fn altered() -> Error {
    forged("it was changed").of("the key record")
}

fn decryptor(wrapped: &[u8]) -> Result<age::Decryptor<&[u8]>> {
    age::Decryptor::new_buffered(wrapped).map_err(|error| match error {
        DecryptError::UnknownFormat => {
            Error::unsupported("its key is wrapped by a later version of age")
        }
        _ => altered(),
    })
}

/// The archive key, or `None` if it is not wrapped for `identity`.
fn try_identity(wrapped: &[u8], identity: &dyn age::Identity) -> Result<Option<KeyBytes>> {
    let mut plaintext = match decryptor(wrapped)?.decrypt(std::iter::once(identity)) {
        Ok(plaintext) => plaintext,
        Err(DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed) => return Ok(None),
        Err(DecryptError::ExcessiveWork { required, .. }) => return Err(too_much_work(required)),
        Err(_) => return Err(altered()),
    };

    let mut secret = KeyBytes::default();
    plaintext
        .read_exact(&mut secret[..])
        .map_err(|_| altered())?;
    match plaintext.read(&mut [0]) {
        Ok(0) => Ok(Some(secret)),
        _ => Err(altered()),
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
