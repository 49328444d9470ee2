//! Nobody gains or loses access when an archive is replaced or a member is restored.

use std::os::unix::fs::{MetadataExt, chown};
use std::process::Stdio;

use hpa::{Member, MemberKind};

use crate::support::access::{ACCESS_ACL, acl, foreign_program};
use crate::support::archives::{chain, file, pack};
use crate::support::needs;
use crate::support::scene::{HPA, Scene, is_root, wait_for};

const DEFAULT_ACL: &str = "system.posix_acl_default";
const NOBODY: u32 = 65_534;

/// A scene whose file system has been seen to take an ACL.
fn scene_with_acls() -> Scene {
    let scene = Scene::with(&[("f", b"words")]);
    xattr::set(scene.path("f"), ACCESS_ACL, &acl(6)).expect("this test needs ACLs");
    scene
}

fn mode(scene: &Scene, path: &str) -> u32 {
    scene.path(path).metadata().unwrap().mode() & 0o7777
}

fn owner(scene: &Scene, path: &str) -> (u32, u32) {
    let found = scene.path(path).metadata().unwrap();
    (found.uid(), found.gid())
}

fn xattr_of(scene: &Scene, path: &str, name: &str) -> Option<Vec<u8>> {
    xattr::get(scene.path(path), name).unwrap()
}

fn directory(path: &str, mode: u32) -> Member {
    let mut member = Member::new(path, MemberKind::Directory);
    member.mode = mode;
    member
}

fn write_archive(scene: &Scene, members: &[Member]) {
    let members = Vec::from_iter(members.iter().map(|member| (member.clone(), &b"x"[..])));
    scene.write("a.hpa", pack(chain("store"), &members));
}

#[test]
#[ignore = "needs ACLs"]
fn a_replacement_keeps_the_acl_and_inherits_none() {
    let scene = scene_with_acls();
    scene
        .shell("mkdir d; hpa create a.hpa f; hpa create d/a.hpa f; chmod 640 d/a.hpa")
        .ok();
    xattr::set(scene.path("a.hpa"), ACCESS_ACL, &acl(6)).unwrap();
    xattr::set(scene.path("d"), DEFAULT_ACL, &acl(7)).unwrap();

    scene
        .shell("hpa create -f a.hpa f; hpa export -f --format tar a.hpa d/a.hpa")
        .ok();
    assert_eq!(xattr_of(&scene, "a.hpa", ACCESS_ACL), Some(acl(6)));
    assert_eq!(xattr_of(&scene, "d/a.hpa", ACCESS_ACL), None);
    assert_eq!(mode(&scene, "d/a.hpa"), 0o640);
}

#[test]
#[ignore = "needs root"]
fn as_root_a_replacement_keeps_the_owner_or_lets_no_other_group_in() {
    needs::root();
    let scene = Scene::with(&[("f", b"words")]);
    scene
        .shell("hpa create a.hpa f; chown 65534:4321 a.hpa; chmod 640 a.hpa")
        .ok();

    scene.hpa("create -f a.hpa f").ok();
    assert_eq!(owner(&scene, "a.hpa"), (NOBODY, 4321));
    assert_eq!(mode(&scene, "a.hpa"), 0o640);

    scene
        .unprivileged("create -f a.hpa f")
        .ends(1, "lose access");
    assert_eq!(mode(&scene, "a.hpa"), 0o600);
}

#[test]
fn the_temporary_file_of_a_private_archive_is_private() {
    let scene = Scene::with(&[("f", b"words")]);
    scene.shell("hpa create a.hpa f; chmod 600 a.hpa").ok();
    let mut child = scene
        .command(HPA, "create -qf a.hpa -")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();

    wait_for(|| scene.names("").contains(".tmp"));
    let names = scene.names("");
    assert_eq!(mode(&scene, names.split(' ').next().unwrap()), 0o600);
    assert!(child.wait().unwrap().success());
}

#[test]
#[ignore = "needs ACLs"]
fn a_read_only_acl_does_not_keep_other_xattrs_out() {
    let scene = scene_with_acls();
    let mut members = [file("g"), directory("d", 0o540)];
    for (member, rights) in members.iter_mut().zip([4, 5]) {
        member.mode = u32::from(rights) << 6 | 0o040;
        member.xattrs = vec![
            (ACCESS_ACL.into(), acl(rights)),
            ("user.tag".into(), "kept".into()),
        ];
    }
    write_archive(&scene, &members);

    scene.unprivileged("extract a.hpa").ok();
    assert_eq!(xattr_of(&scene, "g", "user.tag").unwrap(), b"kept");
    assert_eq!(xattr_of(&scene, "d", "user.tag").unwrap(), b"kept");
}

#[test]
fn the_group_does_not_get_the_mask_of_an_acl_that_cannot_be_set() {
    let mut unknown_version = acl(6);
    unknown_version[0] = 9;
    let mut member = file("f");
    member.mode = 0o640;
    member.xattrs = vec![(ACCESS_ACL.into(), unknown_version)];
    let scene = Scene::new();
    write_archive(&scene, &[member]);

    scene
        .hpa("extract a.hpa")
        .ends(1, "could not set its xattr");
    assert_eq!(mode(&scene, "f"), 0o600);
}

#[test]
#[ignore = "needs ACLs"]
fn a_second_extraction_inherits_no_acl_from_the_first() {
    let scene = scene_with_acls();
    let mut shared = directory("d", 0o755);
    shared.xattrs = vec![(DEFAULT_ACL.into(), acl(7))];
    write_archive(&scene, &[shared, file("d/a"), file("d/b")]);

    scene
        .shell("hpa extract a.hpa; hpa extract -f a.hpa; rm d/b; hpa extract --skip-existing a.hpa")
        .ok();
    assert_eq!(xattr_of(&scene, "d", DEFAULT_ACL), Some(acl(7)));
    assert_eq!(xattr_of(&scene, "d/a", ACCESS_ACL), None);
    assert_eq!(xattr_of(&scene, "d/b", ACCESS_ACL), None);
}

#[test]
fn directories_in_a_shared_one_stay_set_gid_and_sticky_ones_stay_sticky() {
    let scene = Scene::new();
    write_archive(
        &scene,
        &[directory("d", 0o700), directory("d/drop", 0o1700)],
    );
    scene.shell("mkdir team").ok();
    if is_root() {
        chown(scene.path("team"), Some(NOBODY), Some(NOBODY)).unwrap();
    }
    scene.shell("chmod 2775 team").ok();

    scene.unprivileged("extract a.hpa -C team").ok();
    assert_eq!(mode(&scene, "team/d"), 0o2700);
    assert_eq!(mode(&scene, "team/d/drop"), 0o3700);
}

#[test]
fn the_parents_of_a_selected_file_get_their_modes_unless_they_are_there() {
    let scene = Scene::new();
    let members = [
        directory(".", 0o710),
        directory("./d", 0o700),
        directory("./d/e", 0o500),
        file("./d/e/key"),
        directory("./d/e2", 0o755),
    ];
    write_archive(&scene, &members);

    scene
        .shell("umask 022; hpa extract a.hpa -C new d/e/key")
        .ok();
    assert_eq!(scene.names("new"), "d d/e d/e/key");
    assert_eq!(
        ["new", "new/d", "new/d/e"].map(|path| mode(&scene, path)),
        [0o710, 0o700, 0o500]
    );

    scene
        .shell("umask 022; mkdir -p old/d; hpa extract a.hpa -C old '**/key'")
        .ok();
    assert_eq!(
        ["old", "old/d", "old/d/e"].map(|path| mode(&scene, path)),
        [0o755, 0o755, 0o500]
    );

    scene
        .hpa("extract a.hpa -C stripped --strip-components 2 d/e/key")
        .ok();
    assert_eq!(mode(&scene, "stripped/e"), 0o500);
}

#[test]
fn a_restore_can_be_finished_in_a_read_only_directory() {
    for locked in [0o500, 0o100] {
        for rest in ["--skip-existing", "d/e/g", "--force d/e/g", "--exclude f"] {
            let scene = Scene::new();
            let members = [
                directory("d", locked),
                directory("d/e", locked),
                file("d/e/f"),
                file("d/e/g"),
            ];
            write_archive(&scene, &members);

            scene.unprivileged("extract a.hpa --exclude g").ok();
            scene.unprivileged(&format!("extract a.hpa {rest}")).ok();
            assert_eq!(scene.read("d/e/g"), b"x");
            assert_eq!([mode(&scene, "d"), mode(&scene, "d/e")], [locked; 2]);
        }
    }
}

#[test]
#[ignore = "needs root"]
fn as_root_owners_go_by_name_or_by_number_or_are_left_alone() {
    needs::root();
    let scene = Scene::new();
    write_archive(&scene, &[foreign_program("p")]);

    for (options, expected_owner, expected_mode) in [
        ("", (0, 8765), 0o6755),
        ("--numeric-owner", (4321, 8765), 0o6755),
        ("--no-same-owner", (0, 0), 0o4755),
        ("--no-same-owner --numeric-owner", (0, 0), 0o755),
    ] {
        scene.hpa(&format!("extract -f {options} a.hpa")).ok();
        assert_eq!(owner(&scene, "p"), expected_owner, "{options}");
        assert_eq!(mode(&scene, "p"), expected_mode, "{options}");
    }
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_root_that_cannot_give_files_away_is_warned_once() {
    needs::namespaces();
    let scene = Scene::new();
    write_archive(&scene, &["a", "b", "c"].map(foreign_program));

    let run = scene
        .shell("unshare -r hpa extract -q --numeric-owner a.hpa")
        .ends(1, "2 more members; --no-same-owner");
    assert_eq!(run.err.lines().count(), 1);
    assert_eq!(mode(&scene, "c"), 0o755);
    scene
        .shell("unshare -r hpa extract -f --no-same-owner a.hpa")
        .ok();
}

#[test]
#[ignore = "needs ACLs"]
fn a_restored_member_has_no_acl_but_its_own() {
    let scene = scene_with_acls();
    let mut with_own = file("d/own");
    with_own.mode = 0o440;
    with_own.xattrs = vec![(ACCESS_ACL.into(), acl(4))];
    let members = [
        directory("d", 0o750),
        file("d/a"),
        file("d/b"),
        Member::new("d/fifo", MemberKind::Fifo),
        directory("d/new", 0o750),
        with_own,
        file("top"),
    ];
    write_archive(&scene, &members);
    scene.shell("mkdir -p out/d").ok();
    for name in [ACCESS_ACL, DEFAULT_ACL] {
        xattr::set(scene.path("out/d"), name, &acl(7)).unwrap();
    }

    scene.hpa("extract a.hpa -C out").ok();
    for path in ["d", "d/a", "d/b", "d/fifo", "d/new", "top"] {
        for name in [ACCESS_ACL, DEFAULT_ACL] {
            assert_eq!(
                xattr_of(&scene, &format!("out/{path}"), name),
                None,
                "{path}"
            );
        }
    }
    assert_eq!(mode(&scene, "out/d"), 0o750);
    assert_eq!(xattr_of(&scene, "out/d/own", ACCESS_ACL), Some(acl(4)));

    // A target with a default ACL is there to share what is put in it.
    scene.shell("mkdir shared").ok();
    xattr::set(scene.path("shared"), DEFAULT_ACL, &acl(7)).unwrap();
    scene.hpa("extract a.hpa -C shared").ok();
    assert_eq!(xattr_of(&scene, "shared/d/new", DEFAULT_ACL), Some(acl(7)));
    for path in ["shared/d/a", "shared/d/fifo", "shared/top"] {
        assert!(xattr_of(&scene, path, ACCESS_ACL).is_some(), "{path}");
    }
    assert_eq!(xattr_of(&scene, "shared/d/own", ACCESS_ACL), Some(acl(4)));
}
