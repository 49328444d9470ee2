//! A source that is no longer what it was, and file systems on which a change does not show.
#![cfg(target_os = "linux")]

use crate::support::needs;
use crate::support::scene::{Run, Scene};
use crate::support::snapshots::listing;

/// Runs `script` where it may mount. `night` adds the folder `d`, and prints the exit status.
fn with_mounts(scene: &Scene, script: &str) -> Run {
    needs::namespaces();
    let night = r#"night() { hpa add -q "$@" a.hpa d && echo 0 || echo $?; }"#;
    scene.write("script", format!("{night}\n{script}"));
    scene.shell("unshare -rm bash -e script").ok()
}

#[test]
fn a_tree_whose_place_is_taken_goes_with_a_warning() {
    let link = "mv d/sub elsewhere; ln -s ../elsewhere d/sub";
    let file = "rm -r d/sub; touch d/sub";
    for (change, arguments, code) in [
        (link, "a.hpa d", 1),
        (link, "--sync a.hpa d", 1),
        (file, "a.hpa d", 1),
        (file, "--sync a.hpa d/sub", 1),
        ("true", "--stdin-name d/sub a.hpa -", 1),
        // That is a deletion like any other.
        (file, "--sync a.hpa d", 0),
    ] {
        let scene = Scene::with(&[("d/sub/f", b"x")]);
        scene.shell(&format!("hpa add a.hpa d; {change}")).ok();
        let cause = ["1 removed", "d/sub: was a directory"][code];
        scene
            .hpa(&format!("add {arguments}"))
            .ends(code as i32, cause);
        assert_eq!(listing(&scene, "a.hpa"), "d/ d/sub");
    }
}

#[test]
fn a_link_that_is_no_longer_followed_is_a_warning() {
    for first in ["a.hpa link/", "--dereference a.hpa link"] {
        let scene = Scene::with(&[("real/f", b"x")]);
        scene
            .shell(&format!("ln -s real link; hpa add {first}"))
            .ok();
        scene.hpa("add a.hpa link").ends(1, "is a symlink now");
    }
}

#[test]
fn a_path_that_is_empty_keeps_what_it_held_until_that_is_removed() {
    for (arguments, top) in [
        ("a.hpa d", "d/"),
        ("-C d a.hpa .", ""),
        ("--prefix p a.hpa d", "p/d/"),
    ] {
        let scene = Scene::with(&[("d/sub/f", b"x")]);
        let night = format!("add --sync {arguments}");
        scene.hpa(&night).ok();
        let before = listing(&scene, "a.hpa");
        scene.shell("rm -r d/sub").ok();
        for _ in 0..2 {
            scene.hpa(&night).ends(1, "is empty now");
            assert_eq!(listing(&scene, "a.hpa"), before);
        }
        scene.hpa(&format!("remove a.hpa {top}sub")).ok();
        scene.hpa(&night).ok();
    }
}

#[test]
fn files_that_are_only_replaced_or_deleted_further_down_are_no_warning() {
    let scene = Scene::with(&[("d/monday", b""), ("d/trash/f", b"")]);
    let script =
        "hpa add --sync a.hpa d; rm d/monday d/trash/f; touch d/tuesday; hpa add --sync a.hpa d";
    scene.shell(script).ok();
    assert_eq!(listing(&scene, "a.hpa"), "d/ d/trash/ d/tuesday");
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_what_is_not_mounted_stays_with_a_warning_each_night() {
    for mount in [
        "mount -t tmpfs none d/nas; cp disk/f d/nas",
        "mount --bind disk d/nas",
    ] {
        for after in ["true", "rmdir d/nas", "touch d/nas/stray"] {
            let scene = Scene::with(&[("d/kept", b""), ("disk/f", b"x")]);
            let script = format!(
                "mkdir d/nas; {mount}; night --sync; umount d/nas; {after}
                night --sync; night; night --sync; hpa extract -O a.hpa d/nas/f; echo
                mkdir -p d/nas; {mount}; night --sync"
            );
            let run = with_mounts(&scene, &script);
            assert_eq!(run.out, "0\n1\n1\n1\nx\n0\n", "{mount}; {after}");
            assert!(run.err.contains("d/nas: was a mount point"));
            assert_eq!(listing(&scene, "a.hpa"), "d/ d/kept d/nas/ d/nas/f");
        }
    }
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_a_path_below_a_missing_disk_keeps_what_it_held() {
    for (first, cause) in [
        ("d", "d/nas: was a mount point"),
        ("d/nas/data", "was below a mount point"),
    ] {
        let scene = Scene::with(&[("disk/data/f", b"x")]);
        let script = format!(
            "mkdir -p d/nas; mount --bind disk d/nas; hpa add -q a.hpa {first}; umount d/nas
            below() {{ hpa add -q --sync a.hpa \"$@\" && echo 0 || echo $?; }}
            echo d/nas/data | below --files-from -
            mkdir d/nas/data; touch d/nas/data/log; below d/nas/data; below d/nas/data
            hpa extract -O a.hpa d/nas/data/f; echo
            mount --bind disk d/nas; mv disk/data/f disk/data/g; below d/nas/data"
        );
        let run = with_mounts(&scene, &script);
        assert_eq!(run.out, "1\n1\n1\nx\n0\n", "{first}");
        assert!(run.err.contains(cause), "{}", run.err);
        assert!(listing(&scene, "a.hpa").ends_with("d/nas/data/ d/nas/data/g"));
    }
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_a_file_in_the_place_of_a_disk_or_its_folder_is_a_warning() {
    for stray in ["rmdir d/nas; touch d/nas", "touch d/nas/sub"] {
        let scene = Scene::with(&[("disk/sub/f", b"")]);
        let script = format!(
            "mkdir -p d/nas; mount --bind disk d/nas; night; umount d/nas; {stray}; night --sync"
        );
        let run = with_mounts(&scene, &script);
        assert_eq!(run.out, "0\n1\n");
        assert!(run.err.contains("was a directory"), "{stray}");
    }
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_a_source_that_has_moved_off_its_disk_is_no_warning() {
    let scene = Scene::with(&[("disk/d/f", b""), ("d/g", b"")]);
    let script = "mkdir nas; mount --bind disk nas; night --sync -C nas; umount nas; night --sync";
    assert_eq!(with_mounts(&scene, script).out, "0\n0\n");
    assert_eq!(listing(&scene, "a.hpa"), "d/ d/g");
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_a_disk_that_goes_during_an_add_keeps_what_it_held() {
    let scene = Scene::with(&[("d/kept", b""), ("disk/f", b"x")]);
    let script = "mkdir d/nas; mount --bind disk d/nas; night --sync; touch disk/g
        mv disk/f .; night --sync --stdin-command 'umount d/nas'; night --sync";
    assert_eq!(with_mounts(&scene, script).out, "0\n1\n1\n");
    assert!(listing(&scene, "a.hpa").contains("d/nas/f d/nas/g"));
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_a_mount_that_hides_a_tree_is_a_warning_and_files_moved_off_one_are_none() {
    let scene = Scene::with(&[("d/nas/f", b"x")]);
    let script = "night --sync; mount -t tmpfs none d/nas; night --sync
        echo x >d/nas/f; night --sync; umount d/nas; night --sync
        rm d/nas/f; night --sync";
    assert_eq!(with_mounts(&scene, script).out, "0\n1\n0\n0\n0\n");
    assert_eq!(listing(&scene, "a.hpa"), "d/ d/nas/");
}

#[test]
fn equal_times_alone_cost_no_read() {
    let scene = Scene::with(&[("f", b"words")]);
    let times = scene.shell("stat -c %y f; stat -c %z f").ok().out;
    assert_eq!(times.lines().next(), times.lines().last());
    let read_bytes = |arguments| scene.hpa(arguments).ok().json()["read_bytes"].clone();
    assert_eq!(read_bytes("add --json a.hpa f"), 5);
    assert_eq!(read_bytes("add --json a.hpa f"), 0);
    assert_eq!(read_bytes("add --json --checksum a.hpa f"), 5);
}

#[test]
#[ignore = "needs root, a loop device and exFAT"]
fn as_root_on_exfat_an_edit_and_a_change_of_case_are_both_seen() {
    needs::exfat();
    let scene = Scene::new();
    let script =
        "truncate -s 8M disk; mkfs.exfat disk >/dev/null; mkdir usb; loop=$(losetup -f --show disk)
        trap 'umount usb; losetup -d $loop' EXIT; mount.exfat-fuse $loop usb >/dev/null
        night() { touch -d 2020-01-01 usb/f; hpa add --json --sync a.hpa usb >summary; }
        mkdir usb/Trip; touch usb/Trip/Photo; echo one >usb/f; night
        echo two 1<>usb/f; mv usb/Trip usb/t; mv usb/t usb/trip; night; night; cat summary";
    let last_night = scene.shell(script).ok().json();
    assert_eq!(
        listing(&scene, "a.hpa"),
        "usb/ usb/f usb/trip/ usb/trip/Photo"
    );
    assert_eq!(scene.hpa("extract -O a.hpa").out, "two\n");
    assert_eq!(
        (&last_night["read_bytes"], &last_night["unchanged"]),
        (&4.into(), &4.into())
    );
}
