//! Drawing a new archive key, and wrapping it for a passphrase or for public keys.

use std::collections::HashSet;
use std::io::Write;

use age::secrecy::SecretString;

use super::archive_key::KeyBytes;
use super::keys::key_record;
use super::recipient::Recipient;
use super::{ArchiveKey, Keys, MAX_WORK_FACTOR, audience, scrypt_memory, secret_passphrase};
use crate::context::fill_with_random;
use crate::error::Hint;
use crate::format::limits;
use crate::text::Size;
use crate::{Error, Result};

/// It takes 256 MiB and about a second. More slows each guess, and each command, alike.
const DEFAULT_WORK_FACTOR: u8 = 18;

/// Who can open a new archive. Give it to [`WriteOptions::encrypt`](crate::WriteOptions::encrypt).
///
/// ```
/// use std::io::Cursor;
/// use hpa::{Encryption, ErrorKind, Key, Member, MemberKind};
/// use hpa::{ReadOptions, Reader, WriteOptions, Writer};
///
/// let encryption = Encryption::passphrase("plum tree ladder")?;
/// # let encryption = encryption.work_factor(4);
/// let mut writer = Writer::new(Vec::new(), WriteOptions::new().encrypt(encryption))?;
/// writer.add(&Member::new("diary.txt", MemberKind::File), &b"rain"[..])?;
/// let archive = writer.finish()?;
///
/// let locked = Reader::new(Cursor::new(&archive));
/// assert_eq!(locked.err().map(|error| error.kind()), Some(ErrorKind::Key));
///
/// let options = ReadOptions::new().key(Key::passphrase("plum tree ladder")?);
/// let reader = Reader::with_options(Cursor::new(&archive), options)?;
/// assert_eq!(reader.members()[0].size(), 4);
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone)]
pub struct Encryption(KeyWrapping);

#[derive(Clone)]
enum KeyWrapping {
    Passphrase {
        passphrase: SecretString,
        work_factor: u8,
    },
    Recipients(Vec<Recipient>),
    /// The key of an archive that is being rewritten.
    Kept(ArchiveKey),
}

impl std::fmt::Debug for Encryption {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Encryption").finish_non_exhaustive()
    }
}

impl Encryption {
    /// Whoever knows `passphrase` can open the archive.
    ///
    /// # Errors
    ///
    /// If it is empty.
    pub fn passphrase(passphrase: &str) -> Result<Self> {
        Ok(Self(KeyWrapping::Passphrase {
            passphrase: secret_passphrase(passphrase)?,
            work_factor: DEFAULT_WORK_FACTOR,
        }))
    }

    /// Whoever has the private half of one of `public_keys` can open the archive. Each is an age
    /// key (`age1…`), or an SSH key as in a `.pub` file (`ssh-ed25519 …` or `ssh-rsa …`).
    ///
    /// One item may be the text of a whole file, with a key on each line. Blank lines and those that
    /// start with `#` are skipped.
    ///
    /// # Errors
    ///
    /// If there is none, an item holds no key, or a line is not one such key.
    pub fn recipients(public_keys: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut recipients = Vec::new();
        for text in public_keys {
            let keys = Recipient::parse_all(text.as_ref(), Err)?;
            recipients.extend(keys);
        }
        Self::for_recipients(recipients)
    }

    pub(crate) fn for_recipients(mut recipients: Vec<Recipient>) -> Result<Self> {
        if recipients.is_empty() {
            return Err(Error::invalid("no public key was given"));
        }
        // With one stanza for each key, a later snapshot can count them.
        let mut seen = HashSet::new();
        recipients.retain(|recipient| seen.insert(recipient.text.clone()));
        Ok(Self(KeyWrapping::Recipients(recipients)))
    }

    /// Makes each try of a passphrase take 2^`exponent` KiB of memory, and time to match. The default
    /// is 18, and it is held between 1 and 20. Lower it only for a passphrase that is long and
    /// random. It means nothing for public keys.
    #[must_use]
    pub fn work_factor(mut self, exponent: u8) -> Self {
        if let KeyWrapping::Passphrase { work_factor, .. } = &mut self.0 {
            *work_factor = exponent.clamp(1, MAX_WORK_FACTOR);
        }
        self
    }

    pub(crate) const fn keeping(key: ArchiveKey) -> Self {
        Self(KeyWrapping::Kept(key))
    }

    pub(crate) const fn is_to_recipients(&self) -> bool {
        matches!(self.0, KeyWrapping::Recipients(_))
    }

    /// Fails if the archive that `keys` have opened is provably encrypted in another way, or not at
    /// all. Where that cannot be told, it returns a warning.
    pub(crate) fn check_is_in_use(
        &self,
        key: Option<&ArchiveKey>,
        keys: &Keys,
    ) -> Result<Option<Error>> {
        let change = || Error::invalid("a snapshot cannot change an archive's encryption");
        let refusal = |why: Error| change().text(format_args!(": {why}")).hint(Hint::Repack);
        let Some(key) = key else {
            return Err(change().hint(Hint::Repack));
        };

        let record = key_record(key.wrapped());
        match (&self.0, record.has_passphrase()?) {
            (KeyWrapping::Passphrase { passphrase, .. }, true)
                if keys.is_passphrase_of(key, passphrase)? =>
            {
                Ok(None)
            }
            (KeyWrapping::Recipients(named), false) => {
                let identities: Vec<_> = keys.identities().collect();
                audience::check(named, record.stanzas(), &identities).map_err(refusal)
            }
            _ => Err(change().hint(Hint::Repack)),
        }
    }

    /// The key for a new archive. Wrapping it is to fit in `memory`, if given.
    pub(crate) fn archive_key(&self, memory: Option<u64>) -> Result<ArchiveKey> {
        match &self.0 {
            KeyWrapping::Kept(key) => Ok(key.clone()),
            KeyWrapping::Recipients(recipients) => {
                new_key(recipients.iter().map(|recipient| &*recipient.key as _))
            }
            KeyWrapping::Passphrase {
                passphrase,
                work_factor,
            } => {
                let need = scrypt_memory(*work_factor);
                if let Some(memory) = memory.filter(|&memory| memory < need) {
                    return Err(Error::limit(format!(
                        "a passphrase takes {}, past the limit of {}",
                        Size(need),
                        Size(memory)
                    ))
                    .hint(Hint::MemoryLimit));
                }
                let mut recipient = age::scrypt::Recipient::new(passphrase.clone());
                recipient.set_work_factor(*work_factor);
                new_key(std::iter::once(&recipient as _))
            }
        }
    }
}

fn new_key<'a>(recipients: impl Iterator<Item = &'a dyn age::Recipient>) -> Result<ArchiveKey> {
    let mut secret = KeyBytes::default();
    fill_with_random(&mut secret[..])?;

    let encryptor = age::Encryptor::with_recipients(recipients).map_err(|error| match error {
        age::EncryptError::IncompatibleRecipients { .. } => {
            Error::invalid("post-quantum keys (age1pq1…) cannot be mixed with other keys")
        }
        error => Error::invalid(format!("cannot encrypt to these keys: {error}")).caused_by(error),
    })?;
    let mut wrapping = encryptor.wrap_output(Vec::new())?;
    wrapping.write_all(&secret[..])?;
    let wrapped = wrapping.finish()?;

    limits::KEY_RECORD_BYTES
        .check_len(wrapped.len())
        .map_err(|error| error.advise("name fewer recipients"))?;
    Ok(ArchiveKey::new(secret, &wrapped))
}
