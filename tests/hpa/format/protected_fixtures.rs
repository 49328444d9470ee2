//! The conformance suite for parity and encryption.

use std::io::Cursor;

use hpa::{ErrorKind, Key, ReadOptions, Reader, harness};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use crate::support::scene::project;

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project("fixtures/protected").join(name)).unwrap()
}

fn options_for(entry: &Value) -> ReadOptions {
    let text = |key: &str| Some(String::from_utf8(fixture(entry[key].as_str()?)).unwrap());
    match (text("identity"), text("passphrase")) {
        (Some(identity), _) => ReadOptions::new().key(Key::identity(&identity).unwrap()),
        (_, Some(line)) => ReadOptions::new().key(Key::passphrase(line.trim_end()).unwrap()),
        _ => ReadOptions::new(),
    }
}

/// The SHA-256 of each file, by its path.
fn files(archive: &[u8], options: &ReadOptions) -> hpa::Result<Value> {
    let mut reader = Reader::with_options(Cursor::new(archive), options.clone())?;
    reader.verify()?;
    let mut files = Map::new();
    for member in reader.members().to_vec() {
        let mut contents = Vec::new();
        reader.read(&member.path, &mut contents)?;
        let path = String::from_utf8(member.path).unwrap();
        files.insert(path, hex::encode(Sha256::digest(contents)).into());
    }
    Ok(files.into())
}

#[test]
fn each_is_unchanged_gives_its_result_and_is_repaired_as_listed() {
    let expected: Map<String, Value> = serde_json::from_slice(&fixture("expected.json")).unwrap();
    for (name, entry) in &expected {
        let archive = fixture(name);
        assert_eq!(
            entry["sha256"],
            hex::encode(Sha256::digest(&archive)),
            "{name}"
        );

        let read = files(&archive, &options_for(entry));
        if entry["result"] == "whole" {
            assert_eq!(read.as_ref(), Ok(&entry["files"]), "{name}");
        } else {
            let error = read.unwrap_err();
            let is_damage = matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NotAnArchive);
            assert!(is_damage, "{name}: {error}");
            let is_forged = error.to_string().contains("fails authentication");
            assert_eq!(is_forged, name.contains("encrypted"), "{name}: {error}");
        }

        let (mended, _) = harness::mend(Cursor::new(&archive), &ReadOptions::new()).unwrap();
        assert!(
            mended == fixture(entry["repairs_to"].as_str().unwrap_or(name)),
            "{name}"
        );
    }
}

#[test]
fn parity_that_was_computed_from_the_spec_mends_each_byte() {
    let whole = fixture("good-parity-groups.hpa");
    for at in (0..whole.len()).step_by(11) {
        let damaged = [&whole[..at], &whole[at + 1..]].concat();
        let mended = harness::mend(Cursor::new(damaged), &ReadOptions::new()).unwrap();
        assert!(mended.1 && mended.0 == whole, "byte {at}");
    }
}
