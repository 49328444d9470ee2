//! Names for an archive that mean something else to other programs.

use crate::support::scene::Scene;

fn scene_with_inputs() -> Scene {
    let scene = Scene::with(&[("f", b"words")]);
    scene.shell("hpa create in.hpa f; tar -cf in.tar f").ok();
    scene
}

/// Each command that writes an archive, with `name` for that.
fn writers(name: &str) -> [String; 5] {
    [
        "create @ f",
        "add @ f",
        "import in.tar @",
        "repack in.hpa @",
        "repair in.hpa @",
    ]
    .map(|command| command.replace('@', name))
}

#[test]
fn a_place_on_another_machine_is_refused() {
    let scene = scene_with_inputs();
    // Without the check, these would be local directories.
    scene.shell("mkdir -p me@host:dir ftp:/host").ok();
    let before = scene.names("");
    for name in [
        "me@host:a.hpa",
        "me@host:dir/a.hpa",
        "me@10.0.0.12:30.hpa",
        "me@[::1]:a",
        "ftp://host/a.hpa",
    ] {
        for arguments in writers(name) {
            scene.hpa(&arguments).ends(2, "another machine");
        }
        scene
            .hpa(&format!("export --format tar in.hpa {name}"))
            .ends(2, "another machine");
        scene
            .hpa(&format!("add --dry-run {name} f"))
            .ends(2, "another machine");
    }
    assert_eq!(scene.names(""), before);
}

#[test]
fn a_time_of_day_and_a_leading_dot_are_local() {
    let scene = scene_with_inputs();
    for name in [
        "backup-02:00.hpa",
        "tank@daily-02:00.hpa",
        "a@b.hpa",
        "./me@host:a.hpa",
        "a.zip.hpa",
        "a.bak",
    ] {
        scene.hpa(&format!("create {name} f")).ok();
        assert!(scene.path(name).is_file());
    }
}

#[test]
fn the_suffix_of_another_format_is_a_warning() {
    let scene = scene_with_inputs();
    for name in [
        "a.zip",
        "a.TAR.GZ",
        "./a.7z",
        "a.hpa.gpg",
        "a.docx",
        "a.7z.001",
    ] {
        for arguments in writers(name) {
            scene.hpa(&arguments).ends(1, "hpa's own format");
            scene.shell(&format!("hpa verify {name}; rm {name}")).ok();
        }
    }
}

#[test]
fn an_archive_that_exists_takes_a_snapshot_under_any_name() {
    let scene = scene_with_inputs();
    for name in ["a.zip", "me@host:a.hpa"] {
        scene
            .shell(&format!(
                "cp in.hpa {name}; hpa add {name} f; hpa remove {name} f"
            ))
            .ok();
    }
}
