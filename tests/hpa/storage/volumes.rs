//! Writing volumes, and what interrupts that.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::data::noise;
use crate::support::needs;
use crate::support::scene::Scene;
use crate::support::volumes::{
    SMALL_BLOCKS, restores, scene_with_tree, snapshot_count, volume_names,
};

fn sizes(scene: &Scene) -> Vec<usize> {
    volume_names(scene, "")
        .iter()
        .map(|name| scene.read(name).len())
        .collect()
}

#[test]
fn every_command_takes_volumes_with_keys_parity_and_snapshots() {
    for (protection, key) in [
        ("", ""),
        ("--parity 10 --recipient key.pub", "--identity key"),
    ] {
        let scene = scene_with_tree(1);
        scene
            .hpa(&format!("create --volume-size 10K {protection} a.hpa d"))
            .ok();
        scene.write("d/new", noise(30_000, 1));
        scene.hpa(&format!("add {key} a.hpa d")).ok();
        scene
            .shell(&format!("rm d/f10; hpa remove {key} a.hpa d/f10"))
            .ok();
        for name in ["a.hpa", "a.hpa.000001"] {
            let archive = format!("{key} {name}");
            restores(&scene, &archive);
            assert_eq!(snapshot_count(&scene, &archive), 3);
        }
        let script = format!(
            "hpa list --stats {key} a.hpa; hpa extract --stdout {key} a.hpa d/new | cmp - d/new
            hpa diff {key} a.hpa d/f11; hpa export {key} a.hpa a.tar
            hpa import --volume-size 7K a.tar imported.hpa; test -f imported.hpa.000009
            hpa repack {key} --volume-size 20K a.hpa repacked.hpa; test -f repacked.hpa.000004
            hpa repack {key} a.hpa single.hpa; test -f single.hpa
            cat a.hpa.* > joined.hpa"
        );
        scene.shell(&script).ok();
        restores(&scene, "imported.hpa");
        for name in ["repacked.hpa", "single.hpa", "joined.hpa"] {
            restores(&scene, &format!("{key} {name}"));
            assert_eq!(snapshot_count(&scene, &format!("{key} {name}")), 3);
        }
    }
}

#[test]
fn add_starts_a_volume_and_keeps_the_size_and_the_access_unless_told() {
    let scene = Scene::with(&[("d/a", b"so short that no volume shows the size")]);
    scene
        .shell("hpa add --volume-size 10K a.hpa d; chmod 640 a.hpa.000001")
        .ok();
    let first = scene.read("a.hpa.000001");
    for (seed, option, size) in [
        (1, "", 10_240),
        (2, "--volume-size 7000", 7000),
        (3, "", 7000),
    ] {
        let before = sizes(&scene).len();
        scene.write("d/b", noise(25_000, seed));
        scene.hpa(&format!("add {option} a.hpa d")).ok();
        let new = &sizes(&scene)[before..];
        assert_eq!(new[..new.len() - 1], vec![size; 25_000 / size]);
    }
    assert!(scene.read("a.hpa.000001") == first);
    let last = scene.path(volume_names(&scene, "").pop().unwrap());
    assert_eq!(last.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    restores(&scene, "a.hpa");
}

#[test]
fn a_snapshot_opens_wherever_its_end_falls_in_a_volume_and_after_a_crash() {
    let scene = Scene::with(&[("d/a", &noise(300, 1)), ("other", &noise(2000, 2))]);
    for size in (64..100).chain(440..480) {
        let script = format!(
            "rm -f a.hpa.*; hpa create --chain store --volume-size {size} a.hpa d
            hpa add a.hpa other; rm $(ls a.hpa.* | tail -1); hpa add a.hpa d; hpa verify a.hpa; hpa list a.hpa"
        );
        assert_eq!(scene.shell(&script).ok().out, "d/\nd/a\n", "{size}");
    }
}

#[test]
fn ten_thousand_volumes_need_few_open_files() {
    let scene = Scene::with(&[("d/a", &noise(650_000, 1))]);
    let script = "ulimit -n 40; hpa create -l1 --volume-size 64 a.hpa d; test -f a.hpa.010000
        echo more > d/b; hpa add a.hpa d; rm $(ls a.hpa.* | tail -1); hpa add a.hpa d
        hpa extract a.hpa -C out; diff -r d out/d";
    scene.shell(script).ok();
}

#[test]
fn the_archive_leaves_out_its_own_volumes_and_no_output_replaces_one() {
    let scene = scene_with_tree(1);
    scene.shell("cd d; mkdir z; hpa create -l1 --block-size 4K --volume-size 1K z/a.hpa .; hpa add z/a.hpa .").ok();
    scene.shell("cd d; hpa create -f --volume-size 1K z/a.hpa .; hpa list z/a.hpa > ../names; ! grep hpa ../names").ok();

    scene
        .shell("echo other > a.hpa.000001; hpa create --volume-size 1M d/a.hpa a.hpa.000001")
        .ok();
    let volume = scene.read("d/a.hpa.000001");
    for command in [
        "extract -f d/a.hpa -C d",
        "export -f --format tar d/a.hpa d/a.hpa.000001",
        "repack -f d/a.hpa d/a.hpa",
        "repack -f --volume-size 1K d/a.hpa.000001 ./d/a.hpa",
        "repair -f d/a.hpa d/a.hpa.000001",
        "create -f d/a.hpa.000001 a.txt",
    ] {
        assert_ne!(scene.hpa(command).code, Some(0), "{command}");
        assert!(scene.read("d/a.hpa.000001") == volume, "{command}");
    }
}

#[test]
fn numbered_files_beside_its_volumes_are_archived_like_any_other() {
    let scene = scene_with_tree(1);
    scene
        .shell("hpa create d/a.hpa.261224 a.txt; echo notes > d/a.hpa.07; echo log > d/a.hpa.2026")
        .ok();
    for command in [
        "create --volume-size 16K",
        "add",
        "create -f --volume-size 16K",
    ] {
        let run = scene.shell(&format!(
            "hpa {command} d/a.hpa d; hpa list d/a.hpa | grep -o 'a.hpa.*'"
        ));
        assert_eq!(
            run.ok().out,
            "a.hpa.07\na.hpa.2026\na.hpa.261224\n",
            "{command}"
        );
    }
}

#[test]
fn force_numbers_on_and_deletes_what_it_replaces() {
    let scene = scene_with_tree(1);
    let create = |options: &str| scene.hpa(&format!("create -l1 {options} a.hpa d"));
    create("--volume-size 50K").ok();
    for options in ["", "--volume-size 50K", "--volume-size 50K --dry-run"] {
        create(options).ends(2, "already exists");
    }
    create("--force --volume-size 50K").ok();
    assert_eq!(volume_names(&scene, ""), ["a.hpa.000003", "a.hpa.000004"]);
    restores(&scene, "a.hpa");

    create("--force").ok();
    assert!(volume_names(&scene, "").is_empty());
    create("--volume-size 50K").ends(2, "already exists");
    scene
        .hpa("add --volume-size 50K a.hpa d")
        .ends(2, "is a single file");
    create("--force --volume-size 50K").ok();
    assert!(!scene.path("a.hpa").exists());
    restores(&scene, "a.hpa");
}

#[test]
fn a_failed_command_leaves_the_old_archive_and_the_next_goes_on() {
    let scene = scene_with_tree(1);
    let failing = |command: &str| {
        let script = format!(
            "hpa {command} {SMALL_BLOCKS} --stdin-command 'head -c 3M /dev/urandom; false' a.hpa"
        );
        let before = volume_names(&scene, "").len();
        scene.shell(&script).ends(2, "");
        assert!(volume_names(&scene, "").len() > before);
    };
    failing("create --volume-size 20K");
    scene.hpa("list a.hpa").ends(2, "ends no snapshot");
    scene
        .hpa("add a.hpa d")
        .ends(0, "hold no finished snapshot");
    assert_eq!(sizes(&scene).into_iter().max(), Some(20 << 10));
    for command in ["add", "create --force --volume-size 20K"] {
        failing(command);
        scene
            .hpa("verify a.hpa")
            .ends(1, "is intact up to snapshot");
        scene.hpa("diff a.hpa").ends(1, "is left out");
        scene.hpa("add a.hpa d").ok();
        restores(&scene, "a.hpa");
    }
    scene.hpa("verify a.hpa").ends(0, "unused volumes");
    assert_eq!(snapshot_count(&scene, "a.hpa"), 3);
}

#[test]
fn writers_at_once_on_one_machine_take_turns() {
    let scene = scene_with_tree(1);
    let script = format!(
        "for n in 1 2 3 4; do hpa add {SMALL_BLOCKS} --volume-size 2K a.hpa d/f1$n d/f2$n & p+=($!); done; for p in ${{p[@]}}; do wait $p; done"
    );
    scene.shell(&script).ok();
    assert_eq!(snapshot_count(&scene, "a.hpa"), 4);
    assert_eq!(scene.hpa("list a.hpa").ok().out.lines().count(), 8);
}

#[test]
fn a_size_that_is_too_small_and_a_pipe_are_refused() {
    let scene = scene_with_tree(1);
    scene
        .hpa("create --volume-size 0 a.hpa d")
        .ends(2, "below 64 bytes");
    scene
        .hpa("create --volume-size 63 --dry-run a.hpa d")
        .ends(2, "below 64 bytes");
    scene
        .hpa("create --volume-size 1M - d")
        .ends(2, "cannot have volumes");
    scene
        .hpa("create --volume-size 1M nowhere/a.hpa d")
        .ends(2, "No such file");
    assert!(volume_names(&scene, "").is_empty());
}

/// Kills the command at each call that names or deletes a volume. A mirror that takes only new names must be right throughout.
#[test]
#[ignore = "needs strace"]
fn a_kill_at_any_step_leaves_a_whole_archive_and_a_right_mirror() {
    for (command, call) in [
        ("add a.hpa e", "linkat"),
        ("create -f --volume-size 8K a.hpa e", "linkat"),
        ("create -f --volume-size 8K a.hpa e", "unlinkat"),
        ("repack -f --volume-size 8K two.hpa a.hpa", "linkat"),
    ] {
        for step in 1.. {
            let scene = Scene::with(&[("d/a", &noise(20_000, 1)), ("e/a", &noise(20_000, 2))]);
            scene.shell("hpa create --volume-size 8K a.hpa d; hpa add two.hpa a.hpa.000003; hpa add --sync two.hpa e; mkdir mirror").ok();
            // Each volume is named by a thread of its own, so the calls are told by their paths.
            let number = if call == "linkat" { 3 + step } else { step };
            let killed = scene.shell(&format!("strace -fo /dev/null -P a.hpa.{number:06} -e inject={call}:signal=KILL hpa {command}"));
            let names = scene
                .shell("cp -n a.hpa.* mirror; hpa list mirror/a.hpa || test $? = 1")
                .ok()
                .out;
            let is_new = killed.code == Some(0) || call == "unlinkat";
            assert_eq!(
                names.contains("e/a"),
                is_new,
                "{command} at {call} {step}: {names}"
            );
            assert!(is_new || names == "d/\nd/a\n", "{names}");

            let script = "hpa add a.hpa d; cp -n a.hpa.* mirror; for v in a.hpa.*; do cmp $v mirror/$v; done
                hpa verify mirror/a.hpa; diff <(hpa list a.hpa) <(hpa list mirror/a.hpa); ! ls -A | grep tmp";
            scene.shell(script).ok();
            if killed.code == Some(0) {
                assert!(step > 3, "{command} was never killed");
                break;
            }
        }
    }
}

#[test]
#[ignore = "needs root, and a file system with chattr +a"]
fn as_root_add_works_in_an_append_only_directory() {
    needs::root();
    let scene = scene_with_tree(1);
    fs::create_dir(scene.path("kept")).unwrap();
    let script = "trap 'chattr -R -a kept' EXIT; chattr +a kept
        hpa create --volume-size 20K kept/a.hpa d; chattr +a kept/*; echo more > d/more; hpa add kept/a.hpa d
        hpa add -l1 --block-size 4K --stdin-command 'head -c 3M /dev/urandom; false' kept/a.hpa && exit 9
        hpa add kept/a.hpa d; ! ls -A kept | grep -v '^a.hpa.0'
        hpa create -f --volume-size 20K kept/a.hpa d";
    scene
        .shell(script)
        .ends(1, "what it replaces could not be deleted");
    restores(&scene, "kept/a.hpa");
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs root, a loop device and exFAT"]
fn as_root_on_exfat_volumes_are_written_without_links() {
    needs::exfat();
    let scene = scene_with_tree(1);
    let script = "truncate -s 16M disk; mkfs.exfat disk; mkdir stick; device=$(losetup --show -f disk)
        trap 'cd \"$OLDPWD\"; umount stick; losetup -d $device' EXIT; mount.exfat-fuse $device stick; cp -r d stick; cd stick
        hpa create -l1 --block-size 4K --volume-size 8K d/z.hpa d; hpa add d/z.hpa d; hpa extract d/z.hpa -C ../out";
    scene.shell(script).ok();
    scene.shell("diff -r d out/d").ok();
}

#[test]
fn no_volume_but_the_last_ends_in_a_footer() {
    let scene = scene_with_tree(1);
    scene
        .shell("hpa add -l1 two.hpa a.txt; hpa add -l1 two.hpa d; hpa repack -l1 two.hpa probe.hpa")
        .ok();
    scene
        .hpa("create --chain store --volume-size 1M b.hpa two.hpa")
        .ok();
    let footer_ends = |name: &str| {
        let bytes = scene.read(name);
        Vec::from_iter(memchr::memmem::find_iter(&bytes, b"\x89END").map(|at| at + 24))
    };
    for (command, size) in [
        ("repack -l1 two.hpa a.hpa", footer_ends("probe.hpa")[0]),
        (
            "create --chain store a.hpa two.hpa",
            footer_ends("b.hpa.000001")[0],
        ),
    ] {
        scene
            .shell(&format!(
                "rm -f a.hpa.*; hpa {command} --volume-size {size}; hpa verify a.hpa"
            ))
            .ok();
        assert_eq!(sizes(&scene)[..2], [size - 1, size]);
    }
}

#[test]
fn add_stops_while_a_volume_is_away_that_may_end_a_snapshot() {
    let scene = scene_with_tree(1);
    let script = "hpa create --volume-size 50K a.hpa a.txt; hpa add a.hpa key; hpa add a.hpa d; rm a.hpa.000004";
    scene.shell(&format!("{script}; mv a.hpa.000002 away")).ok();
    scene.hpa("add a.hpa d").ends(2, "a.hpa.000002 is missing");
    scene.shell("mv away a.hpa.000002; hpa add a.hpa d").ok();
    assert_eq!(snapshot_count(&scene, "a.hpa"), 3);
}
