//! Trees for archives in volumes, and looking at those.

use crate::support::data::noise;
use crate::support::keys::scene_with_key;
use crate::support::scene::Scene;

/// Gives each file a block and a catalog record of its own, so that a volume costs few.
pub const SMALL_BLOCKS: &str = "-l1 --block-size 4K";

/// With a key, and 20 files of 4 KiB of noise in `d`.
pub fn scene_with_tree(seed: u64) -> Scene {
    let scene = scene_with_key();
    for number in 10..30 {
        scene.write(format!("d/f{number}"), noise(4096, 100 * seed + number));
    }
    scene
}

/// The names of the volumes of `a.hpa` in this directory, in order.
pub fn volume_names(scene: &Scene, directory: &str) -> Vec<String> {
    let names = scene.names(directory);
    names
        .split(' ')
        .filter(|name| name.starts_with("a.hpa."))
        .map(str::to_owned)
        .collect()
}

/// Holds the last snapshot of `archive` to the tree `d`. `archive` may bring options.
#[track_caller]
pub fn restores(scene: &Scene, archive: &str) {
    scene
        .shell(&format!(
            "rm -rf out; hpa extract {archive} -C out; diff -r d out/d; hpa verify {archive}"
        ))
        .ok();
}

pub fn snapshot_count(scene: &Scene, archive: &str) -> usize {
    let listing = scene.hpa(&format!("snapshots --json {archive}")).json();
    listing["snapshots"].as_array().unwrap().len()
}
