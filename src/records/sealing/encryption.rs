//! Drawing a new archive key, and wrapping it for a passphrase or for public keys.

// age discourages X25519 and SSH keys as not post-quantum. They are the keys that people have.
#![allow(deprecated)]

use std::io::Write;
use std::sync::Arc;

use age::secrecy::SecretString;

use super::archive_key::KeyBytes;
use super::{ArchiveKey, Keys, MAX_WORK_FACTOR, scrypt_memory, secret_passphrase};
use crate::context::fill_with_random;
use crate::error::Hint;
use crate::format::limits;
use crate::text::{Escaped, Size};
use crate::{Error, Result};

/// It takes 256 MiB and about a second. More slows each guess, and each command, alike.
const DEFAULT_WORK_FACTOR: u8 = 18;
/// A message shows this many characters of a key that it cannot read.
const SHOWN_KEY_LEN: usize = 15;

type Recipient = Arc<dyn age::Recipient + Send + Sync>;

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
    /// # Errors
    ///
    /// If there is none, or one is not such a key.
    pub fn recipients(public_keys: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let recipients = public_keys
            .into_iter()
            .map(|key| parse_recipient(key.as_ref().trim()))
            .collect::<Result<Vec<_>>>()?;
        if recipients.is_empty() {
            return Err(Error::invalid("no public key was given"));
        }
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

    /// Whether `keys` hold its passphrase, or the private key of each of its recipients.
    pub(crate) fn is_only_for(&self, keys: &Keys) -> bool {
        match &self.0 {
            KeyWrapping::Passphrase { passphrase, .. } => keys.has_passphrase(passphrase),
            KeyWrapping::Recipients(recipients) => recipients.chunks(1).all(|recipient| {
                new_key(recipient).is_ok_and(|probe| keys.try_identities(probe.wrapped()).is_ok())
            }),
            KeyWrapping::Kept(_) => false,
        }
    }

    /// The key for a new archive. Wrapping it is to fit in `memory`, if given.
    pub(crate) fn archive_key(&self, memory: Option<u64>) -> Result<ArchiveKey> {
        match &self.0 {
            KeyWrapping::Kept(key) => Ok(key.clone()),
            KeyWrapping::Recipients(recipients) => new_key(recipients),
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
                new_key(&[Arc::new(recipient)])
            }
        }
    }
}

fn new_key(recipients: &[Recipient]) -> Result<ArchiveKey> {
    let mut secret = KeyBytes::default();
    fill_with_random(&mut secret[..])?;

    let recipients = recipients.iter().map(|recipient| recipient.as_ref() as _);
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

fn parse_recipient(text: &str) -> Result<Recipient> {
    use age::ssh::ParseRecipientKeyError as SshError;

    if text.contains("AGE-SECRET-KEY-") || text.contains("PRIVATE KEY") {
        return Err(Error::invalid(
            "a private key was given as a recipient; give its public key",
        ));
    }
    if let Ok(key) = text.parse::<age::x25519::Recipient>() {
        return Ok(Arc::new(key));
    }
    if let Ok(key) = text.parse::<age::pq::Recipient>() {
        return Ok(Arc::new(key));
    }
    let cause = match text.parse::<age::ssh::Recipient>() {
        Ok(key) => return Ok(Arc::new(key)),
        Err(SshError::RsaModulusTooSmall) => "is an RSA key of fewer than 2,048 bits",
        Err(SshError::RsaModulusTooLarge) => "is an RSA key that is too long for age",
        Err(_) => "is not a public key of the types age1, ssh-ed25519 or ssh-rsa",
    };
    let start: String = text.chars().take(SHOWN_KEY_LEN).collect();
    let ellipsis = if start.len() < text.len() { "…" } else { "" };
    Err(Error::invalid(format!(
        "'{}{ellipsis}' {cause}",
        Escaped::text(&start)
    )))
}
