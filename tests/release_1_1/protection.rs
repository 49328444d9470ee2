//! Parity and keys.

use std::fs;
use std::io::Cursor;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hpa::{
    ArchiveId, Encryption, ErrorKind, Key, Member, MemberKind, ReadOptions, Reader, RepairOptions,
    RepairOutlook, Result, WriteOptions, Writer,
};

use crate::support::{Scratch, archive_of, error_kind, fixture, noise};

const SECRET: &[u8] = b"rain";

fn key_file(name: &str) -> String {
    fs::read_to_string(fixture("keys").join(name)).unwrap()
}

fn encrypted(encryption: Encryption) -> Result<Vec<u8>> {
    archive_of(WriteOptions::new().encrypt(encryption), &[("a", SECRET)])
}

fn contents(archive: &[u8], options: ReadOptions) -> Result<Vec<u8>> {
    let mut contents = Vec::new();
    Reader::with_options(Cursor::new(archive), options)?.read("a", &mut contents)?;
    Ok(contents)
}

#[test]
fn only_the_passphrase_opens_an_archive() -> Result<()> {
    let archive = encrypted(Encryption::passphrase("right")?.work_factor(2u8))?;
    let wrong = ReadOptions::new().key(Key::passphrase("wrong")?);
    for options in [ReadOptions::new(), wrong.clone()] {
        let error = contents(&archive, options).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Key);
        assert!(error.to_string().contains("passphrase"), "{error}");
    }
    let both = wrong.key(Key::passphrase("right")?);
    assert_eq!(contents(&archive, both)?, SECRET);

    assert!(Encryption::passphrase("").is_err() && Key::passphrase("").is_err());
    let printed = format!(
        "{:?} {:?}",
        Key::passphrase("right")?,
        Encryption::passphrase("right")?
    );
    assert!(!printed.contains("right"));
    Ok(())
}

#[test]
fn a_passphrase_is_asked_for_once_and_only_if_it_is_needed() -> Result<()> {
    let asked = Arc::new(AtomicU32::new(0));
    let counter = asked.clone();
    let options = ReadOptions::new().ask_for_passphrase(move || {
        counter.fetch_add(1, Relaxed);
        Key::passphrase("right")
    });

    let clear = archive_of(WriteOptions::new(), &[("a", SECRET)])?;
    assert_eq!(contents(&clear, options.clone())?, SECRET);
    assert_eq!(asked.load(Relaxed), 0);
    let archive = encrypted(Encryption::passphrase("right")?.work_factor(2))?;
    assert_eq!(contents(&archive, options)?, SECRET);
    assert_eq!(asked.load(Relaxed), 1);
    Ok(())
}

#[test]
fn each_kind_of_private_key_opens_what_is_encrypted_to_its_public_key() -> Result<()> {
    for name in ["x25519", "mlkem768x25519", "ssh-ed25519", "ssh-rsa"] {
        let archive = encrypted(Encryption::recipients([key_file(&format!("{name}.pub"))])?)?;
        let options = ReadOptions::new().key(Key::identity(&key_file(name))?);
        assert_eq!(contents(&archive, options)?, SECRET, "{name}");
    }
    let refused = Encryption::recipients(std::iter::once("no key"));
    assert_eq!(error_kind(refused), Some(ErrorKind::Invalid));
    Ok(())
}

#[test]
fn a_locked_ssh_key_takes_its_own_passphrase() -> Result<()> {
    let archive = encrypted(Encryption::recipients(&[key_file("ssh-ed25519.pub")])?)?;
    let locked = key_file("ssh-ed25519-locked");
    assert_eq!(error_kind(Key::identity(&locked)), Some(ErrorKind::Key));

    // The closure can be called only once, and on this thread.
    let answer = std::rc::Rc::new(String::from("hidden"));
    let key = Key::locked_identity(&locked, || Ok(std::rc::Rc::unwrap_or_clone(answer)))?;
    assert_eq!(contents(&archive, ReadOptions::new().key(key))?, SECRET);
    Ok(())
}

#[test]
fn an_archive_id_refuses_another_archive_for_the_same_key() -> Result<()> {
    let encryption = Encryption::recipients([key_file("x25519.pub")])?;
    let mut writer = Writer::new(Vec::new(), WriteOptions::new().encrypt(encryption.clone()))?;
    let id: ArchiveId = writer.archive_id().unwrap();
    writer.add(&Member::new("a", MemberKind::File), SECRET)?;
    let archive = writer.finish()?;

    let text = id.to_string();
    assert!(text.len() == 32 && text.bytes().all(|digit| digit.is_ascii_hexdigit()));
    assert!("no id".parse::<ArchiveId>().is_err());
    let options = ReadOptions::new()
        .key(Key::identity(&key_file("x25519"))?)
        .archive_id(text.parse()?);
    let mut reader = Reader::with_options(Cursor::new(archive), options.clone())?;
    assert_eq!(reader.archive_id(), Some(id));
    assert!(reader.stats()?.encryption_bytes > 0);

    let other = contents(&encrypted(encryption)?, options);
    assert_eq!(error_kind(other), Some(ErrorKind::Key));
    Ok(())
}

#[test]
fn parity_repairs_what_its_outlook_promises() -> Result<()> {
    let bytes = noise(200_000, 1);
    let whole = archive_of(WriteOptions::new().parity(5), &[("a", &bytes)])?;
    assert!(Reader::new(Cursor::new(&whole))?.stats()?.parity_bytes >= 10_000);
    let with_hole = |len: usize| [&whole[..1000], &vec![0; len], &whole[1000 + len..]].concat();
    let outlook = |archive: &[u8]| RepairOutlook::of(Cursor::new(archive), &ReadOptions::new());

    let plain = archive_of(WriteOptions::new(), &[("a", SECRET)])?;
    assert_eq!(outlook(&plain)?, RepairOutlook::NoParity);
    assert_eq!(outlook(&whole)?, RepairOutlook::Unchanged);
    assert_eq!(outlook(&with_hole(4000))?, RepairOutlook::Whole);
    assert_eq!(outlook(&with_hole(100_000))?, RepairOutlook::PastMending);

    let scratch = Scratch::with(&[("a.hpa", &with_hole(4000)), ("b.hpa", b"in the way")]);
    let repair = |options| hpa::repair(scratch.path("a.hpa"), scratch.path("b.hpa"), options);
    assert!(repair(RepairOptions::new()).is_err());
    let options = RepairOptions::new()
        .read_options(ReadOptions::new().threads(1))
        .force(true);
    repair(options.clone())?.strict()?;
    assert!(scratch.read("b.hpa") == whole);

    scratch.write("a.hpa", &with_hole(100_000));
    assert_eq!(error_kind(repair(options)), Some(ErrorKind::Damaged));
    Ok(())
}

#[test]
fn the_outlook_is_partial_if_only_one_snapshot_can_be_mended() -> Result<()> {
    let name = "releases/1.1.0/histories/encrypted-parity-snapshots.hpa";
    let mut archive = fs::read(fixture(name))?;
    let in_last_snapshot = archive.len() - 2000;
    archive[1000..30_000].fill(0);
    archive[in_last_snapshot] ^= 1;

    let outlook = RepairOutlook::of(Cursor::new(archive), &ReadOptions::new())?;
    assert_eq!(outlook, RepairOutlook::Partial);
    Ok(())
}
