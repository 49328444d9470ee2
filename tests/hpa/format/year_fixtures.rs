//! The conformance suite for checkpoints, hashes and pruning.

use std::fs;

use hpa::{Archive, ErrorKind, Key, ReadOptions};
use serde_json::{Map, Value};

use crate::support::fixtures::sha256;
use crate::support::scene::{Scene, paths_below, project};

const FOLDER: &str = "fixtures/years";

fn expected() -> Map<String, Value> {
    serde_json::from_slice(&fs::read(project(FOLDER).join("expected.json")).unwrap()).unwrap()
}

fn options_for(entry: &Value) -> ReadOptions {
    let Some(path) = entry["identity"].as_str() else {
        return ReadOptions::new();
    };
    let identity = fs::read_to_string(project(FOLDER).join(path)).unwrap();
    ReadOptions::new().key(Key::identity(&identity).unwrap())
}

#[test]
fn each_is_unchanged_and_gives_its_result() {
    let expected = expected();
    assert_eq!(
        project(FOLDER).read_dir().unwrap().count(),
        expected.len() + 1
    );
    let mut wrong = Vec::new();
    for (name, entry) in &expected {
        let folder = project(FOLDER).join(name);
        let stored: Vec<u8> = (paths_below(&folder).iter())
            .flat_map(|path| fs::read(folder.join(path)).unwrap())
            .collect();
        assert_eq!(
            entry["sha256"],
            sha256(&stored),
            "{name} must never be regenerated"
        );

        let path = folder.join("a.hpa");
        let error = Archive::open_with_options(&path, options_for(entry))
            .and_then(|archive| archive.verify())
            .err();
        let wanted = match entry["result"].as_str().unwrap() {
            "whole" => None,
            "limit" => Some(ErrorKind::Limit),
            _ => Some(ErrorKind::Damaged),
        };
        if error.as_ref().map(|error| error.kind()) != wanted {
            wrong.push(format!("{name}: {error:?}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn each_snapshot_of_a_good_one_has_its_files() {
    for (name, entry) in expected() {
        let path = project(FOLDER).join(&name).join("a.hpa");
        for snapshot in entry["snapshots"].as_array().into_iter().flatten() {
            let number = snapshot["number"].as_u64().unwrap();
            let options = options_for(&entry).snapshot(number);
            let archive = Archive::open_with_options(&path, options).unwrap();
            let files = snapshot["files"].as_object().unwrap();
            assert_eq!(archive.members().len(), files.len(), "{name}, {number}");
            for (file, digest) in files {
                let contents = archive.read(file).unwrap();
                assert_eq!(*digest, sha256(&contents), "{name}, {number}: {file}");
            }
        }
    }
}

#[test]
fn a_good_one_lists_its_snapshots_with_their_numbers_and_times() {
    let number_and_time = |snapshot: &Value| (snapshot["number"].clone(), snapshot["time"].clone());
    for (name, entry) in expected() {
        let Some(wanted) = entry["snapshots"].as_array() else {
            continue;
        };
        let scene = Scene::new();
        let folder = project(FOLDER).join(&name);
        for path in paths_below(&folder) {
            scene.write(&path, fs::read(folder.join(&path)).unwrap());
        }
        let mut command = String::from("snapshots --json a.hpa");
        if let Some(path) = entry["identity"].as_str() {
            scene.write("key", fs::read(project(FOLDER).join(path)).unwrap());
            command += " --identity key";
        }
        let listing = scene.hpa(&command).ok().json();
        let listed = listing["snapshots"].as_array().unwrap();
        assert_eq!(
            Vec::from_iter(listed.iter().map(number_and_time)),
            Vec::from_iter(wanted.iter().map(number_and_time)),
            "{name}"
        );
    }
}
