//! A prune drops what the rules say, frees its room, and leaves the rest as safe as it was.

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use super::nights::{CLEAR, Nights, SEALED};
use crate::support::archives::{records, reseal};
use crate::support::data::{noise, prose};
use crate::support::needs;
use crate::support::scene::Scene;

const VOLUMES: &str = "--volume-size 8K";

#[test]
fn kept_snapshots_keep_their_numbers_and_times() {
    for (flags, protection) in [
        ("", CLEAR),
        ("", SEALED),
        (VOLUMES, CLEAR),
        (VOLUMES, SEALED),
    ] {
        let mut nights = Nights::begin(flags, protection);
        nights.go_on(11, 20_000);
        let before = nights.hpa("snapshots --json").json();

        // Nights 3 and 10 are Sundays.
        let pruned = nights
            .hpa("prune --json --keep-daily 2 --keep-weekly 3")
            .ok()
            .json();
        let reasons = |number: usize| pruned["kept"][number]["reasons"].clone();
        assert_eq!(nights.numbers(), [3, 10, 11, 12]);
        assert_eq!(
            [reasons(0), reasons(2), reasons(3)],
            [
                json!(["weekly"]),
                json!(["daily"]),
                json!(["daily", "weekly"])
            ]
        );
        assert_eq!(pruned["dropped"].as_array().unwrap().len(), 8);
        assert_eq!(
            nights.hpa("snapshots --json").json()["snapshots"][0]["time"],
            before["snapshots"][2]["time"]
        );

        nights.go_on(2, 20_000);
        assert_eq!(nights.numbers(), [3, 10, 11, 12, 13, 14]);
        nights.assert_restores(nights.numbers());
        nights.hpa("verify").ok();
        nights.hpa("list --stats").ok();
        nights
            .hpa("list --snapshot 4")
            .ends(2, "a prune has dropped it");
        nights.hpa("diff --against 3").ends(1, "");
    }
}

#[test]
fn a_dry_run_gives_the_reasons_and_the_size_and_changes_nothing() {
    for flags in ["", VOLUMES] {
        let mut nights = Nights::begin(flags, CLEAR);
        nights.go_on(5, 50_000);
        let before = nights.sizes();
        let table = nights.hpa("prune --dry-run --keep-last 2").ok().out;
        assert_eq!(
            table.lines().filter(|line| line.contains("drop")).count(),
            4,
            "{table}"
        );
        assert!(
            table.lines().last().unwrap().contains("keep    last"),
            "{table}"
        );
        let foretold = nights
            .hpa("prune --dry-run --json --keep-last 2")
            .ok()
            .json()["freed_bytes"]
            .as_u64()
            .unwrap();
        assert_eq!(nights.sizes(), before);

        let freed = nights.hpa("prune --json --keep-last 2").ok().json()["freed_bytes"]
            .as_u64()
            .unwrap();
        assert_eq!(freed, before.values().sum::<u64>() - nights.len());
        assert!(
            freed > 140_000 && foretold.abs_diff(freed) < freed / 50,
            "{foretold} for {freed}"
        );
    }
}

#[test]
fn nothing_is_dropped_without_a_rule_or_a_time() {
    let scene = Scene::with(&[("f", b"one")]);
    scene.shell("hpa create a.hpa f; hpa add a.hpa f; SOURCE_DATE_EPOCH=1700000000 hpa add --reproducible a.hpa f; hpa add a.hpa f").ok();
    let before = scene.read("a.hpa");
    scene.hpa("prune a.hpa").ends(2, "rule");
    scene.hpa("prune --keep-daily 1 a.hpa").ends(2, "--drop");
    scene
        .hpa("prune --keep-daily 1 --drop 1 a.hpa")
        .ends(2, "3");
    scene.hpa("prune --drop 4 a.hpa").ends(2, "4");
    scene.hpa("prune --keep-last 9 a.hpa").ok();
    assert!(scene.read("a.hpa") == before);
    scene
        .hpa("prune --keep-last 1 missing.hpa")
        .ends(2, "missing.hpa");

    // That a time is clamped is still known afterwards.
    scene.hpa("prune --drop 1 a.hpa").ok();
    scene.hpa("prune --keep-daily 1 a.hpa").ends(2, "--drop");
    scene.hpa("prune --keep-daily 1 --drop 3 a.hpa").ok();
}

#[test]
fn dead_bytes_are_freed_from_blocks_that_also_hold_living_ones() {
    let scene = Scene::new();
    for number in 0..40 {
        scene.write(
            format!("d/{number:02}"),
            [noise, prose][number % 2](20_000, number as u64),
        );
    }
    scene.hpa("add -l2 a.hpa d").ok();
    scene
        .shell("rm d/?0 d/?4 d/?5; hpa add -l2 --sync a.hpa d; hpa create -l2 fresh.hpa d")
        .ok();
    let [before, least] = ["a.hpa", "fresh.hpa"].map(|name| scene.read(name).len());
    scene.hpa("prune --keep-last 1 a.hpa").ok();
    let freed = before - scene.read("a.hpa").len();
    assert!(
        freed * 10 >= (before - least) * 9,
        "{freed} of {}",
        before - least
    );
    scene
        .shell("hpa extract a.hpa -C out; diff -r d out/d")
        .ok();
}

#[test]
fn a_file_keeps_its_access_and_any_symlink_to_it() {
    let mut nights = Nights::begin("", CLEAR);
    nights.go_on(2, 1000);
    nights
        .scene
        .shell("chmod 640 a.hpa; ln -s a.hpa link.hpa; hpa prune --keep-last 1 link.hpa")
        .ok();
    assert!(nights.scene.path("link.hpa").is_symlink());
    assert_eq!(
        nights
            .scene
            .path("a.hpa")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o640
    );
    assert_eq!(nights.numbers(), [3]);
}

#[test]
fn a_pruned_file_is_read_from_a_pipe() {
    let mut nights = Nights::begin("", SEALED);
    nights.go_on(3, 1000);
    nights.hpa("prune --drop 1,3").ok();
    nights.go_on(1, 1000);
    let piped = "cat a.hpa | hpa";
    nights.scene.shell(&format!("{piped} verify --identity key -; {piped} extract --identity key - -C out; diff -r d out/d")).ok();
    nights
        .scene
        .shell(&format!(
            "{piped} extract --identity key --snapshot 2 --stdout - >all"
        ))
        .ok();
    assert!(
        nights
            .scene
            .read("all")
            .ends_with(&nights.held[&2]["nightly"])
    );
    assert_eq!(nights.scene.read("all").len(), 73_000);
}

#[test]
fn a_hard_link_outlives_the_name_that_it_was_stored_under() {
    let scene = Scene::with(&[("d/first", &noise(9000, 1))]);
    scene.shell("ln d/first d/second; ln d/first d/third; hpa add a.hpa d; hpa remove a.hpa d/first; hpa prune --keep-last 1 a.hpa").ok();
    scene.shell("hpa verify a.hpa; hpa extract a.hpa -C out; cmp d/first out/d/second; test out/d/second -ef out/d/third").ok();
    assert_eq!(scene.names("out/d"), "second third");
}

#[test]
fn trained_trees_are_kept() {
    let scene = Scene::with(&[("d/a", &prose(300, 1)), ("sample", &prose(200_000, 2))]);
    let add = "hpa add --trees t --chain pretrained a.hpa d";
    scene
        .shell(&format!(
            "hpa train t sample; {add}; cp sample d/b; {add}; {add}; hpa prune --keep-last 1 a.hpa"
        ))
        .ok();
    assert_eq!(
        records(&scene.read("a.hpa"))
            .iter()
            .filter(|(tag, _)| *tag == b'T')
            .count(),
        2
    );
    scene
        .shell("hpa extract a.hpa -C out; diff -r d out/d")
        .ok();
}

#[test]
fn damage_in_what_is_copied_stops_it_and_damage_in_what_is_dropped_does_not() {
    for (block, code) in [(0, 2), (5, 0)] {
        let mut nights = Nights::begin("", CLEAR);
        nights.go_on(3, 10_000);
        let mut archive = nights.scene.read("a.hpa");
        let blocks = records(&archive)
            .into_iter()
            .filter(|(tag, _)| *tag == b'B');
        let (_, bytes) = blocks.clone().nth(block).unwrap();
        archive[bytes.end - 5] ^= 1;
        nights.scene.write("a.hpa", &archive);

        nights
            .hpa("prune --keep-last 1")
            .ends(code, ["", "", "no snapshot was dropped"][code as usize]);
        assert_eq!(nights.scene.read("a.hpa") == archive, code == 2);
        nights.hpa("verify").ends(code, "");
    }
}

#[test]
fn either_copy_of_the_catalog_is_enough() {
    for protection in [CLEAR, SEALED] {
        let mut nights = Nights::begin("", protection);
        nights.go_on(3, 10_000);
        nights.hpa("prune --keep-last 2").ok();
        let whole = nights.scene.read("a.hpa");
        // They are the only short records but for the key records and those that end the archive.
        let short = records(&whole)
            .into_iter()
            .filter(|(tag, bytes)| b"PQX".contains(tag) && bytes.len() < 4000);
        let copies = Vec::from_iter(short.map(|(_, bytes)| bytes).take(4));
        for damaged in [[0, 1], [2, 3], [0, 3], [1, 2]] {
            let mut archive = whole.clone();
            damaged
                .into_iter()
                .for_each(|copy| archive[copies[copy].end - 1] ^= 1);
            nights.scene.write("a.hpa", archive);
            nights.assert_restores([3, 4]);
            nights.hpa("verify").ends(2, "fails its CRC");
        }

        // The first copy is all that a cut leaves.
        nights.scene.write("a.hpa", &whole[..copies[2].start]);
        let salvage = format!(
            "rm -rf out; hpa extract --salvage -C out {} || diff -r d out/d",
            nights.archive
        );
        nights.scene.shell(&salvage).ok();
    }
}

#[test]
fn volumes_that_are_still_of_use_are_left_as_they_are() {
    let mut nights = Nights::begin(VOLUMES, SEALED);
    let first_night = nights.sizes();
    nights.go_on(9, 12_000);
    for round in 0..3 {
        let before = nights.sizes();
        nights.hpa("prune --keep-last 2").ok();
        let after = nights.sizes();
        let written: u64 = after
            .iter()
            .filter(|(name, _)| !before.contains_key(*name))
            .map(|(_, len)| len)
            .sum();
        assert!(written * 4 <= before.values().sum(), "round {round}");
        assert!(
            after.values().sum::<u64>() < 72_000 + 2 * 12_000 + 30_000,
            "{after:?}"
        );
        assert!(
            first_night
                .keys()
                .take(8)
                .all(|name| after.contains_key(name))
        );
        nights.assert_restores(nights.numbers());
        assert!(!nights.hpa("verify").ok().err.contains("unused"));

        nights.go_on(2, 12_000);
        assert_eq!(nights.sizes().values().rev().nth(1), Some(&8192));
    }
}

#[test]
fn a_borrowed_volume_that_is_missing_is_named_and_the_rest_extracts() {
    let mut nights = Nights::begin(VOLUMES, CLEAR);
    nights.go_on(8, 12_000);
    nights.hpa("prune --keep-last 1").ok();
    nights.go_on(9, 100);
    nights.scene.shell("rm a.hpa.000003").ok();
    for command in ["verify", "list", "extract -C out", "prune --keep-last 1"] {
        nights
            .hpa(command)
            .ends(2, "volume a.hpa.000003 is missing");
    }
    nights
        .scene
        .shell("cmp d/old11 out/d/old11; cmp d/nightly out/d/nightly")
        .ok();
}

#[test]
fn no_volume_of_a_prune_costs_all_the_catalog() {
    let mut nights = Nights::begin("--volume-size 1M", CLEAR);
    for number in 0..200 {
        nights
            .scene
            .write(format!("d/small/{number}"), number.to_string());
    }
    nights.go_on(3, 12_000);
    let before = nights.sizes();
    nights.hpa("prune --keep-last 1").ok();
    let new = Vec::from_iter(
        nights
            .sizes()
            .into_keys()
            .filter(|name| !before.contains_key(name)),
    );
    assert!(new.len() > 1);
    for name in new {
        nights
            .scene
            .shell(&format!("rm -rf out; mv {name} lost"))
            .ok();
        nights.hpa("extract --salvage -C out").ends(2, &name);
        nights
            .scene
            .shell(&format!(
                "cmp d/old00 out/d/old00; test $(hpa list a.hpa | wc -l) = 215; mv lost {name}"
            ))
            .ok();
    }
}

#[test]
fn parity_mends_as_much_afterwards_and_needs_no_key() {
    for (flags, protection) in [
        ("", CLEAR),
        ("", SEALED),
        (VOLUMES, CLEAR),
        (VOLUMES, SEALED),
    ] {
        let mut nights = Nights::begin(&format!("{flags} --parity 30"), protection);
        for _ in 0..2 {
            nights.go_on(3, 20_000);
            nights.hpa("prune --keep-last 2").ok();
        }
        nights.go_on(1, 20_000);
        nights.hpa("verify").ok();

        let key = protection.1;
        let whole = nights.sizes();
        for (name, len) in whole.iter().step_by(3) {
            let original = nights.scene.read(name);
            let mut damaged = original.clone();
            damaged[*len as usize / 3..][..200.min(*len as usize / 3)].fill(7);
            nights.scene.write(name, damaged);
            nights.hpa("verify").ends(2, "a repair can mend all of it");
            nights.scene.shell(&format!("rm -rf b.hpa* out; hpa repair a.hpa b.hpa; hpa extract {key} b.hpa -C out; diff -r d out/d; hpa verify {key} b.hpa")).ok();
            nights.scene.write(name, original);
        }
        if !flags.is_empty() {
            nights
                .scene
                .shell(&format!(
                    "rm -r b.hpa* a.hpa.000002; hpa repair a.hpa b.hpa; hpa verify {key} b.hpa"
                ))
                .ok();
        }
    }
}

#[test]
fn nothing_that_a_prune_writes_is_sealed_under_an_old_salt() {
    let mut nights = Nights::begin("", SEALED);
    nights.go_on(3, 1000);
    let salts = |archive: Vec<u8>| {
        let sealed = records(&archive)
            .into_iter()
            .filter(|(tag, _)| *tag == b'X');
        Vec::from_iter(sealed.map(|(_, bytes)| archive[bytes][13 + 16..13 + 32].to_vec()))
    };
    let old = salts(nights.scene.read("a.hpa"));
    let id = nights.hpa("verify --json").ok().json()["archive_id"].clone();
    nights.hpa("prune --keep-last 2").ok();
    let new = salts(nights.scene.read("a.hpa"));
    assert!(!new.is_empty() && new.iter().all(|salt| !old.contains(salt)));
    assert_eq!(nights.hpa("verify --json").ok().json()["archive_id"], id);
    assert!(memchr::memmem::find(&nights.scene.read("a.hpa"), &noise(6000, 1000)[..32]).is_none());
}

#[test]
#[cfg(feature = "s3")]
#[ignore = "needs nginx"]
fn pruned_volumes_are_found_on_a_web_server() {
    use crate::support::servers::NGINX;

    let mut nights = Nights::begin("--volume-size 2K", CLEAR);
    nights.go_on(6, 60_000);
    nights.hpa("prune --keep-last 1").ok();
    assert!(nights.len() < 72_000 + 60_000 + 30_000);
    let (folder, path) = NGINX.new_folder();
    nights
        .scene
        .shell(&format!("cp a.hpa.* {}", folder.display()))
        .ok();
    nights.archive = format!("http://127.0.0.1:{}/{path}/a.hpa", NGINX.port);
    assert_eq!(nights.numbers(), [7]);
    nights.assert_restores([7]);
}

#[test]
fn a_borrowing_record_that_was_changed_gets_no_volume_deleted() {
    let mut nights = Nights::begin("--volume-size 1M", SEALED);
    nights.go_on(2, 12_000);
    nights.scene.shell("cp a.hpa.000001 first").ok();
    nights.hpa("prune --keep-last 1").ok();

    // It lists the volumes 1 and 3, and is made to list 2 and 3, where 2 is as long as 1.
    let mut volume = nights.scene.read("a.hpa.000004");
    let start = memchr::memmem::find(&volume, b"\xb7hp\xe1V").unwrap();
    let end = start + 13 + usize::from(volume[start + 5]);
    let fields = &mut volume[start + 15..end];
    assert_eq!([fields[0], fields[1], fields[5]], [2, 1, 1]);
    (fields[1], fields[5]) = (2, 0);
    reseal(&mut volume[start..end]);
    nights.scene.write("a.hpa.000004", volume);
    nights.scene.shell("cp first a.hpa.000002").ok();

    nights
        .hpa("prune --keep-last 1")
        .ends(2, "a volume that is not borrowed");
    nights.scene.shell("cmp first a.hpa.000001").ok();
}

#[test]
fn history_goes_by_the_numbers_that_are_left() {
    let mut nights = Nights::begin("", CLEAR);
    nights.go_on(5, 100);
    nights.hpa("prune --drop 1,3,4").ok();
    let listed = nights
        .scene
        .hpa("history --json a.hpa d/old00 d/nightly")
        .ok()
        .json();
    let lives = listed["versions"].as_array().unwrap().iter();
    let lives = Vec::from_iter(lives.map(|version| json!([version["first"], version["last"]])));
    assert_eq!(json!(lives), json!([[2, 2], [2, 6], [5, 5], [6, 6]]));
}

#[test]
fn a_prune_that_has_lost_its_last_volume_does_not_pass_for_an_interrupted_first_night() {
    let mut nights = Nights::begin(VOLUMES, CLEAR);
    nights.scene.shell("rm d/old*").ok();
    nights.go_on(1, 100);
    for number in 0..400 {
        nights
            .scene
            .write(format!("d/{number}"), number.to_string());
    }
    nights.add("");
    nights.hpa("prune --keep-last 1").ok();
    let names = Vec::from_iter(nights.sizes().into_keys());
    assert!(names.len() > 3);
    nights
        .scene
        .shell(&format!("rm {}", names[names.len() - 1]))
        .ok();

    let before = nights.sizes();
    for command in ["add a.hpa d", "prune --keep-last 1 a.hpa"] {
        nights.scene.hpa(command).ends(2, &names[names.len() - 1]);
    }
    nights
        .scene
        .hpa("create --volume-size 8K a.hpa d")
        .ends(2, "--force");
    assert_eq!(nights.sizes(), before);
}

#[test]
fn verify_warns_if_a_web_reader_would_not_find_the_last_volumes() {
    let mut nights = Nights::begin("--volume-size 1M", CLEAR);
    nights.go_on(20, 1000);
    nights.hpa("prune --keep-last 1").ok();
    nights.hpa("verify").ok();
    let unused = nights.sizes().into_keys().nth(1).unwrap();
    nights.scene.shell(&format!("rm {unused}")).ok();
    nights.hpa("verify").ends(1, "a reader on a web server");
    nights
        .scene
        .shell("hpa repair a.hpa b.hpa; hpa verify b.hpa")
        .ok();
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_a_prune_of_volumes_does_not_start_without_the_room() {
    needs::namespaces();
    let mut nights = Nights::begin("--volume-size 32K", CLEAR);
    nights.scene.shell("rm d/old0[1-4] d/old0[7-9]").ok();
    nights.go_on(1, 100);
    let script = "mount -t tmpfs -o size=96K none small; cp a.hpa.* small; ls small >before
        hpa prune --keep-last 1 small/a.hpa; echo $?; ls small | cmp - before";
    let run = nights
        .scene
        .shell(&format!("mkdir small; unshare -rm sh -c '{script}'"))
        .ends(0, "are free");
    assert_eq!(run.out, "2\n");
}

#[test]
fn a_night_with_less_parity_does_not_weaken_the_others() {
    let scene = Scene::with(&[("large", &noise(400_000, 1)), ("small", b"one")]);
    scene.shell("hpa add --parity 40 a.hpa large; hpa add --parity 1 a.hpa small; hpa prune --keep-last 1 a.hpa").ok();
    let mut archive = scene.read("a.hpa");
    archive[100_000..220_000].fill(0);
    scene.write("a.hpa", archive);
    scene
        .shell("hpa repair a.hpa b.hpa; hpa extract --stdout b.hpa large | cmp - large")
        .ok();
}

#[test]
fn volumes_that_grow_are_said_to() {
    let mut nights = Nights::begin("--volume-size 1M", CLEAR);
    for night in [2, 3] {
        nights.scene.write(format!("d/{night}"), noise(9000, night));
        nights.add("");
    }
    let before = nights.len();
    // Later snapshots have all that the second added, so only a new catalog is written.
    let pruned = nights.hpa("prune --json --drop 2").ok().json();
    assert_eq!(pruned["freed_bytes"], 0);
    assert_eq!(pruned["grown_bytes"], nights.len() - before);
}
