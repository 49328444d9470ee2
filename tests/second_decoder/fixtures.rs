//! The conformance suite.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use sha2::Digest;

use crate::archive::{self, Member};
use crate::catalog::Kind;
use crate::error::Error;

fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)).unwrap()
}

fn describe(member: &Member) -> Value {
    let text = |bytes| str::from_utf8(bytes).unwrap();
    let path = text(&member.metadata.path);
    let sha256: String = member.contents.clone().finalize().iter().map(|b| format!("{b:02x}")).collect();
    match &member.metadata.kind {
        Kind::File => json!({"path": path, "type": "file", "size": member.size, "sha256": sha256}),
        Kind::Directory => json!({"path": path, "type": "dir"}),
        Kind::Symlink(target) => json!({"path": path, "type": "symlink", "target": text(target)}),
        Kind::HardLink(target) => json!({"path": path, "type": "hardlink", "target": text(target)}),
        Kind::Fifo => json!({"path": path, "type": "fifo"}),
        Kind::CharacterDevice(..) | Kind::BlockDevice(..) => json!({"path": path, "type": "device"}),
    }
}

#[test]
fn every_fixture_gives_its_expected_result() {
    let expected: Value = serde_json::from_slice(&fixture("expected.json")).unwrap();
    let mut wrong = Vec::new();
    for (name, expected) in expected.as_object().unwrap() {
        let (result, why, members) = match archive::read(&fixture(name)) {
            Ok(archive) => ("whole", "", archive.members.iter().map(describe).collect()),
            Err(Error::Damaged(why)) => ("damaged", why, json!([])),
            Err(Error::Unsupported(why)) => ("unsupported", why, json!([])),
            Err(Error::Limit(why)) => ("limit", why, json!([])),
        };
        if expected["result"] != result || expected["members"] != members {
            wrong.push(format!("{name}: {result} ({why}) {members}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn the_trees_file_parses() {
    assert!(!archive::read_trees_file(&fixture("good.trees")).unwrap().is_empty());
}

#[test]
fn the_example_in_the_spec_decodes() {
    let page = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/spec/format.md"));
    let listing = page.split("```").find_map(|part| part.strip_prefix("hex")).unwrap();
    let pairs = listing.lines().flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    let bytes: Vec<u8> = pairs.map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect();
    let [member] = &archive::read(&bytes).unwrap().members[..] else { panic!("not one member") };
    assert_eq!((&member.metadata.path[..], member.metadata.mode), (&b"a.txt"[..], 0o644));
    assert_eq!(member.contents.clone().finalize(), sha2::Sha256::digest("abracadabra"));
}
