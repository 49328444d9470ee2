//! As much of SSH's binary keys as it takes to keep from the age crate those that it would panic on.
//!
//! RFC 4251 defines the fields, and OpenSSH's `PROTOCOL.key` the private key.

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use sha2::{Digest, Sha256};

use crate::Result;
use crate::filter::Cursor;

const PRIVATE_KEY_MAGIC: &[u8] = b"openssh-key-v1\0";
/// An RSA key has two numbers in its public half, and six in its private one.
const RSA_PUBLIC_NUMBERS: usize = 2;
const RSA_PRIVATE_NUMBERS: usize = 6;
/// The bytes of a public key's hash that a stanza holds.
const TAG_LEN: usize = 4;

/// How a stanza names the SSH key that it is for.
pub fn tag(public_key: &[u8]) -> String {
    BASE64_STANDARD_NO_PAD.encode(&Sha256::digest(public_key)[..TAG_LEN])
}

/// The type that a public key gives itself, such as `ssh-rsa`.
pub fn key_type(public_key: &[u8]) -> Option<&[u8]> {
    field(&mut Cursor::new(public_key)).ok()
}

/// Whether it is an Ed25519 or RSA key with just the fields of its type, none of them zero.
pub fn is_sound_public_key(public_key: &[u8]) -> bool {
    let mut cursor = Cursor::new(public_key);
    let count = match field(&mut cursor) {
        Ok(b"ssh-ed25519") => 1,
        Ok(b"ssh-rsa") => RSA_PUBLIC_NUMBERS,
        _ => return false,
    };
    are_not_zero(&mut cursor, count) && cursor.rest().is_empty()
}

/// The parts of an `OPENSSH PRIVATE KEY`.
pub struct OpenSshKey<'a> {
    pub public_key: &'a [u8],
    /// Of bcrypt, if the key has a passphrase.
    pub rounds: Option<u32>,
    private_half: &'a [u8],
}

impl<'a> OpenSshKey<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut cursor = Cursor::new(bytes);
        cursor.bytes(PRIVATE_KEY_MAGIC.len())?;
        let _cipher = field(&mut cursor)?;
        let _derivation = field(&mut cursor)?;
        let mut options = Cursor::new(field(&mut cursor)?);
        let _key_count = number(&mut cursor)?;
        Ok(Self {
            public_key: field(&mut cursor)?,
            rounds: field(&mut options)
                .and_then(|_salt| number(&mut options))
                .ok(),
            private_half: field(&mut cursor)?,
        })
    }

    /// Whether it is an RSA key in the clear with a number that is zero or missing.
    pub fn lacks_a_number(&self) -> bool {
        let mut cursor = Cursor::new(self.private_half);
        let key_type = cursor.array::<8>().and_then(|_check| field(&mut cursor));
        key_type.is_ok_and(|key_type| key_type.starts_with(b"ssh-rsa"))
            && !are_not_zero(&mut cursor, RSA_PRIVATE_NUMBERS)
    }
}

fn are_not_zero(cursor: &mut Cursor, count: usize) -> bool {
    (0..count).all(|_| field(cursor).is_ok_and(|bytes| bytes.iter().any(|&byte| byte != 0)))
}

fn field<'a>(cursor: &mut Cursor<'a>) -> Result<&'a [u8]> {
    let len = number(cursor)?;
    cursor.bytes(len as usize)
}

fn number(cursor: &mut Cursor) -> Result<u32> {
    cursor.array().map(u32::from_be_bytes)
}
