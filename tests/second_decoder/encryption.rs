//! encryption.md.

use std::io::Read;

use age::{DecryptError, Decryptor, Identity};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use hkdf::Hkdf;
use sha2::{Digest, Sha256};

use crate::archive::Records;
use crate::container::{FOOTER, INDEX, PARITY, Record, Snapshot};
use crate::cursor::Cursor;
use crate::error::{Error, KIB, Result, limit, must};
use crate::pruning::BORROWING;

pub const KEY: u8 = b'K';
pub const SEALED: u8 = b'X';
pub const MANIFEST: u8 = b'M';

type Salt = [u8; 16];

/// What a sealed record starts with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seal {
    pub link: Salt,
    pub salt: Salt,
    pub ordinal: usize,
}

pub fn may_stand_in_the_clear(tag: u8) -> bool {
    [KEY, INDEX, PARITY, BORROWING].contains(&tag)
}

#[derive(Clone)]
pub struct InnerRecord {
    pub tag: u8,
    /// Where it starts in the archive, or where the record that seals it does.
    pub offset: usize,
    pub body: Vec<u8>,
}

impl From<&Record> for InnerRecord {
    fn from(record: &Record) -> Self {
        Self {
            tag: record.tag,
            offset: record.offset,
            body: record.body.clone(),
        }
    }
}

/// Gives the records that each snapshot would hold in the clear, apart from its index and parity.
pub fn open(snapshots: &[Snapshot], identity: &dyn Identity) -> Result<(ArchiveKey, Vec<Records>)> {
    let key_record = &snapshots[0].records[0];
    must(key_record.tag == KEY, "the first record is no key record")?;
    let sealed = (snapshots.iter())
        .map(|snapshot| sealed_records(snapshot, key_record))
        .collect::<Result<Vec<_>>>()?;
    let archive_key = ArchiveKey {
        key: decrypt_key(&key_record.body, identity)?,
        key_hash: Sha256::digest(&key_record.body).into(),
    };

    let mut link = [0; 16];
    let mut opened = Vec::new();
    for (snapshot, records) in snapshots.iter().zip(sealed) {
        let mut last = Cursor(&records[records.len() - 1].body);
        let salt = last.bytes(32)?[16..].try_into().expect("16 bytes are left");
        let records: Vec<InnerRecord> = (records.iter().enumerate())
            .map(|(ordinal, record)| {
                let (tag, body) = archive_key.unseal(
                    &record.body,
                    Seal {
                        link,
                        salt,
                        ordinal,
                    },
                )?;
                Ok(InnerRecord {
                    tag,
                    offset: record.offset,
                    body,
                })
            })
            .collect::<Result<_>>()?;
        let manifests = (records.iter().filter(|record| record.tag == MANIFEST))
            .map(|record| record.offset)
            .collect();
        let mut records = check_and_drop_manifests(records)?;
        let borrowing = (snapshot.records.iter()).filter(|record| record.tag == BORROWING);
        records.extend(borrowing.map(InnerRecord::from));
        records.sort_by_key(|record| record.offset);
        opened.push(Records {
            records,
            manifests,
            end: snapshot.end,
        });
        link = salt;
    }
    Ok((archive_key, opened))
}

/// Checks where the key records stand, and gives the sealed ones: at least one.
fn sealed_records<'a>(snapshot: &'a Snapshot, first_key: &Record) -> Result<Vec<&'a Record>> {
    let records: Vec<&Record> = (snapshot.records.iter())
        .filter(|record| ![INDEX, PARITY].contains(&record.tag))
        .filter(|record| record.offset != first_key.offset)
        .collect();
    let [others @ .., key, last] = &records[..] else {
        return Err(Error::Damaged(
            "a snapshot lacks its key record or manifest",
        ));
    };
    must(
        key.tag == KEY,
        "no key record is before the last sealed record",
    )?;
    must(key.body == first_key.body, "the key records differ")?;

    let mut sealed = Vec::new();
    for record in (others.iter().filter(|record| record.tag != BORROWING)).chain([last]) {
        must(record.tag == SEALED, "a record is not sealed")?;
        sealed.push(*record);
    }
    Ok(sealed)
}

fn decrypt_key(age_file: &[u8], identity: &dyn Identity) -> Result<[u8; 32]> {
    limit(age_file.len(), 256 * KIB, "a key record")?;
    let mut plaintext = Decryptor::new(age_file)
        .and_then(|decryptor| decryptor.decrypt([identity].into_iter()))
        .map_err(|error| match error {
            DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed => {
                Error::Key("the key is wrong")
            }
            DecryptError::ExcessiveWork { .. } => Error::Limit("scrypt's work factor"),
            _ => Error::Damaged("a key record is no age file"),
        })?;
    let mut key = Vec::new();
    (plaintext.read_to_end(&mut key)).map_err(|_| Error::Damaged("a key record's payload"))?;
    key.try_into()
        .map_err(|_| Error::Damaged("the archive key's length"))
}

pub struct ArchiveKey {
    key: [u8; 32],
    key_hash: [u8; 32],
}

impl ArchiveKey {
    fn snapshot_key(&self, salt: Salt) -> [u8; 32] {
        let info = [&b"hpa 1 snapshot key"[..], &self.key_hash].concat();
        let mut key = [0; 32];
        Hkdf::<Sha256>::new(Some(&salt), &self.key)
            .expand(&info, &mut key)
            .expect("HKDF can give 32 bytes");
        key
    }

    /// Gives the inner tag and body. `seal` is what the record's place or row calls for.
    pub fn unseal(&self, body: &[u8], seal: Seal) -> Result<(u8, Vec<u8>)> {
        let Seal {
            link,
            salt,
            ordinal,
        } = seal;
        let head = [&link[..], &salt, &ordinal.to_le_bytes()].concat();
        let ciphertext = (body.strip_prefix(&head[..]))
            .ok_or(Error::Damaged("a sealed record is out of place"))?;
        let nonce: [u8; 24] = head[16..].try_into().expect("24 bytes are left");
        let payload = Payload {
            msg: ciphertext,
            aad: &head,
        };
        let plaintext = XChaCha20Poly1305::new(&self.snapshot_key(salt).into())
            .decrypt(&nonce.into(), payload)
            .map_err(|_| Error::Damaged("a Poly1305 tag is wrong"))?;

        let mut plaintext = Cursor(&plaintext);
        let tag = plaintext.u8()?;
        must(
            ![0, FOOTER, INDEX, KEY, BORROWING, SEALED, PARITY].contains(&tag),
            "an inner tag",
        )?;
        Ok((tag, plaintext.rest().to_vec()))
    }
}

fn check_and_drop_manifests(records: Vec<InnerRecord>) -> Result<Vec<InnerRecord>> {
    let last = records.len() - 1;
    must(
        records[last].tag == MANIFEST,
        "the last sealed record is no manifest",
    )?;
    let mut others = Vec::new();
    let mut unlisted = Vec::new();
    for (ordinal, record) in records.into_iter().enumerate() {
        if record.tag == MANIFEST {
            let mut manifest = Cursor(&record.body);
            must(manifest.flag()? == (ordinal == last), "a manifest's flag")?;
            must(unlisted.len() <= 1 << 20, "a manifest is too long")?;
            must(
                manifest.rest() == unlisted,
                "a manifest does not match its records",
            )?;
            unlisted.clear();
        } else {
            unlisted.push(record.tag);
            others.push(record);
        }
    }
    Ok(others)
}

#[test]
fn the_example_on_the_page_is_right() {
    let archive_key = ArchiveKey {
        key: std::array::from_fn(|i| i as u8),
        key_hash: Sha256::digest("abc").into(),
    };
    let link = [0x11; 16];
    let salt = [0x22; 16];
    assert_eq!(
        hex::encode(archive_key.snapshot_key(salt)),
        "19abc23b3902c5a8aab7565983f033d86abaee591d276d735ab4d82ff45496fc"
    );
    let ciphertext = hex::decode("51e03d517ba86e5308b9670cbabdc6785cd4c96e").unwrap();
    let body = [&link[..], &salt, &2u64.to_le_bytes(), &ciphertext].concat();
    assert_eq!(
        archive_key.unseal(
            &body,
            Seal {
                link,
                salt,
                ordinal: 2
            }
        ),
        Ok((MANIFEST, vec![1, b'C', b'B']))
    );
}
