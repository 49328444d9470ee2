//! An archive of many nights, with a copy of what each held.

use std::collections::BTreeMap;

use crate::support::data::noise;
use crate::support::keys::scene_with_key;
use crate::support::scene::{Run, Scene, paths_below};

pub struct Nights {
    pub scene: Scene,
    /// The archive, with any flag that opens it.
    pub archive: String,
    /// The files of each night below `d`, by the snapshot's number.
    pub held: BTreeMap<u64, BTreeMap<String, Vec<u8>>>,
}

/// How the first night is written, and what opens the archive then.
pub const CLEAR: (&str, &str) = ("", "");
pub const SEALED: (&str, &str) = ("--recipient key.pub", "--identity key");

impl Nights {
    /// The first night has twelve files of 6,000 bytes of noise, and is written with `flags`.
    pub fn begin(flags: &str, protection: (&str, &str)) -> Self {
        Self::begin_in(scene_with_key(), "a.hpa", flags, protection)
    }

    pub fn begin_in(
        scene: Scene,
        archive: &str,
        flags: &str,
        (sealing, key): (&str, &str),
    ) -> Self {
        for number in 0..12 {
            scene.write(format!("d/old{number:02}"), noise(6000, 1000 + number));
        }
        let mut nights = Self {
            scene,
            archive: archive.into(),
            held: BTreeMap::new(),
        };
        nights.add(format!("{flags} {sealing}").trim());
        nights.archive = format!("{key} {archive}").trim().into();
        nights
    }

    fn files_in(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let root = self.scene.path(folder);
        let files = paths_below(&root)
            .into_iter()
            .filter(|path| root.join(path).is_file());
        files
            .map(|path| {
                (
                    path.display().to_string(),
                    self.scene.read(root.join(&path)),
                )
            })
            .collect()
    }

    /// Backs up `d` as it is now. Night *n* is at noon UTC on the *n*-th day after 1 January 2026.
    #[track_caller]
    pub fn add(&mut self, flags: &str) {
        let number = self.held.keys().last().unwrap_or(&0) + 1;
        let time = 1_767_268_800 + number * 86_400;
        // The first night has several blocks, so that a volume or some damage costs only a part of it.
        let block_size = if number == 1 { "20K" } else { "1M" };
        let line = format!(
            "add -l1 --block-size {block_size} --sync --time @{time} {flags} {} d",
            self.archive
        );
        self.scene.shell(&format!("hpa {line}")).ok();
        self.held.insert(number, self.files_in("d"));
    }

    /// Adds `count` nights, each of which replaces one file by `len` new bytes.
    #[track_caller]
    pub fn go_on(&mut self, count: u64, len: usize) {
        for _ in 0..count {
            self.scene
                .write("d/nightly", noise(len, *self.held.keys().last().unwrap()));
            self.add("");
        }
    }

    /// Runs `hpa COMMAND ARCHIVE` with the key.
    pub fn hpa(&self, command: &str) -> Run {
        self.scene.hpa(&format!("{command} {}", self.archive))
    }

    pub fn numbers(&self) -> Vec<u64> {
        let listed = self.hpa("snapshots --json").json();
        let snapshots = listed["snapshots"].as_array().unwrap().iter();
        snapshots
            .map(|snapshot| snapshot["number"].as_u64().unwrap())
            .collect()
    }

    /// Each of these snapshots must restore just as it was. Unfinished volumes may be warned of.
    #[track_caller]
    pub fn assert_restores(&self, numbers: impl IntoIterator<Item = u64>) {
        for number in numbers {
            let run = self.scene.shell(&format!(
                "rm -rf out; hpa extract --snapshot {number} -C out {}",
                self.archive
            ));
            assert!(
                matches!(run.code, Some(0 | 1)),
                "snapshot {number}: {}",
                run.err
            );
            assert!(
                self.files_in("out/d") == self.held[&number],
                "snapshot {number}"
            );
        }
    }

    /// The length of each file of the archive, by its name.
    pub fn sizes(&self) -> BTreeMap<String, u64> {
        let names = self.scene.names("");
        let own = names.split(' ').filter(|name| name.starts_with("a.hpa"));
        own.map(|name| (name.into(), self.scene.path(name).metadata().unwrap().len()))
            .collect()
    }

    pub fn len(&self) -> u64 {
        self.sizes().values().sum()
    }
}
