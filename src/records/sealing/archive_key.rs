//! Sealing and opening one record.

use std::sync::Arc;

use chacha20poly1305::{AeadInOut, KeyInit, XChaCha20Poly1305, XNonce};
use hkdf::Hkdf;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{ArchiveId, forged};
use crate::format::record::{self, Frame, Tag};
use crate::format::sealed::{self, ADDRESS_LEN, Salt, SealAddress};
use crate::{Error, Result};

const KEY_LABEL: &[u8] = b"hpa 1 snapshot key";
const POLY1305_LEN: usize = 16;
/// What sealing adds to a record's body: the address, the inner tag and the authenticator.
pub const SEAL_LEN: usize = ADDRESS_LEN + 1 + POLY1305_LEN;

pub(super) type KeyBytes = Zeroizing<[u8; 32]>;

/// The key from which those of an archive's snapshots are derived. Clones share it, and the last one
/// to be dropped clears it.
#[derive(Clone)]
pub struct ArchiveKey {
    secret: Arc<KeyBytes>,
    /// The body of the key record: the secret, wrapped by age.
    wrapped: Arc<[u8]>,
    wrapped_hash: [u8; 32],
}

/// A record that was found authentic. Whether it is in its right place is for the caller to check.
pub struct Unsealed {
    pub address: SealAddress,
    pub tag: Tag,
    pub body: Vec<u8>,
}

impl ArchiveKey {
    pub(super) fn new(secret: KeyBytes, wrapped: &[u8]) -> Self {
        Self {
            secret: Arc::new(secret),
            wrapped: wrapped.into(),
            wrapped_hash: Sha256::digest(wrapped).into(),
        }
    }

    pub fn id(&self) -> ArchiveId {
        ArchiveId::of(&self.wrapped)
    }

    /// The body of the key record.
    pub fn wrapped(&self) -> &[u8] {
        &self.wrapped
    }

    pub fn to_record(&self) -> Result<Vec<u8>> {
        record::build(Tag::KEY, |out| {
            out.extend_from_slice(&self.wrapped);
            Ok(())
        })
    }

    /// The sealed record that holds `record`. An address must never be used for other bytes.
    pub(super) fn seal(&self, address: SealAddress, record: &[u8]) -> Result<Vec<u8>> {
        let tag = Frame::parse(record)?.tag;
        let associated = address.to_bytes();
        record::build(Tag::SEALED, |out| {
            out.reserve(ADDRESS_LEN + record.len() + POLY1305_LEN);
            out.extend(associated);
            let start = out.len();
            out.push(tag.0);
            record::append_body(record, out);

            let plaintext = &mut out[start..];
            let poly1305 = self
                .cipher(address.salt)
                .encrypt_inout_detached(&nonce(address), &associated, plaintext.into())
                .map_err(|_| Error::limit("a record is too long to encrypt"))?;
            out.extend(poly1305);
            Ok(())
        })
    }

    /// Authenticates the body of a sealed record, and only then decrypts it.
    pub fn open(&self, mut body: Vec<u8>) -> Result<Unsealed> {
        let altered = || forged("it was changed, or comes from another archive");
        if body.len() <= ADDRESS_LEN + POLY1305_LEN {
            return Err(altered());
        }
        let address = SealAddress::parse(&body)?;

        let (associated, rest) = body.split_at_mut(ADDRESS_LEN);
        let (text, poly1305) = rest
            .split_last_chunk_mut::<POLY1305_LEN>()
            .ok_or_else(altered)?;
        self.cipher(address.salt)
            .decrypt_inout_detached(
                &nonce(address),
                associated,
                text.into(),
                &(*poly1305).into(),
            )
            .map_err(|_| altered())?;

        let tag = Tag(body[ADDRESS_LEN]);
        if !sealed::may_be_sealed(tag) {
            return Err(Error::damaged("holds an impossible tag"));
        }
        body.truncate(body.len() - POLY1305_LEN);
        body.drain(..=ADDRESS_LEN);
        Ok(Unsealed { address, tag, body })
    }

    fn cipher(&self, salt: Salt) -> XChaCha20Poly1305 {
        let mut key = KeyBytes::default();
        Hkdf::<Sha256>::new(Some(&salt.0), &self.secret[..])
            .expand_multi_info(&[KEY_LABEL, &self.wrapped_hash], &mut key[..])
            .expect("HKDF gives up to 8,160 bytes");
        XChaCha20Poly1305::new((&*key).into())
    }
}

/// The salt and the ordinal.
fn nonce(address: SealAddress) -> XNonce {
    let mut nonce = XNonce::default();
    nonce.copy_from_slice(&address.to_bytes()[size_of::<Salt>()..]);
    nonce
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::sealed::Manifest;

    /// Its values were computed with libsodium and OpenSSL.
    #[test]
    fn the_example_of_the_spec_holds() {
        let secret = KeyBytes::new(std::array::from_fn(|index| index as u8));
        let address = SealAddress {
            link: Salt([0x11; 16]),
            salt: Salt([0x22; 16]),
            ordinal: 2,
        };
        let manifest = Manifest {
            ends_snapshot: true,
            tags: vec![Tag::CATALOG, Tag::BLOCK],
        };

        let sealed = ArchiveKey::new(secret, b"abc").seal(address, &manifest.to_record().unwrap());
        let body = record::body(&sealed.unwrap()).unwrap();
        assert_eq!(
            hex::encode(&body[ADDRESS_LEN..]),
            "51e03d517ba86e5308b9670cbabdc6785cd4c96e"
        );
    }
}
