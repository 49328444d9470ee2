//! The third-party filter in `examples/`, which `cargo test` builds.

use std::path::Path;

use crate::support::data;
use crate::support::scene::{HPA, Run, Scene};

#[test]
fn the_stock_command_lists_its_archives_extracts_the_rest_and_names_what_it_lacks() {
    let runs: Vec<u8> = data::noise(2000, 1)
        .chunks(2)
        .flat_map(|pair| vec![pair[0]; [140, 200, 290, 500][usize::from(pair[1] % 4)]])
        .collect();
    let scene = Scene::with(&[("d/runs", &runs), ("d/other", b"other")]);
    let example = Path::new(HPA).with_file_name("examples").join("runs");
    let custom = |arguments: &str| Run::of(&mut scene.command(&example, arguments), b"").ok();
    assert!(custom("filters").out.contains("Takes out long runs"));
    custom("create --rule runs runs:least=8+huffman a.hpa d");
    assert_eq!(custom("extract --stdout a.hpa d/runs").bytes, runs);

    assert!(
        scene
            .hpa("list --stats a.hpa")
            .ok()
            .out
            .contains("runs+huffman")
    );
    scene
        .hpa("extract a.hpa -C out")
        .ends(2, "d/runs: block 1: needs the filter 'runs' (version 1)");
    assert_eq!(scene.names("out"), "d d/other");

    // Its registration alone enters it in the trials from level 3.
    for (level, wins) in [(2, false), (3, true)] {
        custom(&format!("create --force --level {level} b.hpa d/runs"));
        assert_eq!(custom("list --stats b.hpa").out.contains("runs+"), wins);
    }
}
