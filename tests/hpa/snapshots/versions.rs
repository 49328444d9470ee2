//! `hpa history`: the versions of each path.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;

use hpa::{HistoryOptions, MemberKind, ReadOptions};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::support::archives::records;
use crate::support::assemble::Assembler;
use crate::support::data::{self, Dice};
use crate::support::keys::scene_with_key;
use crate::support::scene::Scene;

/// Five nights of `d`, a day apart. `options` go to each `add`.
fn five_nights(options: &str) -> Scene {
    let scene = scene_with_key();
    let script = format!(
        "night() {{ SOURCE_DATE_EPOCH=$((86400 * $1)) hpa add --sync --reproducible {options} a.hpa d; }}
        mkdir d; printf one > d/a; printf back > d/b; ln -s a d/c; night 1
        chmod 600 d/a; rm d/b; night 2
        printf three > d/a; printf back > d/b; ln -sfn b d/c; night 3
        night 4
        printf one > d/a; rm d/c; mkdir d/c; night 5"
    );
    scene.shell(&script).ok();
    scene
}

/// The versions, as in `d/a:1-2 d/b:1-1`.
#[track_caller]
fn runs(scene: &Scene, arguments: &str) -> String {
    let report = scene
        .hpa(&format!("history --json {arguments}"))
        .ok()
        .json();
    let runs = report["versions"].as_array().unwrap().iter().map(|run| {
        let path = run["path"].as_str().unwrap();
        format!("{path}:{}-{}", run["first"], run["last"])
    });
    Vec::from_iter(runs).join(" ")
}

const ALL: &str = "d:1-5 d/a:1-2 d/b:1-1 d/c:1-2 d/a:3-4 d/b:3-5 d/c:3-4 d/a:5-5 d/c:5-5";

#[test]
fn a_version_ends_with_its_contents_its_kind_or_its_path() {
    let scene = five_nights("");
    assert_eq!(runs(&scene, "a.hpa d"), ALL);
    assert_eq!(runs(&scene, "a.hpa *b"), "d/b:1-1 d/b:3-5");
    assert_eq!(
        runs(&scene, "a.hpa d --exclude [ac]"),
        "d:1-5 d/b:1-1 d/b:3-5"
    );
    assert_eq!(runs(&scene, "--snapshot 3 a.hpa d/a"), "d/a:1-2 d/a:3-3");

    let report = scene.hpa("history --json a.hpa d/a").ok().json();
    let listed = scene.hpa("list --json --snapshot 3 a.hpa d/a").ok().json();
    let mut wanted = listed["members"][0].as_object().unwrap().clone();
    wanted.remove("blocks");
    wanted.extend([("first".into(), json!(3)), ("last".into(), json!(4))]);
    assert_eq!(report["versions"][1], json!(wanted));
    assert_eq!(wanted["sha256"], hex::encode(Sha256::digest("three")));
}

#[test]
fn the_table_has_each_path_s_versions_together_with_their_dates() {
    let table = five_nights("").hpa("history a.hpa d/a d/c").ok().out;
    let wanted = "\
first  time              last  time              size  sha256    path
    1  1970-01-02 00:00     2  1970-01-03 00:00   3 B  7692c3ad  d/a
    3  1970-01-04 00:00     4  1970-01-05 00:00   5 B  8b5b9db0  d/a
    5  1970-01-06 00:00     5  1970-01-06 00:00   3 B  7692c3ad  d/a
    1  1970-01-02 00:00     2  1970-01-03 00:00     -  -         d/c -> a
    3  1970-01-04 00:00     4  1970-01-05 00:00     -  -         d/c -> b
    5  1970-01-06 00:00     5  1970-01-06 00:00     -  -         d/c/
";
    assert_eq!(table, wanted);
}

#[test]
fn a_glob_that_matches_nothing_is_a_warning_unless_all_do() {
    let scene = five_nights("");
    let message = "a.hpa: no member matches 'x'";
    assert!(
        scene
            .hpa("history a.hpa x d/a")
            .ends(1, message)
            .out
            .contains("d/a")
    );
    scene.hpa("history a.hpa x").ends(2, message);
    scene.hpa("history a.hpa").ends(2, "<GLOB>");
    scene
        .hpa("history --snapshot 6 a.hpa d")
        .ends(2, "no snapshot 6");

    let options = HistoryOptions::new().read_options(ReadOptions::new().snapshot(2));
    let found = hpa::history(scene.path("a.hpa"), ["x", "d/b"], options).unwrap();
    assert_eq!(found.outcome().warning_count(), 1);
    assert_eq!((found.versions().len(), found.snapshots().len()), (1, 2));
}

#[test]
fn it_reads_encrypted_volumes_and_a_pipe() {
    let scene = five_nights("--volume-size 1M");
    assert_eq!(runs(&scene, "a.hpa d"), ALL);
    let script = "hpa repack --recipient key.pub --volume-size 1M a.hpa sealed.hpa
        hpa repack a.hpa b.hpa; cat b.hpa | hpa history - d | diff - <(hpa history a.hpa d)";
    scene.shell(script).ok();
    assert_eq!(runs(&scene, "--identity key sealed.hpa d"), ALL);
    scene.hpa("history sealed.hpa d").ends(2, "--identity");
}

#[test]
#[cfg(feature = "s3")]
#[ignore = "needs nginx"]
fn it_reads_a_url() {
    let nginx = &*crate::support::servers::NGINX;
    let scene = five_nights("");
    let (folder, name) = nginx.new_folder();
    std::fs::write(folder.join("a.hpa"), scene.read("a.hpa")).unwrap();
    let url = format!("http://127.0.0.1:{}/{name}/a.hpa", nginx.port);
    assert_eq!(runs(&scene, &format!("{url} d")), ALL);
}

#[test]
fn no_block_is_read() {
    let scene = Scene::with(&[("f", &data::noise(5000, 1))]);
    scene.hpa("create --chain store a.hpa f").ok();
    let mut archive = scene.read("a.hpa");
    let records = records(&archive).into_iter().map(|(_, range)| range);
    let block = records.max_by_key(|range| range.len()).unwrap();
    archive[block].fill(0);
    scene.write("a.hpa", archive);
    scene.hpa("verify a.hpa").ends(2, "");
    assert_eq!(runs(&scene, "a.hpa f"), "f:1-1");
}

#[test]
fn names_stay_text() {
    let scene = Scene::with(&[(&format!("d/{}", data::HOSTILE_NAME), b"x")]);
    scene.write(std::ffi::OsStr::from_bytes(b"d/\xff"), "x");
    scene.shell("ln -s $'\\e[2J' d/link; hpa add a.hpa d").ok();
    for (options, odd_name) in [("", r"d/\xff"), ("--json", r#""path_hex":"642fff""#)] {
        let out = scene.hpa(&format!("history {options} a.hpa d")).ok().out;
        assert!(
            !out.contains(['\x1b', '\u{202e}']) && out.contains(odd_name),
            "{out}"
        );
    }
}

#[test]
fn a_hard_link_has_the_versions_of_its_file() {
    let mut assembler = Assembler::new();
    assembler.named_file("a", b"old");
    assembler.named_file("b", b"old");
    assembler.next_snapshot();
    assembler.entry("b", &MemberKind::HardLink("a".into()), 0o644);
    assembler.next_snapshot();
    assembler.named_file("a", b"new");
    assembler.next_snapshot();
    assembler.entry("b", &MemberKind::HardLink("a".into()), 0o644);
    let scene = Scene::with(&[("a.hpa", &assembler.finish())]);
    assert_eq!(runs(&scene, "a.hpa a b"), "a:1-2 b:1-3 a:3-4 b:4-4");
}

/// A snapshot may add one path twice, or add it and remove it.
#[test]
fn random_histories_have_the_versions_of_a_plain_model() {
    for seed in 0..100 {
        let mut dice = Dice(seed);
        let mut assembler = Assembler::new();
        assembler.named_file("a", b"x");
        let mut files = BTreeMap::from([("a", "x")]);
        let mut wanted: Vec<(&str, &str, u64, u64)> = Vec::new();
        for number in 1..=8 {
            if number > 1 {
                assembler.next_snapshot();
            }
            for _ in 0..dice.below(5) {
                let path = ["a", "b", "c"][dice.below(3)];
                if let Some(&text) = ["x", "y"].get(dice.below(3)) {
                    assembler.named_file(path, text.as_bytes());
                    files.insert(path, text);
                } else if number > 1 && files.remove(path).is_some() {
                    assembler.remove(path);
                }
            }
            for (&path, &text) in &files {
                let mut runs = wanted.iter_mut();
                match runs.find(|run| (run.0, run.1, run.3) == (path, text, number - 1)) {
                    Some(run) => run.3 = number,
                    None => wanted.push((path, text, number, number)),
                }
            }
        }

        let scene = Scene::with(&[("a.hpa", &assembler.finish())]);
        let found = hpa::history(scene.path("a.hpa"), ["*"], HistoryOptions::new()).unwrap();
        let found = found.versions().iter().map(|version| {
            let digest = *version.member.sha256().unwrap();
            (
                &version.member.path[..],
                digest,
                version.first,
                version.last,
            )
        });
        let wanted = wanted.iter().map(|&(path, text, first, last)| {
            (path.as_bytes(), Sha256::digest(text).into(), first, last)
        });
        assert_eq!(Vec::from_iter(found), Vec::from_iter(wanted), "seed {seed}");
    }
}
