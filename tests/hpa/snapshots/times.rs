//! When a snapshot was taken.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::support::keys::scene_with_key;
use crate::support::scene::{Scene, project};

fn now() -> i64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs() as i64
}

/// The times that a copy of the archive shows, whose own time is another. A pipe must show the same.
fn times(scene: &Scene, archive: &str, keys: &str) -> Vec<Option<i64>> {
    let script =
        format!("cp {archive} copy; touch -d @1000 copy; hpa snapshots --json {keys} copy");
    let report = scene.shell(&script).ok().json();
    let piped = scene.piped(&format!("snapshots --json {keys} -"), &scene.read("copy"));
    assert_eq!(piped.ok().json(), report);
    let snapshots = report["snapshots"].as_array().unwrap();
    snapshots.iter().map(|row| row["time"].as_i64()).collect()
}

#[test]
fn the_first_snapshot_keeps_its_time_unless_it_is_to_be_reproducible() {
    let scene = scene_with_key();
    let key = "--identity key";
    for (script, keys) in [
        ("hpa add a.hpa a.txt", ""),
        ("hpa add --recipient key.pub a.hpa a.txt", key),
        ("hpa create --recipient key.pub a.hpa a.txt", key),
        ("tar -c a.txt | hpa import --recipient key.pub - a.hpa", key),
    ] {
        let before = now();
        scene.shell(&format!("rm -f a.hpa; {script}")).ok();
        let first = times(&scene, "a.hpa", keys)[0].unwrap();
        assert!((before..=now()).contains(&first), "{script}");
        let in_the_clear = memchr::memmem::find(&scene.read("a.hpa"), &first.to_le_bytes());
        assert_eq!(in_the_clear.is_some(), keys.is_empty());

        scene
            .shell(&format!("touch -d @1000 a.hpa; hpa add {keys} a.hpa a.txt"))
            .ok();
        assert_eq!(times(&scene, "a.hpa", keys)[0], Some(first));
    }
}

#[test]
fn create_in_the_clear_stores_no_time_and_none_is_made_up_later() {
    let scene = scene_with_key();
    scene.hpa("create a.hpa a.txt").ok();
    assert_eq!(times(&scene, "a.hpa", ""), [None]);
    scene
        .hpa("repack --recipient key.pub a.hpa sealed.hpa")
        .ok();
    assert_eq!(times(&scene, "sealed.hpa", "--identity key"), [None]);

    scene
        .shell("hpa add a.hpa a.txt; hpa repack a.hpa b.hpa")
        .ok();
    let stored = times(&scene, "a.hpa", "");
    assert!(matches!(stored[..], [None, Some(_)]));
    assert_eq!(times(&scene, "b.hpa", ""), stored);
}

#[test]
fn a_repack_keeps_the_time_of_every_snapshot_that_it_keeps() {
    let scene = Scene::with(&[("f", b"")]);
    let script =
        "for time in 100 200 300; do SOURCE_DATE_EPOCH=$time hpa add --reproducible a.hpa f; done";
    scene.shell(script).ok();
    let all = [100, 200, 300].map(Some);
    for keep in 1..=3 {
        scene
            .hpa(&format!("repack -f --keep {keep} a.hpa b.hpa"))
            .ok();
        assert_eq!(times(&scene, "b.hpa", ""), all[3 - keep..]);
    }
}

#[test]
fn the_fixtures_have_the_times_that_they_were_assembled_with() {
    let scene = Scene::new();
    for (name, wanted) in [
        ("time", &[Some(3_600)][..]),
        ("time-later-fields", &[Some(3_600)]),
        ("time-unknown", &[None, Some(86_400)]),
    ] {
        let fixture = std::fs::read(project(format!("fixtures/good-{name}.hpa")));
        scene.write("a.hpa", fixture.unwrap());
        assert_eq!(times(&scene, "a.hpa", ""), wanted);
    }
}

#[test]
fn a_snapshot_is_chosen_by_its_date() {
    let mut scene = Scene::new();
    scene.set("TZ", "EST5");
    // The third is an old copy that was backed up late.
    for (text, time) in [
        ("one", "2026-03-01 23:30"),
        ("two", "2026-03-03T04:00:00Z"),
        ("three", "2026-03-02"),
    ] {
        scene.write("f", text);
        scene
            .shell(&format!("hpa add --time '{time}' a.hpa f"))
            .ok();
    }
    assert_eq!(
        scene.hpa("snapshots --json a.hpa").json()["snapshots"][0]["time"],
        1_772_425_800
    );

    for (date, text) in [
        ("2026-03-01", "one"),
        ("2026-03-02T22:59", "three"),
        ("2026-03-02", "two"),
        ("2030-01-01", "two"),
    ] {
        assert_eq!(
            scene
                .hpa(&format!("extract --stdout --at {date} a.hpa"))
                .ok()
                .out,
            text
        );
        assert_eq!(
            scene
                .piped(
                    &format!("extract --stdout --at {date} -"),
                    &scene.read("a.hpa")
                )
                .ok()
                .out,
            text
        );
    }
    for command in [
        "list a.hpa",
        "verify a.hpa",
        "export a.hpa a.tar",
        "repack a.hpa b.hpa",
        "history a.hpa f",
        "diff a.hpa --against 1",
    ] {
        scene
            .hpa(&format!("{command} --at 2026-02-28"))
            .ends(2, "no snapshot that is that old");
        scene.hpa(&format!("{command} --at 2026-03-01")).ok();
    }
    assert_eq!(scene.hpa("extract --stdout b.hpa").ok().out, "one");
    scene
        .hpa("list a.hpa --at yesterday")
        .ends(2, "write it as");
    scene
        .hpa("list a.hpa --at 2026-03-01 --snapshot 1")
        .ends(2, "cannot be used with");
}

#[test]
fn a_misspelt_time_zone_is_refused_wherever_it_would_choose_a_snapshot() {
    let mut scene = Scene::with(&[("f", b"")]);
    scene.set("TZ", "Europe/Berlni");
    for time in ["2026-03-01T12:00:00Z", "@1772450000", "@1772550000"] {
        scene.hpa(&format!("add --time {time} a.hpa f")).ok();
    }
    for command in [
        "add --time 2026-03-05 a.hpa f",
        "list --at 2026-03-01T14:30 a.hpa",
        "prune --keep-daily 1 a.hpa",
        "prune --keep-within 1d a.hpa",
    ] {
        scene.hpa(command).ends(2, "TZ is 'Europe/Berlni'");
    }
    assert_eq!(times(&scene, "a.hpa", "").len(), 3);
    scene.hpa("prune --keep-last 2 a.hpa").ok();
    assert_eq!(times(&scene, "a.hpa", "").len(), 2);
}
