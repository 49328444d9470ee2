//! The conformance suite. The good fixtures hold the promise that archives keep opening.

use hpa::{ErrorKind, MemberKind, ReadOptions, WriteOptions, harness};
use serde_json::{Value, json};

use crate::support::archives::{open, phases};
use crate::support::fixtures::{expected, sha256};
use crate::support::scene::{paths_below, project};

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project("fixtures").join(name)).unwrap()
}

fn members(archive: &[u8]) -> hpa::Result<Vec<Value>> {
    let mut reader = open(archive)?;
    reader.verify()?;
    let mut members = Vec::new();
    let mut all_contents = Vec::<u8>::new();
    for member in reader.members().to_vec() {
        let path = String::from_utf8_lossy(&member.path);
        let text = String::from_utf8_lossy;
        members.push(match &member.kind {
            MemberKind::File => {
                let mut contents = Vec::new();
                reader.read(&member.path, &mut contents)?;
                all_contents.extend(&contents);
                json!({"path": path, "type": "file", "size": contents.len(), "sha256": sha256(&contents)})
            }
            MemberKind::Directory => json!({"path": path, "type": "dir"}),
            MemberKind::Symlink(target) => json!({"path": path, "type": "symlink", "target": text(target)}),
            MemberKind::HardLink(target) => {
                reader.read(&member.path, &mut all_contents)?;
                json!({"path": path, "type": "hardlink", "target": text(target)})
            }
            MemberKind::Fifo => json!({"path": path, "type": "fifo"}),
            other => panic!("no fixture has a {other:?}"),
        });
    }
    // A stream cannot take back what an earlier snapshot gave, so only the first is read as one.
    let first = ReadOptions::new().snapshot(1);
    if reader.snapshots().len() > 1 {
        all_contents = harness::from_file(archive, first.clone())?;
    }
    assert!(harness::stream(archive, &first)? == all_contents);
    Ok(members)
}

#[test]
fn every_fixture_is_unchanged_and_gives_its_result() {
    for (name, entry) in expected() {
        let archive = fixture(&name);
        assert_eq!(
            entry["sha256"],
            sha256(&archive),
            "{name} must never be regenerated"
        );
        let wanted = match entry["result"].as_str().unwrap() {
            "whole" => Ok(entry["members"].as_array().unwrap().clone()),
            "damaged" => Err(ErrorKind::Damaged),
            "limit" => Err(ErrorKind::Limit),
            _ => Err(ErrorKind::Unsupported),
        };
        assert_eq!(
            members(&archive).map_err(|error| error.kind()),
            wanted,
            "{name}"
        );
    }
    let archives = paths_below(&project("fixtures"))
        .into_iter()
        .filter(|path| {
            !path.starts_with("releases")
                && !path.starts_with("protected")
                && !path.starts_with("years")
        })
        .filter(|path| path.extension().is_some_and(|ending| ending == "hpa"));
    assert_eq!(archives.count(), expected().len());
}

#[test]
fn the_trees_file_still_opens() {
    let file = fixture("good.trees");
    assert!(WriteOptions::new().trees(&file[..]).is_ok());
    assert!((0..file.len()).all(|len| WriteOptions::new().trees(&file[..len]).is_err()));
}

#[test]
fn a_good_fixture_uses_every_filter() {
    let mut chains = Vec::new();
    for name in expected().keys().filter(|name| name.starts_with("good-")) {
        chains.extend(
            phases(&open(&fixture(name)).unwrap().stats().unwrap())
                .map(|phase| phase.chain.clone()),
        );
    }
    for filter in harness::filters().unwrap() {
        assert!(
            chains
                .iter()
                .any(|chain| chain.split('+').any(|name| name == filter.name)),
            "{}",
            filter.name
        );
    }
}
