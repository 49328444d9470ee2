//! The conformance suite.

use std::fs;
use std::path::{Path, PathBuf};

use age::{Identity, IdentityFile, scrypt};
use serde_json::{Value, json};
use sha2::Digest;

use crate::archive::{self, Archive, Member};
use crate::catalog::Kind;
use crate::checkpoints::GATHERED;
use crate::error::{Error, Result};
use crate::pruning::PRUNE;
use crate::trained::Trained;
use crate::{container, parity, volumes};

fn fixture_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("fixtures")
        .join(name)
}

pub fn fixture(name: &str) -> Vec<u8> {
    fs::read(fixture_path(name)).unwrap()
}

/// The key in an age identity file.
fn identity(file: &[u8]) -> Box<dyn Identity> {
    IdentityFile::from_buffer(file)
        .unwrap()
        .into_identities()
        .unwrap()
        .remove(0)
}

fn passphrase(file: &[u8]) -> Box<dyn Identity> {
    let text = str::from_utf8(file).unwrap().trim_end_matches('\n');
    let mut identity = scrypt::Identity::new(text.into());
    identity.set_max_work_factor(20);
    Box::new(identity)
}

fn sha256(member: &Member) -> String {
    hex::encode(member.sha256())
}

/// The SHA-256 of each member, by its path.
fn files(members: &[Member]) -> Value {
    (members.iter())
        .map(|member| {
            (
                str::from_utf8(&member.metadata.path).unwrap(),
                sha256(member),
            )
        })
        .collect()
}

/// The `result` of expected.json, and the reason for it.
fn verdict(result: &Result<Archive>) -> (&'static str, &'static str) {
    match result {
        Ok(_) => ("whole", ""),
        Err(Error::Damaged(why)) => ("damaged", why),
        Err(Error::Unsupported(why)) => ("unsupported", why),
        Err(Error::Limit(why)) => ("limit", why),
        Err(Error::Key(why)) => ("key", why),
    }
}

fn describe(member: &Member) -> Value {
    let text = |bytes| str::from_utf8(bytes).unwrap();
    let path = text(&member.metadata.path);
    let sha256 = sha256(member);
    match &member.metadata.kind {
        Kind::File => json!({"path": path, "type": "file", "size": member.size, "sha256": sha256}),
        Kind::Directory => json!({"path": path, "type": "dir"}),
        Kind::Symlink(target) => json!({"path": path, "type": "symlink", "target": text(target)}),
        Kind::HardLink(target) => json!({"path": path, "type": "hardlink", "target": text(target)}),
        Kind::Fifo => json!({"path": path, "type": "fifo"}),
        Kind::CharacterDevice(..) | Kind::BlockDevice(..) => {
            json!({"path": path, "type": "device"})
        }
    }
}

#[test]
fn every_fixture_gives_its_expected_result() {
    let expected: Value = serde_json::from_slice(&fixture("expected.json")).unwrap();
    let mut wrong = Vec::new();
    for (name, expected) in expected.as_object().unwrap() {
        let archive = archive::read(&fixture(name), None);
        let (result, why) = verdict(&archive);
        let members: Value = archive
            .iter()
            .flat_map(Archive::members)
            .map(describe)
            .collect();
        if expected["result"] != result || expected["members"] != members {
            wrong.push(format!("{name}: {result} ({why}) {members}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_protected_fixture_gives_its_expected_result() {
    let protected = |name: &str| fixture(&format!("protected/{name}"));
    let expected: Value = serde_json::from_slice(&protected("expected.json")).unwrap();
    for (name, expected) in expected.as_object().unwrap() {
        let key = match (
            expected["identity"].as_str(),
            expected["passphrase"].as_str(),
        ) {
            (Some(file), _) => Some(identity(&protected(file))),
            (_, Some(file)) => Some(passphrase(&protected(file))),
            _ => None,
        };
        let archive = archive::read(&protected(name), key.as_deref());
        let (result, why) = verdict(&archive);
        assert_eq!(expected["result"], result, "{name}: {why}");
        let Ok(archive) = archive else { continue };

        assert_eq!(expected["files"], files(archive.members()), "{name}");
        assert_eq!(
            archive.seen.parity_groups > 0,
            name.contains("parity"),
            "{name}"
        );
    }
}

#[test]
fn every_fixture_of_volumes_gives_its_expected_result() {
    let expected: Value = serde_json::from_slice(&fixture("volumes/expected.json")).unwrap();
    for (name, expected) in expected.as_object().unwrap() {
        let key = (expected["identity"].as_str())
            .map(|file| identity(&fixture(&format!("volumes/{file}"))));
        let joined = volumes::read(&fixture_path(&format!("volumes/{name}")), "a.hpa");
        let unfinished = joined.as_ref().is_ok_and(|joined| joined.unfinished);
        let archive = joined.and_then(|joined| archive::read_volumes(&joined, key.as_deref()));
        let (result, why) = verdict(&archive);
        assert_eq!(expected["result"], result, "{name}: {why}");
        let Ok(archive) = archive else { continue };

        let snapshots: Value = archive
            .snapshots
            .iter()
            .map(|members| files(members))
            .collect();
        assert_eq!(expected["snapshots"], snapshots, "{name}");
        assert_eq!(expected["unfinished"] == true, unfinished, "{name}");
    }
}

#[test]
fn every_fixture_of_years_gives_its_expected_result() {
    let expected: Value = serde_json::from_slice(&fixture("years/expected.json")).unwrap();
    for (name, expected) in expected.as_object().unwrap() {
        let key = (expected["identity"].as_str())
            .map(|file| identity(&fixture(&format!("years/{file}"))));
        let folder = fixture_path(&format!("years/{name}"));
        let archive = match fs::read(folder.join("a.hpa")) {
            Ok(bytes) => archive::read(&bytes, key.as_deref()),
            Err(_) => volumes::read(&folder, "a.hpa")
                .and_then(|joined| archive::read_volumes(&joined, key.as_deref())),
        };
        let (result, why) = verdict(&archive);
        assert_eq!(expected["result"], result, "{name}: {why}");
        let Ok(archive) = archive else { continue };

        let snapshots: Value = (archive.facts.iter().zip(&archive.snapshots))
            .map(|(facts, members)| {
                json!({
                    "number": facts.number,
                    "time": facts.time,
                    "clamped": facts.clamped,
                    "files": files(members),
                })
            })
            .collect();
        assert_eq!(expected["snapshots"], snapshots, "{name}");
        let seen = &archive.seen;
        for feature in expected["uses"].as_array().unwrap() {
            let is_used = match feature.as_str().unwrap() {
                "checkpoint" => !seen.tiers.is_empty(),
                "tiers" => seen.tiers.iter().any(|&count| count > 0),
                "insufficient checkpoint" => seen.insufficient_checkpoints > 0,
                "gathered" => seen.tags.contains(&GATHERED),
                "page hashes" => seen.chunk_forms.contains(&1),
                "hash parent" => seen.chunk_forms.contains(&2),
                "prune" => seen.tags.contains(&PRUNE),
                "borrowed blocks" => seen.borrowed_blocks > 0,
                "borrowed parity" => seen.borrowed_blocks_in_groups > 0,
                other => panic!("{name} uses {other}"),
            };
            assert!(is_used, "{name}: {feature}");
        }
    }
}

#[test]
fn a_key_must_fit_its_archive() {
    let stranger = age::pq::Identity::generate();
    let encrypted = fixture("protected/good-encrypted.hpa");
    let clear = fixture("good-store.hpa");
    assert_eq!(verdict(&archive::read(&encrypted, None)).0, "key");
    assert_eq!(
        verdict(&archive::read(&encrypted, Some(&stranger))).0,
        "key"
    );
    assert_eq!(verdict(&archive::read(&clear, Some(&stranger))).0, "key");
}

#[test]
fn a_changed_byte_of_parity_is_noticed() {
    let bytes = fixture("protected/good-parity.hpa");
    let mut snapshot = container::read(&bytes).unwrap().snapshots.remove(0);
    let last_parity = snapshot.records.len() - 2;
    *snapshot.records[last_parity].body.last_mut().unwrap() ^= 1;
    assert_eq!(
        parity::check(&bytes, &snapshot),
        Err(Error::Damaged("a parity record is wrong"))
    );
}

#[test]
fn the_trees_files_parse() {
    let read = |name| Trained::read_file(&fixture(name)).unwrap();
    assert!(!read("good.trees").trees.is_empty());
    assert_eq!(read("dictionary.trees").dictionaries.len(), 1);
}

#[test]
fn the_example_in_the_spec_decodes() {
    let page = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/spec/format.md"));
    let listing = page
        .split("```")
        .find_map(|part| part.strip_prefix("hex"))
        .unwrap();
    let pairs = listing
        .lines()
        .flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    let bytes: Vec<u8> = pairs
        .map(|pair| u8::from_str_radix(pair, 16).unwrap())
        .collect();
    let archive = archive::read(&bytes, None).unwrap();
    let [member] = archive.members() else {
        panic!("not one member")
    };
    assert_eq!(
        (&member.metadata.path[..], member.metadata.mode),
        (&b"a.txt"[..], 0o644)
    );
    assert_eq!(
        member.contents.clone().finalize(),
        sha2::Sha256::digest("abracadabra")
    );
}
