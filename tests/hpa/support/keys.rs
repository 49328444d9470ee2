//! A key for the tests of encryption.

use std::fs;

use crate::support::scene::{Scene, project};

/// A scene with `a.txt`, the private key `key`, and its public key in `key.pub`.
pub fn scene_with_key() -> Scene {
    let key = fs::read_to_string(project("fixtures/protected/identity.txt")).unwrap();
    let public = key.split_whitespace().find(|word| word.starts_with("age1"));
    Scene::with(&[
        ("a.txt", b"alpha"),
        ("key", key.as_bytes()),
        ("key.pub", public.unwrap().as_bytes()),
    ])
}
