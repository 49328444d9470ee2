//! The private keys in a file: age's own, those of SSH, and those that have a passphrase.

use std::panic::{AssertUnwindSafe, catch_unwind};

use age::secrecy::SecretString;
use age::ssh::{Identity as Ssh, UnsupportedKey};
use age_core::format::Stanza;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use zeroize::Zeroizing;

use super::age_file::{AgeFile, is_binary_age_file};
use super::key_text::{key_lines, key_text, starts_as_public_key};
use super::{key_error, ssh_wire};
use crate::{Error, Result};

/// Five times an RSA key of 16,384 bits. Checking a far longer one would take hours.
const MAX_SSH_KEY_LEN: usize = 64 << 10;
/// `ssh-keygen` makes 16 or 24. This many take minutes, so more mean that the key is damaged.
const MAX_BCRYPT_ROUNDS: u32 = 65_535;

pub struct PrivateKey {
    pub key: Box<dyn age::Identity + Send + Sync>,
    /// Its public key, if it is one of age's own.
    pub recipient: Option<String>,
}

/// Private keys behind a passphrase.
pub enum Locked {
    Ssh { key: Box<Ssh>, tag: String },
    AgeFile(Vec<u8>),
}

#[derive(Default)]
pub struct IdentityFile {
    pub plain: Vec<PrivateKey>,
    pub locked: Vec<Locked>,
    /// Why the first key that cannot be used is not among them.
    pub unusable: Option<Error>,
}

impl IdentityFile {
    /// `bytes` are text, or a binary file of age. It has at least one key.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut file = Self::default();
        if is_binary_age_file(bytes) {
            file.add_age_file(bytes.to_vec())?;
            return Ok(file);
        }

        let text = key_text(bytes).map_err(|_| not_an_identity())?;
        let mut lines = key_lines(&text)
            .flat_map(|(number, line)| parted(line).map(move |part| (number, part)));
        let mut has_block = false;
        let mut stray = None;
        while let Some((number, line)) = lines.next() {
            if let Some(label) = line.strip_prefix("-----BEGIN ") {
                has_block = true;
                let body = lines.by_ref().map(|(_, line)| line);
                let body: Vec<&str> = body
                    .take_while(|line| !line.starts_with("-----END "))
                    .collect();
                let added = file.add_block(label.trim_end_matches('-'), &body);
                file.unusable = file.unusable.or(added.err());
            } else if let Some(identity) = age_identity(line) {
                file.plain.push(identity);
            } else if stray.is_none() {
                stray = Some(not_a_private_key(line, number, file.plain.is_empty()));
            }
        }

        // PEM allows any text around its blocks. age's own files allow none.
        match stray {
            Some(problem) if !has_block => Err(problem),
            _ if file.plain.is_empty() && file.locked.is_empty() => {
                Err(file.unusable.unwrap_or_else(not_an_identity))
            }
            _ => Ok(file),
        }
    }

    /// Adds what stands between the first and last lines of a PEM block.
    fn add_block(&mut self, label: &str, body: &[&str]) -> Result<()> {
        let encoded = Zeroizing::new(body.concat());
        let decoded = || {
            let mut bytes = Zeroizing::new(Vec::with_capacity(encoded.len()));
            let outcome = BASE64_STANDARD.decode_vec(&*encoded, &mut bytes);
            outcome.ok().map(|()| bytes)
        };
        let mut tag = String::new();
        match label {
            "AGE ENCRYPTED FILE" => {
                return self.add_age_file(decoded().ok_or_else(damaged_age_file)?.to_vec());
            }
            _ if encoded.len() > MAX_SSH_KEY_LEN => return Err(not_an_identity()),
            "OPENSSH PRIVATE KEY" => {
                let bytes = decoded().ok_or_else(damaged_ssh_key)?;
                let key = ssh_wire::OpenSshKey::parse(&bytes).map_err(|_| damaged_ssh_key())?;
                if key.lacks_a_number() || key.rounds > Some(MAX_BCRYPT_ROUNDS) {
                    return Err(damaged_ssh_key());
                }
                // Otherwise a locked one would be found out only after its passphrase was typed.
                if !matches!(
                    ssh_wire::key_type(key.public_key),
                    Some(b"ssh-ed25519" | b"ssh-rsa")
                ) {
                    return Err(unusable_ssh_key());
                }
                tag = ssh_wire::tag(key.public_key);
            }
            "PRIVATE KEY" => {
                let bytes = decoded().ok_or_else(damaged_ssh_key)?;
                let inner = rsa_key_in_pkcs_8(&bytes).ok_or_else(unusable_ssh_key)?;
                let inner = Zeroizing::new(BASE64_STANDARD.encode(inner));
                return self.add_block("RSA PRIVATE KEY", &[&inner]);
            }
            "RSA PRIVATE KEY" if !encoded.starts_with("Proc-Type:") => {}
            _ if label.ends_with("PRIVATE KEY") => return Err(unusable_ssh_key()),
            _ => return Err(not_an_identity()),
        }

        // The crate parses all again after each line, so it gets the body as one.
        let parts = [
            "-----BEGIN ",
            label,
            "-----\n",
            &encoded,
            "\n-----END ",
            label,
            "-----\n",
        ];
        let block = Zeroizing::new(parts.concat());
        match guarded(|| Ssh::from_buffer(block.as_bytes(), None))?
            .map_err(|_| damaged_ssh_key())?
        {
            Ssh::Unsupported(UnsupportedKey::EncryptedSsh(_)) => {
                return Err(Error::invalid(
                    "is an SSH key locked with a cipher that age lacks; it takes AES",
                ));
            }
            // Its type is known to be one of those that the crate takes.
            Ssh::Unsupported(_) => return Err(damaged_ssh_key()),
            key @ Ssh::Encrypted(_) => self.locked.push(Locked::Ssh {
                key: key.into(),
                tag,
            }),
            key => self.plain.push(ssh_identity(key)),
        }
        Ok(())
    }

    fn add_age_file(&mut self, bytes: Vec<u8>) -> Result<()> {
        if !age_file(&bytes).has_passphrase()? {
            return Err(Error::invalid(
                "is encrypted to a public key; an identity file can only have a passphrase",
            ));
        }
        self.locked.push(Locked::AgeFile(bytes));
        Ok(())
    }
}

impl Locked {
    /// The cause for when its passphrase cannot be had.
    pub const fn need(&self) -> &'static str {
        match self {
            Self::Ssh { .. } => "is an SSH key that needs its own passphrase",
            Self::AgeFile(_) => "is an identity file that needs its own passphrase",
        }
    }

    /// Whether it could open one of `stanzas`. Only an SSH key can tell while it is locked.
    pub fn may_open(&self, stanzas: &[Stanza]) -> bool {
        match self {
            Self::Ssh { tag, .. } => stanzas
                .iter()
                .any(|stanza| stanza.args.first() == Some(tag)),
            Self::AgeFile(_) => true,
        }
    }

    /// It takes no more than `memory`.
    pub fn unlock(&self, passphrase: SecretString, memory: u64) -> Result<Vec<PrivateKey>> {
        match self {
            Self::Ssh { key, .. } => {
                let Ssh::Encrypted(key) = &**key else {
                    return Err(damaged_ssh_key());
                };
                let key = guarded(|| key.decrypt(passphrase))?
                    .map_err(|_| key_error("the passphrase of this SSH key is wrong"))?;
                Ok(vec![ssh_identity(key.into())])
            }
            Self::AgeFile(bytes) => {
                let text = age_file(bytes).open_with_passphrase(&passphrase, memory)?;
                let text =
                    text.ok_or_else(|| key_error("the passphrase of this identity file is wrong"))?;
                let inner = IdentityFile::parse(&text)?;
                if inner.plain.is_empty() {
                    return Err(Error::invalid(
                        "holds only keys that have another passphrase",
                    ));
                }
                Ok(inner.plain)
            }
        }
    }
}

/// `cat` puts the first line of a PEM block on the last of another, if that lacks a line ending.
fn parted(line: &str) -> impl Iterator<Item = &str> {
    let (first, second) = line.split_at(line.rfind("-----BEGIN ").unwrap_or(0));
    [first, second].into_iter().filter(|part| !part.is_empty())
}

/// The PKCS #1 key within. DER has one spelling, so all that comes before it is fixed but two lengths.
fn rsa_key_in_pkcs_8(der: &[u8]) -> Option<&[u8]> {
    const VERSION_AND_ALGORITHM: &[u8] =
        b"\x02\x01\0\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01\x05\0";
    let [0x30, 0x82, _, _, fields @ ..] = der else {
        return None;
    };
    let [0x04, 0x82, high, low, key @ ..] = fields.strip_prefix(VERSION_AND_ALGORITHM)? else {
        return None;
    };
    key.get(..u16::from_be_bytes([*high, *low]).into())
}

fn age_identity(line: &str) -> Option<PrivateKey> {
    if let Ok(key) = line.parse::<age::x25519::Identity>() {
        let recipient = Some(key.to_public().to_string());
        return Some(PrivateKey {
            key: Box::new(key),
            recipient,
        });
    }
    let key = line.parse::<age::pq::Identity>().ok()?;
    let recipient = Some(key.to_public().to_string());
    Some(PrivateKey {
        key: Box::new(key),
        recipient,
    })
}

fn ssh_identity(key: Ssh) -> PrivateKey {
    PrivateKey {
        key: Box::new(key),
        recipient: None,
    }
}

fn age_file(bytes: &[u8]) -> AgeFile<'_> {
    AgeFile {
        bytes,
        damaged: damaged_age_file,
    }
}

/// The crate panics on some RSA numbers, and those of a locked key cannot be checked beforehand.
fn guarded<T>(parse: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(parse)).map_err(|_| damaged_ssh_key())
}

/// The line is never shown, since it may be a key with a slip in it.
fn not_a_private_key(line: &str, number: usize, is_first: bool) -> Error {
    let cause = if line.starts_with("AGE-PLUGIN-") {
        "is the key of an age plugin, and hpa runs none"
    } else if line.starts_with("AGE-SECRET-KEY-") {
        "is a damaged age key, or has more after the key"
    } else if !is_first {
        "is not a private key"
    } else if starts_as_public_key(line) {
        return Error::invalid("is a public key; give its private key");
    } else {
        return not_an_identity();
    };
    Error::invalid(cause).of(format_args!("line {number}"))
}

fn not_an_identity() -> Error {
    Error::invalid("is not an age identity file or an SSH private key")
}

fn unusable_ssh_key() -> Error {
    Error::invalid(
        "is an SSH key that age cannot use; it takes Ed25519 and RSA in OpenSSH's format",
    )
}

fn damaged_ssh_key() -> Error {
    Error::invalid("is a damaged SSH private key")
}

fn damaged_age_file() -> Error {
    Error::invalid("is a damaged age file")
}
