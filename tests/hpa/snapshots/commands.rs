//! The commands that make, show and compare snapshots.

use serde_json::json;

use crate::support::scene::Scene;
use crate::support::snapshots::listing;

/// An archive of three snapshots, and the tree as it was for the second.
fn backed_up() -> Scene {
    let scene = Scene::with(&[("d/kept", b"same"), ("d/edited", b"one"), ("d/gone", b"")]);
    scene.hpa("add -l1 a.hpa d").ends(0, "creating it");

    scene.write("d/edited", "three");
    scene.write("d/new", "fresh");
    let script = "rm d/gone; hpa add -l1 --sync a.hpa d; hpa remove a.hpa d/kept";
    scene
        .shell(script)
        .ends(0, "removed from a.hpa: 1 member, 4 B");
    scene
}

#[test]
fn every_reading_command_takes_a_snapshot() {
    let scene = backed_up();
    assert_eq!(listing(&scene, "a.hpa"), "d/ d/edited d/new");
    assert_eq!(
        listing(&scene, "a.hpa --snapshot 1"),
        "d/ d/edited d/gone d/kept"
    );

    for script in [
        "hpa extract -O --snapshot 1 a.hpa d/edited",
        "hpa export --snapshot 1 a.hpa - d/edited | hpa import - - | hpa extract -O -",
        "hpa repack --snapshot 1 a.hpa - | hpa extract -O - d/edited",
    ] {
        assert_eq!(scene.shell(script).ok().out, "one", "{script}");
    }
    scene.hpa("verify --snapshot 1 a.hpa").ends(0, "4 members");
    scene.hpa("diff --snapshot 2 a.hpa").ok();
    scene.hpa("diff --snapshot 1 a.hpa").ends(1, "2 different");
}

#[test]
fn the_snapshots_account_for_every_byte_and_all_have_a_time() {
    let scene = backed_up();
    let report = scene.hpa("snapshots --json a.hpa").ok().json();
    let snapshots = report["snapshots"].as_array().unwrap();
    let column = |key: &str| -> Vec<u64> {
        let values = snapshots.iter().map(|row| row[key].as_u64().unwrap());
        values.collect()
    };

    let len = scene.read("a.hpa").len() as u64;
    assert_eq!(column("number"), [1, 2, 3]);
    assert_eq!(column("members"), [4, 4, 3]);
    assert_eq!(column("archive_bytes")[2], len);
    assert_eq!(column("added_bytes").iter().sum::<u64>(), len);
    assert!(column("time").is_sorted());
}

#[test]
fn two_snapshots_are_compared_from_the_older_to_the_newer() {
    let scene = backed_up();
    let changes = "d/edited: contents differ: was 3 bytes, is 5 bytes\n\
                   d/gone: missing\n\
                   d/new: added\n";
    for choice in ["--snapshot 2 --against 1", "--snapshot 1 --against 2"] {
        let run = scene.hpa(&format!("diff --ignore time {choice} a.hpa"));
        assert_eq!(run.ends(1, "3 different").out, changes);
    }

    let run = scene.hpa("diff --against 2 a.hpa").ends(1, "");
    assert_eq!(run.out, "d/kept: missing\n");
    scene.hpa("diff --against 3 a.hpa").ok();
    scene.hpa("diff --against 2 a.hpa d/new").ok();
    scene.hpa("diff --against 0 a.hpa").ends(2, "no snapshot 0");

    let run = scene.hpa("diff --json --against 1 a.hpa d/new").ends(1, "");
    let added = &run.json()["differences"][0];
    assert_eq!(added["changes"], json!(["added"]));
    assert_eq!(added["before"], json!(null));
    assert_eq!(added["after"]["size"], 5);
}

#[test]
fn repacking_keeps_the_last_snapshots_and_never_replaces_its_source() {
    let scene = backed_up();
    scene.hpa("repack --keep 2 a.hpa b.hpa").ok();
    assert_eq!(
        listing(&scene, "b.hpa --snapshot 1"),
        "d/ d/edited d/kept d/new"
    );
    assert_eq!(listing(&scene, "b.hpa"), "d/ d/edited d/new");

    scene.hpa("repack a.hpa b.hpa").ends(2, "already exists");
    scene.hpa("repack -f a.hpa a.hpa").ends(2, "also the input");
}

#[test]
fn removing_nothing_changes_nothing() {
    let scene = backed_up();
    let before = scene.read("a.hpa");
    for glob in ["none", "''"] {
        let run = scene.shell(&format!("hpa remove a.hpa {glob}"));
        run.ends(2, "no member matches");
    }
    assert_eq!(scene.read("a.hpa"), before);
}
