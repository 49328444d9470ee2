//! `hpa diff`.

use hpa::{Change, DiffOptions, Member, MemberKind, WriteOptions, Writer};

use crate::support::data;
use crate::support::needs;
use crate::support::scene::Scene;

/// A tree with a member of each common kind, all dated alike, and its archive.
fn packed_tree() -> Scene {
    let scene = Scene::with(&[("d/a", b"phases"), ("d/sub/b", b"trials")]);
    let script = "ln -s a d/symlink; echo x >d/first; ln d/first d/second; mkfifo d/fifo
                  chmod 644 d/a; find d -exec touch -h -d @1000000000.5 {} +; hpa create a.hpa d";
    scene.shell(script).ok();
    scene
}

#[test]
fn an_untouched_or_extracted_tree_has_no_difference() {
    let scene = packed_tree();
    scene.write("d/only on disk", "");
    scene.hpa("extract a.hpa -C o").ok();
    scene.shell("hpa export a.hpa - | hpa import - b.hpa").ok();

    for script in [
        "hpa diff a.hpa",
        "hpa diff b.hpa -C o",
        "cat a.hpa | hpa diff -",
    ] {
        assert_eq!(scene.shell(script).ok().out, "", "{script}");
    }
    let json = scene.hpa("diff --json a.hpa").ok().json();
    assert_eq!(json["differences"], serde_json::json!([]));
}

#[test]
fn each_kind_of_difference_is_named() {
    for (change, report) in [
        ("printf PHASES >a; keep_time a", "d/a: contents differ\n"),
        (
            "printf s >>a; keep_time a",
            "d/a: contents differ: was 6 bytes, is 7 bytes\n",
        ),
        ("chmod 4600 a", "d/a: mode differs: was 0644, is 4600\n"),
        (
            "touch -d @1000000000 a",
            "d/a: time differs: was 2001-09-09T01:46:40.5Z, is 2001-09-09T01:46:40Z\n",
        ),
        ("rm a; mkfifo a", "d/a: kind differs: was file, is fifo\n"),
        (
            "rm -r sub; touch sub",
            "d/sub: kind differs: was dir, is file\nd/sub/b: missing\n",
        ),
        (
            "ln -sfn $'\\e' symlink; keep_time symlink",
            "d/symlink: target differs: was a, is \\x1b\n",
        ),
        (
            "rm second; cp -p first second",
            "d/second: target differs: was a link to d/first, is a file of its own\n",
        ),
        ("rm first", "d/first: missing\n"),
    ] {
        let scene = packed_tree();
        let keep_time = "keep_time() { touch -h -d @1000000000.5 $1; }";
        scene.shell(&format!("{keep_time}; cd d; {change}")).ok();
        assert_eq!(scene.hpa("diff a.hpa").ends(1, "different").out, report);
    }
}

#[test]
#[ignore = "needs root"]
fn as_root_another_owner_is_a_difference() {
    needs::root();
    let scene = packed_tree();
    scene.shell("chown 4321 d/a").ok();
    let report = scene.hpa("diff a.hpa").ends(1, "").out;
    assert!(
        report.starts_with("d/a: owner differs: was root/"),
        "{report}"
    );
    scene.hpa("diff --ignore owner a.hpa").ok();
}

#[test]
fn globs_narrow_it_and_json_has_both_sides() {
    let scene = packed_tree();
    scene.shell("chmod 600 d/a; rm d/sub/b").ok();
    scene.hpa("diff a.hpa d/first").ok();
    scene.hpa("diff a.hpa --exclude sub --ignore mode").ok();
    scene.hpa("diff a.hpa none").ends(2, "no member matches");
    scene.hpa("diff a.hpa -C none").ends(2, "none: No such");

    let json = scene.hpa("diff --json a.hpa").ends(1, "").json();
    let [mode, missing] = &json["differences"].as_array().unwrap()[..] else {
        panic!("{json}");
    };
    assert_eq!(mode["path"], "d/a");
    assert_eq!(mode["changes"], serde_json::json!(["mode"]));
    assert_eq!(mode["before"]["mode"], 0o644);
    assert_eq!(mode["after"]["mode"], 0o600);
    assert!(missing["after"].is_null());
}

#[test]
fn it_decodes_no_block() {
    let scene = Scene::with(&[("a", &data::noise(100_000, 1))]);
    scene.hpa("create a.hpa a").ok();
    let mut archive = scene.read("a.hpa");
    archive[50_000] ^= 1;
    scene.write("a.hpa", archive);

    scene.hpa("verify a.hpa").ends(2, "");
    scene.hpa("diff a.hpa").ok();
}

#[test]
fn an_unreadable_file_is_an_error_and_the_rest_is_compared() {
    let scene = packed_tree();
    scene.shell("chmod 0 d/a; rm d/sub/b").ok();
    let run = scene
        .unprivileged("diff a.hpa")
        .ends(2, "d/a: Permission denied");
    assert_eq!(run.out, "d/sub/b: missing\n");
}

#[test]
fn only_the_last_member_of_a_name_counts_and_none_leads_outside() {
    let scene = Scene::with(&[("d/a", b"new"), ("outside", b"other")]);
    let mut writer = Writer::new(Vec::new(), WriteOptions::new()).unwrap();
    for (name, contents) in [("./a", "old"), ("/a", "new"), ("../outside", "words")] {
        let member = Member::new(name, MemberKind::File);
        writer.add(&member, contents.as_bytes()).unwrap();
    }
    scene.write("a.hpa", writer.finish().unwrap());

    let ignored = [Change::Mode, Change::Time, Change::Owner];
    let options = ignored
        .into_iter()
        .fold(DiffOptions::new(), DiffOptions::ignore);
    let comparison = hpa::diff(scene.path("a.hpa"), scene.path("d"), options).unwrap();
    assert_eq!(comparison.differences(), []);
    assert_eq!(comparison.outcome().members(), 1);
    assert_eq!(
        comparison.outcome().warnings()[0].to_string(),
        "../outside: has '..' in its name; not compared"
    );
}
