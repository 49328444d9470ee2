//! A volume that is missing, cut or foreign is named, and the rest extracts.

use std::fs;

use sha2::{Digest, Sha256};

use crate::support::data::noise;
use crate::support::scene::{Scene, paths_below, project};
use crate::support::volumes::{SMALL_BLOCKS, restores, scene_with_tree, volume_names};

/// Three snapshots in volumes of 16 KiB, with an interrupted one between them if `has_crashed`.
/// Each is of another length for another `seed`.
fn nights(seed: u64, options: &str, key: &str, has_crashed: bool) -> Scene {
    let scene = scene_with_tree(seed);
    let small_len = 100 * seed as usize;
    scene.write("d/first", noise(small_len, 50 + seed));
    let add = |more: &str| {
        drop(
            scene
                .hpa(&format!("add {SMALL_BLOCKS} {more} a.hpa d"))
                .ok(),
        )
    };
    add(&format!("--volume-size 16K {options}"));
    scene.write("d/small", noise(small_len, seed));
    add(key);
    for number in 30..40 {
        scene.write(format!("d/f{number}"), noise(4096, 100 * seed + number));
    }
    add(key);
    if has_crashed {
        fs::remove_file(scene.path(volume_names(&scene, "").pop().unwrap())).unwrap();
        add(key);
    }
    scene
}

#[test]
fn each_volume_in_turn_is_named_and_costs_only_the_members_near_it() {
    for (options, key, has_crashed) in [
        ("", "", false),
        ("", "", true),
        ("--recipient key.pub", "--identity key", true),
    ] {
        let (scene, other) = (
            nights(1, options, key, has_crashed),
            nights(2, options, key, has_crashed),
        );
        let names = volume_names(&scene, "");
        // The interrupted snapshot has left two.
        let said = scene.hpa(&format!("verify {key} a.hpa")).ok().err;
        let unused = names.iter().position(|name| said.contains(name));
        let unused = unused.map_or(&[][..], |first| &names[first..first + 2]);
        for name in names.iter().filter(|name| !unused.contains(name)) {
            let whole = scene.read(name);
            let is_last = Some(name) == names.last();
            let mut faults = vec![
                ("missing", None),
                ("cut", Some(whole[..whole.len() / 2].to_vec())),
                ("empty", Some(Vec::new())),
            ];
            // Another archive's key record is taken for a forgery, and then nothing is read.
            if key.is_empty() || (*name != names[0] && whole.len() == 16 << 10) {
                faults.push(("foreign", Some(other.read(name))));
            }
            for (fault, bytes) in faults {
                match bytes {
                    Some(bytes) => scene.write(name, bytes),
                    None => fs::remove_file(scene.path(name)).unwrap(),
                }
                let run = scene.shell(&format!("rm -rf out; hpa extract -v {key} a.hpa -C out"));
                let about = format!("{name} {fault} {options} {has_crashed}: {}", run.err);
                assert!(run.err.contains(&name[..]), "{about}");
                assert!(
                    run.code == Some(2) || (is_last && run.code == Some(1)),
                    "{about}"
                );

                let restored = paths_below(&scene.path("out/d"));
                let is_right = |path: &&_| {
                    scene.read(scene.path("d").join(path))
                        == scene.read(scene.path("out/d").join(path))
                };
                let right = restored.iter().filter(is_right).count();
                assert!(
                    right >= if is_last { 22 } else { 26 },
                    "{right} right; {about}"
                );
                assert!(right == restored.len(), "{about}");
                assert_ne!(
                    scene.hpa(&format!("verify {key} a.hpa")).code,
                    Some(0),
                    "{about}"
                );
                scene.write(name, &whole);
            }
        }
    }
}

#[test]
fn the_foreign_volume_is_told_among_the_many_that_one_block_spans() {
    let (scene, other) = (scene_with_tree(1), scene_with_tree(2));
    for scene in [&scene, &other] {
        scene
            .hpa("create --chain store --volume-size 8K a.hpa d")
            .ok();
    }
    scene.write("a.hpa.000006", other.read("a.hpa.000006"));
    let run = scene.hpa("verify a.hpa").ends(2, "d/f10: the block record");
    assert!(
        run.err
            .contains("volume a.hpa.000006 is altered or from another archive"),
        "{}",
        run.err
    );
    assert!(!run.err.contains("a.hpa.000005"), "{}", run.err);
}

#[test]
fn several_faults_at_once_are_all_named() {
    let scene = nights(1, "", "", true);
    scene
        .shell("rm a.hpa.00000[12]; truncate -s 5 a.hpa.000004")
        .ok();
    let run = scene
        .hpa("extract a.hpa -C out")
        .ends(2, "volumes a.hpa.000001 to a.hpa.000002 are missing");
    assert!(run.err.contains("a.hpa.000004 is cut short"), "{}", run.err);
    assert!(scene.read("out/d/f39") == scene.read("d/f39"));
    for command in ["add a.hpa d", "export a.hpa a.tar", "repack a.hpa b.hpa"] {
        scene.hpa(command).ends(2, "a.hpa.000002 are missing");
    }
}

#[test]
fn parity_mends_any_one_volume() {
    for (options, key) in [("", ""), ("--recipient key.pub", "--identity key")] {
        let scene = scene_with_tree(1);
        scene
            .hpa(&format!(
                "create -l1 --parity 30 --volume-size 16K {options} a.hpa d"
            ))
            .ok();
        scene.write("d/more", noise(80_000, 1));
        scene
            .shell(&format!("hpa add -l1 {key} a.hpa d; cat a.hpa.* > whole"))
            .ok();
        for name in volume_names(&scene, "") {
            for fault in [format!("rm {name}"), format!("truncate -s 100 {name}")] {
                scene.shell(&format!("cp {name} kept; {fault}; hpa repair -f a.hpa new.hpa; cmp new.hpa whole; cp kept {name}")).ok();
            }
        }
        scene
            .shell(&format!("rm a.hpa.000003; hpa verify {key} a.hpa"))
            .ends(2, "a repair can mend all of it");
        scene.hpa("repair --volume-size 16K a.hpa mended.hpa").ok();
        restores(&scene, &format!("{key} mended.hpa.000001"));
    }
}

#[test]
fn a_last_volume_that_is_cut_is_damage_and_one_that_is_not_there_may_be_a_crash() {
    let scene = nights(1, "", "", false);
    let last = volume_names(&scene, "").pop().unwrap();
    scene.shell(&format!("truncate -s -1 {last}")).ok();
    scene.hpa("verify a.hpa").ends(2, &last);
    scene.hpa("verify --snapshot 2 a.hpa").ends(1, &last);
    scene.hpa("add a.hpa d").ends(2, &last);
    scene
        .shell("hpa extract --salvage a.hpa -C saved || diff -r d saved/d")
        .ok();
    fs::remove_file(scene.path(&last)).unwrap();
    scene
        .hpa("verify a.hpa")
        .ends(1, &format!("{last} is missing"));

    // With no snapshot before it, a new archive must not hide it.
    scene
        .shell("hpa create --volume-size 1M b.hpa d; truncate -s -1 b.hpa.000001")
        .ok();
    scene.hpa("add b.hpa d").ends(2, "b.hpa.000001");
    scene
        .hpa("create --volume-size 1M b.hpa d")
        .ends(2, "already exists");
}

#[test]
fn a_footer_after_a_huge_gap_is_refused_at_once() {
    let scene = nights(1, "", "", false);
    let names = volume_names(&scene, "");
    let len = names
        .iter()
        .map(|name| scene.read(name).len())
        .sum::<usize>();
    let gap = (99_998 - names.len()) * (16 << 10);
    for (archive_len, message) in [
        ((len + gap + 24) as u64, "too little is left"),
        (1 << 59, "a.hpa.099998 are missing"),
    ] {
        let fields = [
            &b"\x89END"[..],
            &0_u64.to_le_bytes(),
            &archive_len.to_le_bytes(),
        ]
        .concat();
        scene.write(
            "a.hpa.099999",
            [&fields[..], &crc32fast::hash(&fields).to_le_bytes()].concat(),
        );
        scene.hpa("verify a.hpa").ends(2, message);
    }
}

#[test]
fn every_fixture_gives_its_result() {
    let listing = fs::read(project("fixtures/volumes/expected.json")).unwrap();
    let listing: serde_json::Map<_, _> = serde_json::from_slice(&listing).unwrap();
    assert_eq!(
        listing.len() + 1,
        project("fixtures/volumes").read_dir().unwrap().count()
    );
    for (name, expected) in listing {
        let mut options = hpa::ReadOptions::new();
        if let Some(path) = expected["identity"].as_str() {
            let key = fs::read_to_string(project("fixtures/volumes").join(path)).unwrap();
            options = options.key(hpa::Key::identity(&key).unwrap());
        }
        let path = project("fixtures/volumes").join(&name).join("a.hpa");
        let open = |options| hpa::Archive::open_with_options(&path, options);
        if let Some(volume) = expected["at_fault"].as_str() {
            let error = open(options)
                .and_then(|archive| archive.verify())
                .unwrap_err();
            assert_eq!(error.kind(), hpa::ErrorKind::Damaged, "{name}");
            assert!(error.to_string().contains(volume), "{name}: {error}");
            continue;
        }

        let snapshots = expected["snapshots"].as_array().unwrap();
        assert_eq!(
            open(options.clone()).unwrap().snapshots().len(),
            snapshots.len(),
            "{name}"
        );
        for (number, files) in (1..).zip(snapshots) {
            let archive = open(options.clone().snapshot(number)).unwrap();
            archive.verify().unwrap();
            assert_eq!(archive.members().len(), files.as_object().unwrap().len());
            for (file, digest) in files.as_object().unwrap() {
                assert_eq!(
                    hex::encode(Sha256::digest(archive.read(file).unwrap())),
                    *digest
                );
            }
        }
        let scene = Scene::new();
        let outcome = hpa::unpack(
            &path,
            scene.path(""),
            hpa::UnpackOptions::new().read_options(options),
        );
        assert_eq!(
            outcome.unwrap().warnings().len(),
            usize::from(expected["unfinished"] == true),
            "{name}"
        );
    }
}

#[test]
fn the_whole_snapshot_of_another_archive_of_the_same_shape_is_named_and_left_out() {
    let nights = |seed: u64| {
        let scene = Scene::new();
        for night in 1..=4 {
            scene.write(format!("f{night}"), noise(3000, 10 * seed + night));
            scene
                .hpa(&format!(
                    "add --reproducible --chain store --volume-size 1M a.hpa f{night}"
                ))
                .ok();
        }
        scene
    };
    let other = nights(2);
    for night in 1..=4 {
        let (scene, name) = (nights(1), format!("a.hpa.00000{night}"));
        assert_eq!(scene.read(&name).len(), other.read(&name).len());
        scene.write(&name, other.read(&name));
        for command in ["verify a.hpa", "add a.hpa f1", "extract a.hpa -C out"] {
            scene
                .hpa(command)
                .ends(2, &format!("volume {name} is from another archive"));
        }
        for file in (1..=4).map(|file| format!("f{file}")) {
            let restored = fs::read(scene.path("out").join(&file)).ok();
            assert!(
                restored == (file != format!("f{night}")).then(|| scene.read(&file)),
                "{night} {file}"
            );
        }
    }
}

#[test]
fn add_writes_a_lost_last_volume_anew_from_parity_and_stops_at_one_that_is_cut() {
    let scene = scene_with_tree(1);
    scene
        .shell("hpa add --parity 50 --volume-size 10K a.hpa a.txt; hpa add a.hpa d")
        .ok();
    let last = volume_names(&scene, "").pop().unwrap();
    let whole = scene.read(&last);
    scene.write(&last, &whole[..whole.len() - 10]);
    scene.hpa("add a.hpa key").ends(2, &last);

    fs::remove_file(scene.path(&last)).unwrap();
    scene
        .hpa("add --dry-run a.hpa key")
        .ends(0, "would be finished first");
    assert!(!scene.path(&last).exists());
    scene.hpa("add a.hpa key").ends(0, "is finished now");
    assert!(scene.read(&last) == whole);
    restores(&scene, "--snapshot 3 a.hpa");
}

#[test]
fn interrupted_writers_with_other_volume_sizes_do_not_stop_the_next() {
    let scene = scene_with_tree(1);
    scene.hpa("create --volume-size 10K a.hpa a.txt").ok();
    for size in ["7K", "20K", "50K"] {
        let script = format!("hpa add --volume-size {size} a.hpa d; rm $(ls a.hpa.* | tail -1)");
        scene.shell(&script).ok();
    }
    scene.hpa("add a.hpa d").ends(1, "or it is cut short");
    restores(&scene, "a.hpa");
}
