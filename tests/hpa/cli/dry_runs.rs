//! `--dry-run`, which must write nothing and foretell what the command then does.

use crate::support::scene::Scene;

/// Runs the command as a dry run and then for real, and returns the list. Both must end with `code`.
#[track_caller]
fn rehearsed(scene: &Scene, arguments: &str, code: i32) -> String {
    let state = || {
        scene
            .shell("find . -printf '%p %s %T@ %C@\n' | sort")
            .ok()
            .out
    };
    let before = state();
    let list = scene
        .hpa(&format!("{arguments} --dry-run"))
        .ends(code, "")
        .out;
    let foretold = scene
        .hpa(&format!("{arguments} --dry-run --json"))
        .ends(code, "")
        .json();
    assert_eq!(state(), before);

    let done = scene
        .hpa(&format!("{arguments} --json"))
        .ends(code, "")
        .json();
    assert_eq!(
        foretold["errors"].as_array().map(Vec::len),
        done["errors"].as_array().map(Vec::len)
    );
    if !arguments.starts_with("extract") {
        for key in [
            "snapshot",
            "new",
            "changed",
            "unchanged",
            "removed",
            "read_bytes",
        ] {
            assert_eq!(foretold[key], done[key], "{key}");
        }
    }
    let lines = list
        .lines()
        .map(|line| Vec::from_iter(line.split_whitespace()).join(" "));
    Vec::from_iter(lines).join(", ")
}

fn scene() -> Scene {
    Scene::with(&[
        ("d/edited", b"one"),
        ("d/gone", b"two"),
        ("d/kept", b"three"),
    ])
}

const ALL_NEW: &str = "new d, new d/edited, new d/gone, new d/kept";

#[test]
fn create_lists_the_members_and_what_would_stop_it() {
    let scene = scene();
    assert_eq!(rehearsed(&scene, "create a.hpa d", 0), ALL_NEW);
    assert_eq!(rehearsed(&scene, "create a.hpa d", 2), "");
    assert_eq!(rehearsed(&scene, "create no/a.hpa d", 2), "");
    assert_eq!(
        rehearsed(&scene, "create -f a.hpa d --exclude *e*", 0),
        "new d"
    );
}

#[test]
fn add_and_remove_list_what_changes() {
    let scene = scene();
    assert_eq!(rehearsed(&scene, "add a.hpa d", 0), ALL_NEW);
    scene
        .shell("echo 11 >d/edited; rm d/gone; touch d/new; chmod u+w d/kept")
        .ok();
    let list = rehearsed(&scene, "add --sync a.hpa d", 0);
    assert_eq!(list, "changed d/edited, new d/new, removed d/gone");
    assert_eq!(rehearsed(&scene, "remove a.hpa d/new", 0), "removed d/new");
    assert_eq!(rehearsed(&scene, "remove a.hpa none", 2), "");

    scene.shell("truncate -s -30 a.hpa").ok();
    assert_eq!(rehearsed(&scene, "add a.hpa d", 1), "");
}

#[test]
fn a_dry_run_runs_no_command() {
    let scene = scene();
    let run = scene.shell("hpa add --dry-run --stdin-command 'touch ran' a.hpa");
    assert_eq!(run.ok().out, "new       stdin\n");
    assert!(!scene.path("ran").exists());
}

#[test]
fn extract_lists_what_it_would_make_replace_and_leave() {
    let scene = scene();
    scene.hpa("create a.hpa d").ok();
    assert_eq!(rehearsed(&scene, "extract a.hpa -C out/below", 0), ALL_NEW);
    for (option, code, list) in [
        ("", 2, "new d/gone"),
        (
            "--force",
            0,
            "replaced d/edited, new d/gone, replaced d/kept",
        ),
        (
            "--skip-existing",
            0,
            "skipped d, skipped d/edited, new d/gone, skipped d/kept",
        ),
    ] {
        scene.shell("rm d/gone").ok();
        assert_eq!(
            rehearsed(&scene, &format!("extract a.hpa {option}"), code),
            list
        );
    }

    scene.shell("mkdir linked; ln -s ../d linked/d").ok();
    assert_eq!(rehearsed(&scene, "extract a.hpa -C linked", 2), "");
    let list = rehearsed(&scene, "extract -f a.hpa -C linked", 0);
    assert_eq!(list, ALL_NEW.replacen("new", "replaced", 1));
}

#[test]
fn extract_foresees_that_stripping_gives_two_files_one_name() {
    let scene = Scene::with(&[("a/sub/f", b"1"), ("b/sub/f", b"2")]);
    scene.hpa("create a.hpa a b").ok();
    let list = rehearsed(&scene, "extract a.hpa --strip-components 1 -C out", 1);
    assert!(list.ends_with("new sub, new sub/f"), "{list}");
}
