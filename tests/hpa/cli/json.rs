//! `--json`, which every command takes.

use serde_json::{Value, json};

use crate::support::data;
use crate::support::scene::Scene;

fn scene() -> Scene {
    let scene = Scene::with(&[("d/a", &data::prose(3000, 1)), ("d/b", b"two")]);
    scene.shell("hpa create a.hpa d; tar -cf a.tar d").ok();
    scene
}

#[track_caller]
fn assert_has(found: &Value, wanted: &Value) {
    for (key, value) in wanted.as_object().unwrap() {
        assert_eq!(&found[key], value, "{key} in {found}");
    }
}

#[test]
fn every_command_prints_one_object_and_names_the_file_when_it_fails() {
    let scene = scene();
    let both = json!({"members": 3, "raw_bytes": 3003});
    for (arguments, wanted) in [
        (
            "create b.hpa @d",
            json!({"snapshot": 1, "new": 3, "read_bytes": 3003}),
        ),
        ("add b.hpa @d", json!({"snapshot": 2, "unchanged": 3})),
        ("remove @b.hpa d/a", json!({"snapshot": 3, "removed": 1})),
        ("extract @a.hpa -C out", both.clone()),
        ("verify @a.hpa", both.clone()),
        ("repack @a.hpa c.hpa", both.clone()),
        ("import @a.tar e.hpa", both.clone()),
        ("export @a.hpa a.zip", both),
        (
            "repair @a.hpa f.hpa",
            json!({"archive_bytes": scene.read("a.hpa").len()}),
        ),
        ("list @a.hpa", json!({"raw_bytes": 3003})),
        ("diff @a.hpa", json!({"differences": []})),
        ("snapshots @a.hpa", json!({})),
        ("history @a.hpa *", json!({})),
        ("analyze @d/a", json!({})),
        ("train --count 1 a.trees @d/a", json!({"trees": 1})),
    ] {
        let run = scene.hpa(&format!("{} --json", arguments.replace('@', "no/")));
        let errors = run.ends(2, "No such file").json()["errors"].clone();
        assert_eq!(errors.as_array().unwrap().len(), 1);
        assert_eq!(errors[0]["kind"], "not_found");
        let missing = arguments
            .split(' ')
            .find_map(|word| word.strip_prefix('@'))
            .unwrap();
        assert_eq!(errors[0]["path"], format!("no/{missing}"));
        assert!(
            errors[0]["message"]
                .as_str()
                .unwrap()
                .contains("No such file")
        );

        let found = scene
            .hpa(&format!("{} --json", arguments.replace('@', "")))
            .ok()
            .json();
        assert_has(&found, &wanted);
        assert_has(&found, &json!({"warnings": [], "errors": []}));
    }
    for arguments in ["man", "completions bash"] {
        let text = scene.hpa(arguments).ok().out;
        assert_eq!(
            scene.hpa(&format!("--json {arguments}")).ok().json()["text"],
            text
        );
    }
    assert!(scene.hpa("filters --json").ok().json().is_array());
    assert_eq!(
        scene.hpa("filters --json none").ends(2, "").json()["errors"][0]["kind"],
        "invalid"
    );
}

#[test]
fn a_mistake_in_the_arguments_is_json_too() {
    let found = scene()
        .hpa("add --json --levle 3 a.hpa d")
        .ends(2, "--levle")
        .json();
    assert_has(&found["errors"][0], &json!({"kind": "usage", "path": null}));
}

#[test]
fn where_standard_output_is_taken_the_json_is_all_of_standard_error() {
    let scene = scene();
    for (arguments, code) in [
        ("create - d", 0),
        ("extract -O a.hpa d/b none", 1),
        ("export a.hpa /dev/stdout --format tar", 0),
    ] {
        let run = scene.hpa(&format!("{arguments} --json")).ends(code, "");
        assert!(run.bytes == scene.hpa(arguments).bytes);
        let found: Value = serde_json::from_str(&run.err).unwrap();
        assert_eq!(found["warnings"].as_array().unwrap().len(), code as usize);
    }
}

#[test]
fn a_problem_has_the_exact_path_whatever_is_in_it() {
    let scene = Scene::new();
    let script =
        r#"mkdir d; touch d/$'a: "b\\\n\xff'; hpa create -q a.hpa d; hpa extract --json a.hpa"#;
    let found = scene.shell(script).ends(2, "").json();
    let wanted = json!({
        "kind": "already_exists",
        "path": "d/a: \"b\\\n\u{fffd}",
        "path_hex": "642f613a2022625c0aff",
    });
    assert_has(&found["errors"][0], &wanted);
}

#[test]
fn one_mistake_is_named_ten_times_and_counted_but_the_json_has_them_all() {
    let scene = Scene::new();
    scene
        .shell("mkdir d; touch d/{1..50}; ln -s 1 d/link; hpa create a.hpa d; rm d/9; mkdir d/9")
        .ok();
    let run = scene
        .hpa("extract -q --json a.hpa")
        .ends(2, "41 more errors like \"already exists");
    assert_eq!(run.err.lines().count(), 11);
    assert_eq!(run.json()["errors"].as_array().unwrap().len(), 51);
    let all = scene.hpa("extract -v a.hpa").ends(2, "51 errors").err;
    assert_eq!(all.matches("already exists").count(), 51);
}
