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

pub fn member_counts(scene: &Scene, archive: &str) -> Vec<u64> {
    let reader = Reader::new(fs::File::open(scene.path(archive)).unwrap()).unwrap();
    reader
        .snapshots()
        .iter()
        .map(|snapshot| snapshot.members)
        .collect()
}
