//! Help, errors and reports as snapshots. `SNAPSHOTS=overwrite cargo test` rewrites them for review.

use crate::support::data;
use crate::support::scene::{Scene, project};

fn assert_transcript(scene: &Scene, name: &str, commands: &[&str]) {
    let said = commands.iter().map(|command| {
        let run = scene.hpa(command);
        format!(
            "$ hpa {command}\n{}{}[exit {}]\n\n",
            run.out,
            run.err,
            run.code.unwrap()
        )
    });
    let snapshot =
        snapbox::Data::read_from(&project(format!("tests/snapshots/{name}.txt")), None).raw();
    snapbox::Assert::new()
        .action_env("SNAPSHOTS")
        .eq(said.collect::<String>(), snapshot);
}

#[test]
fn the_help_of_every_command_is_as_recorded() {
    let commands = [
        "",
        "create",
        "extract",
        "list",
        "verify",
        "repair",
        "diff",
        "mount",
        "add",
        "remove",
        "snapshots",
        "history",
        "repack",
        "import",
        "export",
        "analyze",
        "train",
        "filters",
        "completions",
        "man",
    ];
    let commands = commands.map(|command| format!("{command} --help"));
    assert_transcript(
        &Scene::new(),
        "help",
        &commands.each_ref().map(|command| command.trim()),
    );
}

#[test]
fn error_messages_are_as_recorded() {
    let scene = Scene::with(&[("a.txt", b"alpha"), ("empty", b"")]);
    scene.shell("hpa create --reproducible a.hpa a.txt; head -c 100 a.hpa > cut.hpa; hpa export a.hpa a.tar; hpa export a.hpa a.zip").ok();
    let commands = [
        "create b.hpa missing",
        "create b.hpa",
        "create a.txt empty",
        "create a.hpa a.txt",
        "create missing/b.hpa a.txt",
        "create --level 10 b.hpa a.txt",
        "create --chain optimal+hufman b.hpa a.txt",
        "create --block-size 1,5M b.hpa a.txt",
        "create --block-size 1G b.hpa a.txt",
        "create -T a.txt b.hpa",
        "create --trees a.hpa b.hpa a.txt",
        "extract a.txt",
        "extract a.tar",
        "list a.zip",
        "list empty",
        "list .",
        "extract cut.hpa",
        "extract -q a.hpa",
        "extract a.hpa b.txt",
        "add -q - a.txt",
        "add -q a.tar a.txt",
        "remove a.hpa b.txt",
        "repack --keep 0 a.hpa b.hpa",
        "list --snapshot 2 a.hpa",
        "diff --against 2 a.hpa",
        "import a.txt b.hpa",
        "import a.hpa b.hpa",
        "import --name-encoding klingon a.zip b.hpa",
        "export a.hpa a.rar",
        "train t.trees empty",
        "filters lzam",
        "extrct a.hpa",
    ];
    assert_transcript(&scene, "errors", &commands);
    assert_eq!(scene.names(""), "a.hpa a.tar a.txt a.zip cut.hpa empty");
}

#[test]
fn reports_are_as_recorded() {
    let scene = Scene::with(&[("mixed", &data::mixed(5000))]);
    scene
        .shell("chmod 640 mixed; hpa create --reproducible --chain optimal+huffman,ans,store a.hpa mixed")
        .ok();
    assert_transcript(
        &scene,
        "reports",
        &[
            "list --long a.hpa",
            "list --stats a.hpa",
            "list --stats --json a.hpa",
            "snapshots a.hpa",
            "snapshots --json a.hpa",
            "filters",
            "filters adaptive",
            "filters --json fixed",
        ],
    );
}

#[test]
fn completions_and_the_manual_cover_the_commands() {
    for command in [
        "completions bash",
        "completions zsh",
        "completions fish",
        "man",
    ] {
        let out = Scene::new().hpa(command).ok().out;
        assert!(
            ["salvage", "analyze", "reproducible", "gitignore", "against"]
                .iter()
                .all(|word| out.contains(word)),
            "{command}"
        );
    }
}

#[test]
fn a_stray_argument_cannot_act_on_the_terminal() {
    let run = Scene::new().shell(r"CLICOLOR_FORCE=1 hpa verify a.hpa $'\e]0;title\a\rb'");
    let run = run.ends(2, "unexpected argument");
    assert!(!run.err.contains(['\x1b', '\x07', '\r']), "{:?}", run.err);
}
