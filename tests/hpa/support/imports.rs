//! Runs `hpa import` from a file and from a pipe, for the tests of each format.

use serde_json::Value;

use crate::support::scene::Scene;

/// The members of an import that ends with `code` and `message`, and their contents end to end.
#[track_caller]
pub fn imported(source: &[u8], options: &str, code: i32, message: &str) -> (Value, Vec<u8>) {
    let scene = Scene::with(&[("source", source)]);
    scene
        .hpa(&format!("import {options} source a.hpa"))
        .ends(code, message);
    let piped = scene
        .piped(&format!("import {options} - -"), source)
        .ends(code, message);
    if code == 2 {
        assert_eq!(scene.names(""), "source");
        return Default::default();
    }
    assert!(piped.bytes == scene.read("a.hpa"));
    (
        scene.hpa("list --json a.hpa").json()["members"].take(),
        scene.hpa("extract --stdout a.hpa").ok().bytes,
    )
}

#[track_caller]
pub fn assert_has(member: &Value, fields: Value) {
    fields
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(&member[key], value, "{key}"));
}
