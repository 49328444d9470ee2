//! What a file system holds, and what it does meanwhile.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Stdio;

use hpa::{Member, MemberKind};
use proptest::prelude::*;

use crate::support::archives::{chain, file, open, pack};
use crate::support::data;
use crate::support::needs;
use crate::support::scene::{HPA, Scene};
use crate::support::strategies::{any_bytes, seeded};
use crate::support::trees::{SPARSE_LEN, assert_same, everything};

#[test]
fn every_kind_of_file_comes_back_from_a_file_and_a_pipe() {
    let scene = Scene::new();
    everything(&scene);
    scene
        .shell(
            "hpa create a.hpa tree; hpa extract a.hpa -C out; cat a.hpa | hpa extract - -C piped",
        )
        .ok();
    assert_same(&scene, "out");
    assert_same(&scene, "piped");
    scene
        .hpa("extract --force a.hpa -C out --exclude locked")
        .ok();
    assert_same(&scene, "out");
}

/// [`everything`] leaves these out where it cannot make them, so here they are demanded.
#[test]
#[ignore = "needs root and xattrs"]
fn as_root_devices_owners_and_xattrs_come_back() {
    needs::root();
    let scene = Scene::new();
    everything(&scene);
    scene
        .shell("hpa create a.hpa tree; hpa extract a.hpa -C out")
        .ok();
    assert_same(&scene, "out");

    let device = scene.path("out/tree/device").metadata().unwrap();
    assert_eq!(device.rdev(), rustix::fs::makedev(1, 3));
    let plain = scene.path("out/tree/plain");
    assert_eq!(plain.metadata().unwrap().uid(), 12_345);
    assert_eq!(xattr::get(&plain, "user.a=b").unwrap().unwrap(), b"c");
}

#[test]
fn holes_are_not_read() {
    let scene = Scene::new();
    everything(&scene);
    scene.hpa("create --chain store a.hpa tree/sparse").ok();
    let is_sparse = scene.path("tree/sparse").metadata().unwrap().blocks() * 512 < SPARSE_LEN;
    assert_eq!(scene.read("a.hpa").len() < 1 << 20, is_sparse);
}

#[test]
fn a_hard_link_chosen_alone_gets_its_files_contents() {
    let scene = Scene::new();
    everything(&scene);
    scene
        .shell("hpa create a.hpa tree; hpa extract a.hpa -C out tree/plain-again")
        .ok();
    assert_eq!(scene.read("out/tree/plain-again"), b"plain");
}

#[test]
fn a_user_gets_read_only_directories_filled_and_no_set_id_bits() {
    let mut directory = Member::new("d", MemberKind::Directory);
    let mut program = file("d/program");
    directory.mode = 0o500;
    directory.mtime.seconds = 1000;
    program.mode = 0o4700;
    let device = Member::new("device", MemberKind::CharDevice(1, 3));
    let scene = Scene::with(&[(
        "a.hpa",
        &pack(
            chain("store"),
            &[(directory, b""), (program, b"x"), (device, b"")],
        ),
    )]);
    scene
        .unprivileged("extract a.hpa")
        .ends(1, "only root can make a device");
    scene.unprivileged("extract --force a.hpa d").ok();
    let stat = |path: &str| scene.path(path).metadata().unwrap();
    assert_eq!(
        (
            stat("d").mode() & 0o7777,
            stat("d").mtime(),
            stat("d/program").mode() & 0o7777
        ),
        (0o500, 1000, 0o700)
    );
}

#[test]
fn a_socket_or_an_unreadable_file_is_skipped_with_a_warning() {
    let scene = Scene::with(&[
        ("d/good", b"good"),
        ("d/secret", b"secret"),
        ("d/closed/inside", b""),
    ]);
    let _socket = std::os::unix::net::UnixListener::bind(scene.path("d/socket")).unwrap();
    ["d/secret", "d/closed"].into_iter().for_each(|path| {
        fs::set_permissions(scene.path(path), PermissionsExt::from_mode(0o0)).unwrap()
    });
    scene
        .unprivileged("create a.hpa d")
        .ends(1, "d/socket: is a socket")
        .ends(1, "d/secret: Permission denied")
        .ends(1, "d/closed: Permission denied");
    assert_eq!(scene.hpa("list a.hpa").ok().out, "d/\nd/closed/\nd/good\n");
}

#[test]
fn a_file_that_grows_shrinks_or_vanishes_leaves_a_valid_archive() {
    type Change = fn(&Scene);
    let changes: [(Change, &str); 3] = [
        (
            |scene| {
                fs::File::options()
                    .append(true)
                    .open(scene.path("d/a"))
                    .unwrap()
                    .write_all(b"more")
                    .unwrap()
            },
            "d/a: changed while",
        ),
        (|scene| scene.write("d/a", ""), "only its first"),
        (
            |scene| fs::remove_file(scene.path("d/b")).unwrap(),
            "d/b: No such file",
        ),
    ];
    for (change, warning) in changes {
        let scene = Scene::with(&[("d/a", &data::noise(4 << 20, 1)), ("d/b", b"later")]);
        let mut command =
            scene.command(HPA, "create --threads 1 --chain store --block-size 64K - d");
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // The full pipe holds it in the middle of the first file.
        let mut archive = vec![0; 1000];
        child
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut archive)
            .unwrap();
        change(&scene);
        let output = child.wait_with_output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains(warning),
            "{message}"
        );
        open(&[archive, output.stdout].concat())
            .unwrap()
            .verify()
            .unwrap();
    }
}

#[test]
fn members_that_collide_are_reported() {
    let scene = Scene::with(&[(
        "a.hpa",
        &pack(
            chain("store"),
            &[(file("d/a"), b"first"), (file("./d//a"), b"second")],
        ),
    )]);
    scene
        .hpa("extract a.hpa")
        .ends(1, "more than one member has this name");
    assert_eq!(scene.read("d/a"), b"second");
    scene.write("b.hpa", pack(chain("store"), &[(file("b.hpa"), b"")]));
    scene
        .hpa("extract --force b.hpa")
        .ends(2, "would replace the archive");
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_tree_comes_back(
        entries in prop::collection::vec(("([ab]/){0,3}[c-e\\n é]{1,2}", 0..4, any_bytes()), 0..12),
        options in prop::sample::select(&["--level 1", "--no-solid", "--block-size 1K", "--level 9"][..]),
    ) {
        let scene = Scene::with(&[("tree/first", b"first")]);
        for (name, kind, bytes) in &entries {
            let path = scene.path("tree").join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            match kind {
                _ if path.symlink_metadata().is_ok() => {}
                0 => std::os::unix::fs::symlink(name, path).unwrap(),
                1 => fs::hard_link(scene.path("tree/first"), path).unwrap(),
                _ => fs::write(path, if *kind == 2 { bytes } else { &entries[0].2 }).unwrap(),
            }
        }
        scene.shell(&format!("hpa create {options} a.hpa tree; hpa extract a.hpa -C out; cat a.hpa | hpa extract - -C piped")).ok();
        assert_same(&scene, "out");
        assert_same(&scene, "piped");
    }
}
