//! Adding snapshots of the folder `d` to `a.hpa`.

use std::fs;

use hpa::{AddOptions, Outcome, PackOptions, Reader, WriteOptions};

use crate::support::scene::Scene;

pub fn options(scene: &Scene) -> AddOptions {
    let write = WriteOptions::new().level(2).threads(2).verify(true);
    AddOptions::new().pack_options(
        PackOptions::new()
            .directory(scene.path(""))
            .write_options(write),
    )
}

/// Adds the folder `d` to `a.hpa`, with what is gone from it.
#[track_caller]
pub fn sync(scene: &Scene) -> Outcome {
    let outcome = hpa::add(scene.path("a.hpa"), ["d"], options(scene).sync(true)).unwrap();
    assert_eq!(outcome.warnings(), []);
    outcome
}

/// The same, for an `add` that must warn once, in words that include `cause`.
#[track_caller]
pub fn sync_with_warning(scene: &Scene, cause: &str) {
    let outcome = hpa::add(scene.path("a.hpa"), ["d"], options(scene).sync(true)).unwrap();
    let warnings = Vec::from_iter(outcome.warnings().iter().map(ToString::to_string));
    assert!(
        matches!(&warnings[..], [only] if only.contains(cause)),
        "{warnings:?}"
    );
}

/// The sorted names that `hpa list` prints with these arguments, with spaces between them.
#[track_caller]
pub fn listing(scene: &Scene, arguments: &str) -> String {
    let listing = scene.hpa(&format!("list {arguments}")).ok().out;
    let mut names: Vec<&str> = listing.lines().collect();
    names.sort_unstable();
    names.join(" ")
}

pub fn member_counts(scene: &Scene, archive: &str) -> Vec<u64> {
    let reader = Reader::new(fs::File::open(scene.path(archive)).unwrap()).unwrap();
    reader
        .snapshots()
        .iter()
        .map(|snapshot| snapshot.members)
        .collect()
}
