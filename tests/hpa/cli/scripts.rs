//! What a cron job and a release script need.

use crate::support::data;
use crate::support::scene::Scene;
use crate::support::snapshots::{listing, member_counts};

#[test]
fn add_ends_with_what_it_found_read_and_added() {
    let scene = Scene::with(&[
        ("d/edited", b"one"),
        ("d/gone", b""),
        ("d/kept", b"same"),
        ("d/moded", b"ab"),
    ]);
    scene
        .shell("ln d/kept d/link; hpa add a.hpa d; cp a.hpa b.hpa")
        .ok();
    let before = scene.read("a.hpa").len();
    scene
        .shell("echo 1234 >d/edited; rm d/gone; echo 12 >d/new; chmod +x d/moded")
        .ok();

    let summary = "added to b.hpa: snapshot 2, with 1 new, 2 changed, 3 unchanged, 1 removed; read 10 B, added";
    scene.hpa("add --sync b.hpa d").ends(0, summary);
    let found = scene.hpa("add --sync --json a.hpa d").ok().json();
    let keys = [
        "snapshot",
        "new",
        "changed",
        "unchanged",
        "removed",
        "read_bytes",
        "added_bytes",
    ];
    let added = scene.read("a.hpa").len() - before;
    assert_eq!(
        keys.map(|key| found[key].as_u64().unwrap() as usize),
        [2, 1, 2, 3, 1, 10, added]
    );
}

#[test]
fn progress_is_plain_lines_without_a_terminal_and_only_if_asked_for() {
    let scene = Scene::with(&[("f", &data::prose(1 << 20, 1))]);
    for arguments in ["create -l1 a.hpa f", "verify a.hpa", "extract a.hpa -C out"] {
        let lines = scene.hpa(&format!("{arguments} -q --progress")).ok().err;
        assert!(
            lines
                .lines()
                .last()
                .unwrap()
                .starts_with("hpa: progress: 1.0 MiB of 1.0 MiB (100%)")
        );
        assert!(!lines.contains(['\r', '\x1b']));
    }
    assert_eq!(scene.hpa("verify -q a.hpa").ok().err, "");

    // The command ends only once a line has come.
    let script = "hpa add --progress a.hpa --stdin-command 'until grep -q progress log; do sleep 0.1; done' 2>log";
    scene.shell(script).ok();
}

#[test]
fn a_commands_output_is_stored_as_standard_input_would_be() {
    let scene = Scene::with(&[("f", b"")]);
    scene
        .shell("hpa add a.hpa --stdin-command 'echo rows; echo said >&2'")
        .ends(0, "said");
    scene
        .shell("hpa add a.hpa f - --stdin-name db/dump --stdin-command 'echo more'")
        .ok();
    assert_eq!(listing(&scene, "a.hpa"), "db/dump f stdin");
    assert_eq!(scene.hpa("extract -O a.hpa").ok().out, "rows\nmore\n");
}

#[test]
fn a_commands_output_follows_the_umask_and_its_status_survives_an_ignored_signal() {
    let scene = Scene::new();
    let script = "umask 077; trap '' CHLD; exec hpa add a.hpa --stdin-command 'echo secret'";
    scene.shell(script).ok();
    assert_eq!(
        scene.hpa("list --json a.hpa").json()["members"][0]["mode"],
        0o600
    );
}

#[test]
fn a_command_that_fails_leaves_no_snapshot_and_no_tail() {
    let scene = Scene::with(&[("half", &data::noise(1 << 20, 1))]);
    scene.shell("echo >f; hpa add a.hpa f").ok();
    let before = scene.read("a.hpa");
    for command in [
        "cat half; exit 3",
        "cat half; kill -9 $$",
        "exec >&-; sleep 0.1; false",
        "no-such-program",
    ] {
        for arguments in [
            "add a.hpa",
            "create -f a.hpa",
            "add new.hpa",
            "create new.hpa",
        ] {
            let script = format!(
                "hpa {arguments} f -l1 --block-size 64K --json --stdin-command '{command}'"
            );
            let found = scene.shell(&script).ends(2, "its command failed").json();
            assert_eq!(found["errors"][0]["kind"], "command");
            assert!(scene.read("a.hpa") == before);
            assert_eq!(scene.names(""), "a.hpa f half");
        }
    }
    assert_eq!(member_counts(&scene, "a.hpa"), [1]);
}

#[test]
fn a_command_is_stopped_if_the_archive_cannot_be_written() {
    let script = "ulimit -f 100; hpa create -l1 --block-size 64K a.hpa --stdin-command 'exec cat /dev/urandom'";
    Scene::new().shell(script).ends(2, "File too large");
}

#[test]
fn two_checkouts_under_different_umasks_make_one_release() {
    let scene = Scene::new();
    let script = r#"for mask in 022 077 002; do (
            umask $mask; mkdir -p $mask/src; cd $mask
            echo text >src/a; ln src/a src/same; ln -s a src/link; echo run >run; chmod +x run
            options='--reproducible --normalize-modes --no-xattrs --prefix pkg-1.0/'
            hpa create $options ../$mask.hpa .
            tar --sort=name -c . | hpa import $options - ../$mask-imported.hpa
        ) done
        cmp 022.hpa 077.hpa; cmp 022.hpa 002.hpa; cmp 022-imported.hpa 077-imported.hpa"#;
    scene.shell(script).ok();

    for archive in ["077.hpa", "077-imported.hpa"] {
        let found = scene.hpa(&format!("list --json {archive}")).ok().json();
        let describe = |member: &serde_json::Value| {
            let text = |key: &str| member[key].as_str().unwrap_or_default();
            format!(
                "{} {:o} {}",
                text("path"),
                member["mode"].as_u64().unwrap(),
                text("target")
            )
        };
        assert_eq!(
            Vec::from_iter(found["members"].as_array().unwrap().iter().map(describe)),
            [
                "pkg-1.0 755 ",
                "pkg-1.0/run 755 ",
                "pkg-1.0/src 755 ",
                "pkg-1.0/src/a 644 ",
                "pkg-1.0/src/link 777 a",
                "pkg-1.0/src/same 644 pkg-1.0/src/a",
            ]
        );
    }
}

#[test]
fn a_prefix_is_no_part_of_what_is_excluded_or_found_gone() {
    let scene = Scene::with(&[("d/build/o", b""), ("d/gone", b""), ("d/kept", b"")]);
    scene.hpa("add --prefix other a.hpa d/gone").ok();
    let night = "add --sync --prefix /build --exclude ./build -C d a.hpa . -";
    scene.hpa(night).ok();
    scene.shell(&format!("rm d/gone; hpa {night}")).ok();
    assert_eq!(
        listing(&scene, "a.hpa"),
        "build/ build/kept build/stdin other/d/gone"
    );
    scene.hpa("create --prefix a/../.. b.hpa d").ends(2, "'..'");
}

#[test]
#[ignore = "needs xattrs and ACLs"]
fn without_xattrs_the_group_does_not_get_the_rights_of_an_acls_mask() {
    use crate::support::access::{ACCESS_ACL, acl};

    let scene = Scene::with(&[("f", b"")]);
    xattr::set(scene.path("f"), "user.tag", b"kept").unwrap();
    xattr::set(scene.path("f"), ACCESS_ACL, &acl(6)).unwrap();
    let stored = |options: &str| {
        let found = scene
            .shell(&format!("hpa create {options} - f | hpa list --json -"))
            .ok()
            .json();
        let member = &found["members"][0];
        (
            member["mode"].as_u64().unwrap(),
            member["xattrs"].as_array().map_or(0, Vec::len),
        )
    };
    assert_eq!(stored(""), (0o640, 2));
    assert_eq!(stored("--no-xattrs"), (0o600, 0));
    assert_eq!(stored("--normalize-modes"), (0o644, 1));
}
