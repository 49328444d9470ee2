//! What the fixtures must give.

use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use crate::support::scene::project;

pub fn expected() -> Map<String, Value> {
    serde_json::from_slice(&std::fs::read(project("fixtures/expected.json")).unwrap()).unwrap()
}

/// The digest in hex, as `expected.json` has it.
pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}
