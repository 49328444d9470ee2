//! Checkpoints, hash records and prunes, as the command writes them for generated data.
//!
//! `archive::read` holds checkpoints, gathered records and hashes to the other records. These tests
//! see that it meets them, and that a prune leaves each kept snapshot as it was.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use age::secrecy::ExposeSecret;
use age::{Identity, pq};
use serde_json::Value;

use crate::archive::{self, Archive};
use crate::checkpoints::GATHERED;
use crate::error::{KIB, MIB};
use crate::input::Input;
use crate::samples::{noise, table, text};
use crate::snapshots::Facts;
use crate::volumes;

/// The archive `out.hpa` of the directory `in`.
struct Backup {
    input: Input,
    key: Option<pq::Identity>,
    /// The options of the next `add` alone.
    next_options: String,
    nights: usize,
}

impl Backup {
    /// `options` are those of the first night.
    fn new(options: &str) -> Self {
        let input = Input::new(&[text(3000), noise(2000), text(3000), Vec::new()]);
        fs::hard_link(input.path("in/1"), input.path("in/link")).unwrap();
        fs::hard_link(input.path("in/1"), input.path("in/other-link")).unwrap();
        let sparse = File::create(input.path("in/sparse")).unwrap();
        sparse.write_all_at(b"after a hole", 64 << 10).unwrap();
        Self {
            input,
            key: None,
            next_options: options.to_owned(),
            nights: 0,
        }
    }

    fn encrypted(options: &str) -> Self {
        let key = pq::Identity::generate();
        let backup = Self::new(&format!("{options} --recipient {}", key.to_public()));
        fs::write(backup.input.path("key"), key.to_string().expose_secret()).unwrap();
        Self {
            key: Some(key),
            ..backup
        }
    }

    fn hpa(&self, command: &str) -> Vec<u8> {
        let identity = if self.key.is_some() && self.nights > 0 {
            "--identity key"
        } else {
            ""
        };
        let command = format!("{command} {identity}");
        (self.input).hpa(&Vec::from_iter(command.split_whitespace()).join(" "))
    }

    fn write(&self, name: &str, contents: &[u8]) {
        fs::write(self.input.path(&format!("in/{name}")), contents).unwrap();
    }

    fn remove(&self, name: &str) {
        fs::remove_file(self.input.path(&format!("in/{name}"))).unwrap();
    }

    fn add(&mut self, options: &str) {
        let once = std::mem::take(&mut self.next_options);
        let level = if options.contains("--chain") || options.contains("--level") {
            ""
        } else {
            "--level 1"
        };
        self.hpa(&format!("add --sync {level} {once} {options} out.hpa in"));
        self.nights += 1;
    }

    /// Adds snapshots that each have about `size` new bytes, and move, link or remove something.
    fn add_nights(&mut self, count: usize, size: usize, options: &str) {
        for _ in 0..count {
            let night = self.nights;
            self.write(&format!("day-{}", night % 3), &noise(size + night));
            let path = |name| self.input.path(&format!("in/{name}"));
            match night {
                2 => fs::rename(path("0"), path("moved")).unwrap(),
                3 => self.remove("1"),
                8 => self.write("back", &noise(size)),
                9 => fs::hard_link(path("moved"), path("late-link")).unwrap(),
                13 => self.remove("link"),
                15 => self.remove("moved"),
                _ => {}
            }
            self.add(options);
        }
    }

    /// Holds the last snapshot to `in`, and the list of snapshots to that of the command.
    fn read(&self) -> Archive {
        let key = self.key.as_ref().map(|key| key as &dyn Identity);
        let archive = match fs::read(self.input.path("out.hpa")) {
            Ok(bytes) => archive::read(&bytes, key),
            Err(_) => volumes::read(&self.input.path(""), "out.hpa")
                .and_then(|joined| archive::read_volumes(&joined, key)),
        };
        let context = format!("night {}", self.nights);
        let archive = archive.unwrap_or_else(|error| panic!("{context}: {error:?}"));
        self.input.compare_last_snapshot(&archive, &context);

        let listed: Value = serde_json::from_slice(&self.hpa("snapshots --json out.hpa")).unwrap();
        let listed = listed["snapshots"].as_array().unwrap();
        assert_eq!(listed.len(), archive.facts.len(), "{context}");
        for (listed, facts) in listed.iter().zip(&archive.facts) {
            assert_eq!(listed["number"], facts.number, "{context}");
            assert_eq!(listed["time"], facts.time, "{context}");
            assert_eq!(listed["members"], facts.count, "{context}");
        }
        archive
    }

    /// Checks that just the other snapshots are left, and as they were.
    fn prune(&self, dropped: &[usize]) -> Archive {
        let before = self.read();
        let list = Vec::from_iter(dropped.iter().map(usize::to_string)).join(",");
        self.hpa(&format!("prune --drop {list} out.hpa"));
        let after = self.read();
        let kept = (before.facts.iter().zip(&before.snapshots))
            .filter(|(facts, _)| !dropped.contains(&facts.number));
        assert_eq!(kept.clone().count(), after.facts.len());
        for (place, (facts, members)) in kept.enumerate() {
            let end = after.facts[0].end;
            assert_eq!(after.facts[place], Facts { end, ..*facts });
            assert_eq!(after.snapshots[place], *members);
        }
        after
    }
}

#[test]
fn checkpoints_agree_with_the_records_before_and_after_tiers_merge() {
    for mut backup in [
        Backup::new("--volume-size 4K"),
        Backup::encrypted("--volume-size 4K"),
    ] {
        backup.add_nights(40, 300, "");
        let tiers = backup.read().seen.tiers;
        assert!(tiers.iter().any(|&count| count >= 2), "{tiers:?}");
        assert!(!tiers.is_sorted_by(|a, b| a < b), "{tiers:?}");
    }
}

#[test]
fn a_file_has_checkpoints_before_and_after_two_prunes() {
    for (mut backup, options) in [(Backup::new(""), "--no-solid"), (Backup::encrypted(""), "")] {
        backup.add_nights(10, 140 * KIB, options);
        assert!(!backup.read().seen.tiers.is_empty());
        backup.prune(&[1, 2, 5, 9]);
        backup.prune(&[4]);
        backup.add_nights(8, 140 * KIB, options);
        assert!(!backup.read().seen.tiers.is_empty());
        backup.prune(&[3, 12]);
    }
}

#[test]
fn pruned_volumes_borrow_blocks_with_their_parity() {
    let parity = "--volume-size 8K --parity 2";
    for (mut backup, has_parity) in [
        (Backup::new("--volume-size 2K"), false),
        (Backup::new(parity), true),
        (Backup::encrypted(parity), true),
    ] {
        backup.add_nights(4, 40 * KIB, "");
        for (nights, dropped) in [(0, &[2][..]), (0, &[1]), (7, &[3, 5, 6])] {
            backup.add_nights(nights, 2 * KIB, "");
            assert_eq!(backup.read().seen.tiers.is_empty(), nights == 0);
            let seen = backup.prune(dropped).seen;
            assert!(seen.borrowed_blocks > 0, "{dropped:?}");
            let in_groups = if has_parity { seen.borrowed_blocks } else { 0 };
            assert_eq!(seen.borrowed_blocks_in_groups, in_groups, "{dropped:?}");
        }
    }
}

#[test]
fn gathered_records_repeat_their_originals_and_serve_a_checkpoint() {
    let mut backup = Backup::new("--volume-size 1M --block-size 64K");
    backup.write("large", &noise(3 * MIB / 2));
    backup.add_nights(1, 300, "");
    assert!(backup.read().seen.tags.contains(&GATHERED));
    backup.remove("large");
    backup.write("larger", &noise(3 * MIB / 2 + 1));
    backup.add("--block-size 64K");
    backup.add_nights(6, 300, "");
    assert!(!backup.read().seen.tiers.is_empty());
}

#[test]
fn hash_records_describe_a_file_that_is_edited_in_place() {
    for mut backup in [Backup::new(""), Backup::encrypted("--volume-size 1M")] {
        let image = File::create(backup.input.path("in/image")).unwrap();
        image.write_all_at(&noise(MIB), 0).unwrap();
        image.write_all_at(&noise(5001), 2 << 20).unwrap();
        for night in 0..7 {
            let edit = noise(20 * KIB + night);
            image.write_all_at(&edit, night as u64 * 150_000).unwrap();
            // Level 1 hashes every page, and so never gives a chunk one hash.
            backup.add("--level 2");
        }
        assert_eq!(backup.read().seen.chunk_forms, BTreeSet::from([0, 1, 2]));
        assert!(!backup.prune(&[1, 2, 4]).hash_records.is_empty());
        image.write_all_at(&noise(9000), (2 << 20) + 4000).unwrap();
        backup.add("");
        backup.read();
    }
}

#[test]
fn clamped_times_and_later_trees_outlast_a_checkpoint_and_a_prune() {
    let mut backup = Backup::new("--volume-size 4K");
    backup.add("--reproducible");
    backup.add_nights(7, 300, "");
    for size in 2000..2060 {
        backup.write(&format!("table-{size}"), &table(size));
    }
    backup.hpa("train my.trees in");
    backup.add("--trees my.trees --no-solid --chain dictionary --reproducible");
    backup.add_nights(12, 300, "");
    let archive = backup.prune(&[2, 3]);
    assert_eq!(archive.trained.dictionaries.len(), 1);
    let clamped = archive.facts.iter().filter(|facts| facts.clamped);
    assert_eq!(Vec::from_iter(clamped.map(|facts| facts.number)), [1, 9]);
}
