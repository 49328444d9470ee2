//! Each release's archives with snapshots, repeats, recompression, parity and keys restore, verify,
//! repair and take another snapshot in this build.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde::Deserialize;

use crate::support::fixtures::sha256;
use crate::support::scene::{Scene, paths_below, project};

/// Each path, with its description as `fixtures/README.md` defines it.
type Listing = BTreeMap<String, String>;

/// An entry of a release's `histories/expected.json`, with its archive.
#[derive(Deserialize)]
struct History {
    #[serde(skip)]
    name: String,
    #[serde(skip)]
    archive: Vec<u8>,
    sha256: String,
    keys: Vec<String>,
    uses: Vec<String>,
    snapshots: Vec<Listing>,
}

impl History {
    /// A scene with the archive as `a.hpa`, and its keys.
    fn scene(&self) -> Scene {
        // The harness shows this only if the test fails.
        println!("{}", self.name);
        let scene = Scene::with(&[("a.hpa", &self.archive)]);
        for key in &self.keys {
            scene.write(key, fs::read(project("fixtures/keys").join(key)).unwrap());
        }
        scene
    }

    /// The option for each key that opens it. An archive in the clear has one, which is empty.
    fn key_options(&self) -> Vec<String> {
        if self.keys.is_empty() {
            return vec![String::new()];
        }
        let option = |key: &String| match key.as_str() {
            "passphrase" => format!("--passphrase-file {key}"),
            _ => format!("--identity {key}"),
        };
        self.keys.iter().map(option).collect()
    }

    fn key_option(&self) -> String {
        self.key_options().swap_remove(0)
    }
}

fn histories() -> Vec<History> {
    let mut histories = Vec::new();
    for release in project("fixtures/releases").read_dir().unwrap() {
        let release = release.unwrap();
        // The first release had none of these features.
        if release.file_name() == "1.0.0" {
            continue;
        }
        let folder = release.path().join("histories");
        let expected = fs::read(folder.join("expected.json")).unwrap();
        let expected: BTreeMap<String, History> = serde_json::from_slice(&expected).unwrap();
        for (name, history) in expected {
            histories.push(History {
                archive: fs::read(folder.join(&name)).unwrap(),
                name: format!("{name} of {}", release.file_name().display()),
                ..history
            });
        }
    }
    assert!(!histories.is_empty());
    histories
}

fn listing(root: &Path) -> Listing {
    let describe = |path: &Path| {
        let found = path.symlink_metadata().unwrap();
        let mode = found.mode() & 0o7777;
        if found.is_symlink() {
            format!("symlink {}", path.read_link().unwrap().display())
        } else if found.is_dir() {
            format!("directory {mode:o}")
        } else {
            let digest = sha256(&fs::read(path).unwrap());
            format!("file {mode:o} {} {} {digest}", found.mtime(), found.nlink())
        }
    };
    paths_below(root)
        .iter()
        .map(|path| (path.display().to_string(), describe(&root.join(path))))
        .collect()
}

/// Extracts each snapshot of `a.hpa`, from the file and from a pipe.
#[track_caller]
fn assert_restores(scene: &Scene, key_option: &str, snapshots: &[Listing]) {
    let archive = scene.read("a.hpa");
    for (number, expected) in (1..).zip(snapshots) {
        let extract = format!("extract {key_option} --snapshot {number}");
        scene.hpa(&format!("{extract} a.hpa -C file{number}")).ok();
        scene
            .piped(&format!("{extract} - -C pipe{number}"), &archive)
            .ok();

        for target in [format!("file{number}"), format!("pipe{number}")] {
            assert_eq!(listing(&scene.path(&target)), *expected, "{target}");
        }
    }
}

#[test]
fn each_is_unaltered_and_uses_what_it_was_made_for() {
    for history in histories() {
        let scene = history.scene();
        assert_eq!(sha256(&history.archive), history.sha256);

        let list = format!("list --stats --all {} a.hpa", history.key_option());
        for feature in &history.uses {
            let sign = match feature.as_str() {
                "repeats" | "parity" => feature.clone(),
                filter => format!("{filter}+"),
            };
            let stats = scene.hpa(&list).ok().out;
            assert!(stats.contains(&sign), "no {feature} in {stats}");
        }
    }
}

#[test]
fn every_snapshot_restores_from_a_file_and_a_pipe() {
    for history in histories() {
        assert_restores(&history.scene(), &history.key_option(), &history.snapshots);
    }
}

#[test]
fn each_verifies_with_any_of_its_keys_and_not_without() {
    for history in histories() {
        let scene = history.scene();
        for key_option in history.key_options() {
            scene.hpa(&format!("verify {key_option} a.hpa")).ok();
        }
        let without_key = hpa::Reader::new(std::io::Cursor::new(&history.archive));
        assert_eq!(
            without_key.err().map(|error| error.kind()),
            (!history.keys.is_empty()).then_some(hpa::ErrorKind::Key)
        );
    }
}

#[test]
fn parity_repairs_a_damaged_copy_to_the_same_bytes() {
    const LOST_BYTES: usize = 1000;
    let mut histories = histories();
    histories.retain(|history| history.uses.iter().any(|feature| feature == "parity"));
    assert!(!histories.is_empty());

    for history in histories {
        let scene = history.scene();
        let last_start = history.archive.len() - LOST_BYTES;
        for start in [0, last_start / 4, last_start / 2, last_start] {
            let mut damaged = history.archive.clone();
            for byte in &mut damaged[start..start + LOST_BYTES] {
                *byte = !*byte;
            }
            scene.write("damaged.hpa", damaged);

            scene.hpa("repair --force damaged.hpa mended.hpa").ok();
            assert!(scene.read("mended.hpa") == history.archive, "at {start}");
        }
    }
}

#[test]
fn each_takes_another_snapshot_and_keeps_the_earlier_ones() {
    for mut history in histories() {
        let scene = history.scene();
        let key_option = history.key_option();
        scene
            .hpa(&format!("extract {key_option} a.hpa -C work"))
            .ok();

        // An edited file is matched against its stored version, so `add` decodes the old blocks.
        let last = history.snapshots.last().unwrap();
        let files = last.iter().filter(|(_, line)| line.starts_with("file"));
        for (path, _) in files {
            let path = Path::new("work").join(path);
            scene.write(&path, [&scene.read(&path)[..], b" and more"].concat());
        }
        scene.write("work/tree/later", "added by this build");
        history.snapshots.push(listing(&scene.path("work")));
        scene
            .hpa(&format!("add {key_option} -C work a.hpa tree"))
            .ok();

        assert!(scene.read("a.hpa").starts_with(&history.archive));
        assert_restores(&scene, &key_option, &history.snapshots);
        scene.hpa(&format!("verify {key_option} a.hpa")).ok();
    }
}
