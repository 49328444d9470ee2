//! What each release wrote opens, whole, in this build.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::fixtures::sha256;
use crate::support::scene::{Scene, project};

/// Each release's folder, with its `expected.json`.
fn releases() -> Vec<(PathBuf, Value)> {
    let mut releases = Vec::new();
    for entry in project("fixtures/releases").read_dir().unwrap() {
        let folder = entry.unwrap().path();
        let expected = std::fs::read(folder.join("expected.json")).unwrap();
        releases.push((folder, serde_json::from_slice(&expected).unwrap()));
    }
    assert!(!releases.is_empty());
    releases
}

#[test]
fn archives_of_every_release_and_level_open_from_a_file_and_a_pipe() {
    for (folder, expected) in releases() {
        let stored = expected["stored"].as_object().unwrap();
        assert!((1..=9).all(|level| stored.contains_key(&format!("level-{level}.hpa"))));

        for (name, digest) in stored {
            assert_eq!(
                *digest,
                sha256(&std::fs::read(folder.join(name)).unwrap()),
                "{name} was altered"
            );
            if !name.ends_with(".hpa") {
                continue;
            }
            let archive = std::fs::read(folder.join(name)).unwrap();
            let scene = Scene::with(&[("a.hpa", &archive)]);
            scene.hpa("extract a.hpa -C file").ok();
            scene.piped("extract - -C pipe", &archive).ok();

            for target in [scene.path("file"), scene.path("pipe")] {
                for (path, digest) in expected["files"].as_object().unwrap() {
                    assert_eq!(
                        *digest,
                        sha256(&std::fs::read(target.join(path)).unwrap()),
                        "{path} in {name}"
                    );
                }
                let shortcut = target.join("tree/shortcut").read_link().unwrap();
                assert_eq!(shortcut, Path::new("data/words"));
            }
        }
    }
}

#[test]
fn the_trees_file_of_every_release_still_codes() {
    for (folder, _) in releases() {
        let trees = std::fs::read(folder.join("words.trees")).unwrap();
        let words = b"member block filter partitioner transform coder phase ".repeat(9);
        let scene = Scene::with(&[("words.trees", &trees), ("words", &words)]);
        scene
            .hpa("create --trees words.trees --chain pretrained a.hpa words")
            .ok();
        assert_eq!(scene.hpa("extract -O a.hpa").ok().bytes, words);
    }
}
