//! Recompression as the command's user sees it.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::data;
use crate::support::scene::Scene;

fn gzip(contents: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn it_is_on_from_level_4_unless_it_is_turned_off() {
    let file = gzip(&data::prose(60_000, 1));
    let scene = Scene::with(&[("log.gz", &file)]);
    for (options, is_on) in [
        ("", true),
        ("--no-recompress", false),
        ("--level 3", false),
        ("--no-recompress --chain deflate+huffman", true),
    ] {
        scene
            .hpa(format!("create -f a.hpa log.gz {options}").trim_end())
            .ok();
        let stats = scene.hpa("list --stats a.hpa").ok().out;
        assert_eq!(stats.contains("deflate+"), is_on, "{options}");
        assert!(scene.hpa("extract --stdout a.hpa").ok().bytes == file);
    }
}

#[test]
fn a_stream_from_a_pipe_gives_the_same_blocks_whatever_the_threads() {
    let file = gzip(&data::prose(700_000, 2));
    let scene = Scene::new();
    let archives = [1, 3].map(|threads| {
        let arguments = format!("create --reproducible --block-size 64K --threads {threads} - -");
        scene.piped(&arguments, &file).ok().bytes
    });
    assert!(archives[0] == archives[1]);

    scene.write("a.hpa", &archives[0]);
    let stats = scene.hpa("list --stats a.hpa").ok().out;
    let blocks: Vec<&str> = stats.split("\nblock ").skip(1).collect();
    assert!(!blocks.is_empty() && blocks.iter().all(|block| block.contains("deflate+")));
    assert!(scene.piped("extract --stdout -", &archives[0]).ok().bytes == file);
}
