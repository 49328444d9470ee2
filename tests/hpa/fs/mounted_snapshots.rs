//! `hpa mount --all-snapshots`, on a real mount.
#![cfg(all(feature = "mount", target_os = "linux"))]

use std::fs::{self, File};
use std::os::unix::fs::{DirEntryExt, MetadataExt};

use hpa::{MountOptions, ReadOptions};

use super::mount::{Mounted, assert_unreadable, scene_with_fuse};
use crate::support::assemble::Assembler;
use crate::support::keys::scene_with_key;
use crate::support::scene::Scene;
use crate::support::trees::{described, everything};

/// `count` snapshots, in each of which the file `name` holds the snapshot's number.
fn counting(name: &str, count: u64) -> Vec<u8> {
    let mut assembler = Assembler::new();
    for number in 1..=count {
        if number > 1 {
            assembler.next_snapshot();
        }
        assembler.named_file(name, number.to_string().as_bytes());
    }
    assembler.finish()
}

fn top(scene: &Scene) -> String {
    scene.shell("echo $(ls -v mnt)").ok().out.trim().into()
}

#[test]
#[ignore = "needs FUSE"]
fn each_folder_equals_its_extracted_snapshot() {
    let scene = scene_with_fuse();
    everything(&scene);
    let keys = scene_with_key();
    for name in ["key", "key.pub"] {
        scene.write(name, keys.read(name));
    }
    let script = "hpa add -l1 --recipient key.pub --volume-size 1M a.hpa tree
        echo new > tree/new; rm tree/plain; hpa add -l1 --sync --identity key a.hpa tree
        for n in 1 2; do hpa extract --identity key --snapshot $n a.hpa -C out$n; done";
    scene.shell(script).ok();

    let mounted = Mounted::new(&scene, "--all-snapshots --identity key");
    // It has been read by now, and need not be again.
    fs::remove_file(scene.path("key")).unwrap();
    assert_eq!(top(&scene), "1 2 latest");
    for (folder, out) in [("1", "out1"), ("2", "out2"), ("latest", "out2")] {
        let folder = scene.path("mnt").join(folder);
        assert_eq!(described(&folder), described(&scene.path(out)));
    }
    for name in ["0", "3", "01", "+1", "tree"] {
        assert!(!scene.path("mnt").join(name).try_exists().unwrap());
    }
    assert!(
        mounted
            .interrupted(0)
            .contains("2 snapshots, the last with")
    );
}

#[test]
#[ignore = "needs FUSE"]
fn the_folders_keep_their_numbers_through_a_prune() {
    let scene = scene_with_fuse();
    let script = "for n in 1 2 3 4 5; do echo $n > f; hpa add --checksum a.hpa f; done
        hpa prune --drop 1,3,4 a.hpa; echo 6 > f; hpa add --checksum a.hpa f";
    scene.shell(script).ok();

    let mounted = Mounted::new(&scene, "--all-snapshots");
    assert_eq!(top(&scene), "2 5 6 latest");
    assert_eq!(scene.shell("cat mnt/*/f").ok().out, "2\n5\n6\n6\n");
    for name in ["1", "3", "7"] {
        assert!(!scene.path("mnt").join(name).try_exists().unwrap());
    }
    mounted.interrupted(0);
}

#[test]
#[ignore = "needs FUSE"]
fn a_snapshot_is_opened_only_when_it_is_entered_and_one_that_fails_costs_no_other() {
    let scene = scene_with_fuse();
    let script = "night() { SOURCE_DATE_EPOCH=$1 hpa add --reproducible a.hpa f; }
        seq 1000 > f; night 100; echo small > f; night 200";
    scene.shell(script).ok();
    // Snapshot 1 is past this limit, so opening it would leave a message.
    let options = "--all-snapshots --max-size 1K";

    let mounted = Mounted::new(&scene, options);
    let script =
        "ls -la mnt > /dev/null; df mnt > /dev/null; stat -c %Y mnt/{1,2}; readlink mnt/latest";
    assert_eq!(scene.shell(script).ok().out, "100\n200\n2\n");
    mounted.interrupted(0);

    let mounted = Mounted::new(&scene, options);
    assert_unreadable(&scene.path("mnt/1/f"));
    scene.shell("ls mnt/1").ends(2, "Input/output error");
    assert_eq!(scene.read("mnt/2/f"), b"small\n");
    let messages = mounted.interrupted(2);
    assert_eq!(
        messages.matches("snapshot 1: a.hpa: needs").count(),
        1,
        "{messages}"
    );
}

#[test]
#[ignore = "needs FUSE"]
fn open_files_and_inode_numbers_outlast_the_closing_of_their_snapshot() {
    let scene = scene_with_fuse();
    scene.write("a.hpa", counting("d/f", 300));
    let mounted = Mounted::new(&scene, "--all-snapshots");
    let numbers = Vec::from_iter((1..=300).map(|number| number.to_string()));
    assert_eq!(top(&scene), numbers.join(" ") + " latest");

    let open = |number| File::open(scene.path(format!("mnt/{number}/d/f"))).unwrap();
    let files = Vec::from_iter(numbers.iter().map(open));
    let mut inodes = Vec::from_iter(files.iter().map(|file| file.metadata().unwrap().ino()));
    std::thread::scope(|scope| {
        for first in 0..6 {
            let (scene, numbers, files, inodes) = (&scene, &numbers, &files, &inodes);
            scope.spawn(move || {
                for place in (first..files.len()).step_by(6) {
                    let number = &numbers[place];
                    assert_eq!(&std::io::read_to_string(&files[place]).unwrap(), number);
                    let mut listed = scene.path(format!("mnt/{number}/d")).read_dir().unwrap();
                    assert_eq!(listed.next().unwrap().unwrap().ino(), inodes[place]);
                }
            });
        }
    });
    inodes.sort_unstable();
    inodes.dedup();
    assert_eq!(inodes.len(), 300);
    mounted.interrupted(0);
}

#[test]
#[ignore = "needs FUSE"]
fn the_least_recently_used_is_closed_and_is_refused_if_it_comes_back_changed() {
    let scene = scene_with_fuse();
    scene.write("a.hpa", counting("f", 5));
    let mounted = Mounted::new(&scene, "--all-snapshots");
    // The kernel does not remember that a name is missing, so each of these is a request.
    let look_in = |number| scene.path(format!("mnt/{number}/missing")).try_exists();
    for number in [1, 2, 3, 4, 1, 5] {
        look_in(number).unwrap();
    }

    scene.write("a.hpa", counting("g", 5));
    for number in [1, 3, 4, 5] {
        look_in(number).unwrap();
    }
    assert_unreadable(&scene.path("mnt/2/f"));
    let messages = mounted.interrupted(2);
    assert!(
        messages.contains("snapshot 2: a.hpa: has other members"),
        "{messages}"
    );
}

#[test]
#[ignore = "needs FUSE"]
fn the_library_shows_the_snapshots_up_to_the_chosen_one_while_more_are_added() {
    let scene = scene_with_fuse();
    scene.write("a.hpa", counting("f", 3));
    let options = MountOptions::new()
        .all_snapshots(true)
        .read_options(ReadOptions::new().snapshot(2));
    let mount = hpa::mount(scene.path("a.hpa"), scene.path("mnt"), options).unwrap();
    scene.shell("echo later > f; hpa add a.hpa f").ok();

    assert_eq!(scene.names("mnt"), "1 1/f 2 2/f latest");
    assert_eq!(scene.read("mnt/latest/f"), b"2");
    mount.unmount().unwrap().strict().unwrap();
}
