//! `extract --salvage`.

use std::ops::Range;

use crate::support::archives::{chain, file, pack, records};
use crate::support::data;
use crate::support::scene::Scene;

const MEMBERS: u64 = 8;
const BLOCK: usize = 16 << 10;

/// One block for each member, under a catalog record of its own.
fn archive() -> Vec<u8> {
    let contents: Vec<Vec<u8>> = (0..MEMBERS).map(|seed| data::noise(BLOCK, seed)).collect();
    let members: Vec<_> = contents
        .iter()
        .enumerate()
        .map(|(number, bytes)| (file(&number.to_string()), &bytes[..]))
        .collect();
    pack(chain("store").block_size(BLOCK), &members)
}

fn block(archive: &[u8], number: usize) -> Range<usize> {
    records(archive)
        .into_iter()
        .filter(|(tag, _)| *tag == b'B')
        .nth(number)
        .unwrap()
        .1
}

#[track_caller]
fn salvaged(damaged: &[u8]) -> String {
    let scene = Scene::with(&[("a.hpa", damaged)]);
    scene.hpa("extract --salvage a.hpa -C out").ends(2, "");
    let names = scene.names("out");
    names.split_whitespace().for_each(|name| {
        assert!(scene.read(format!("out/{name}")) == data::noise(BLOCK, name.parse().unwrap()))
    });
    names
}

#[test]
fn it_needs_no_header_index_or_footer() {
    let archive = archive();
    let bare = &archive[18..block(&archive, 7).end];
    assert_eq!(salvaged(bare), "0 1 2 3 4 5 6 7");
    assert_eq!(
        salvaged(&archive[..block(&archive, 5).end - 1]),
        "0 1 2 3 4"
    );
    for damaged in [bare, &archive[..archive.len() - 1]] {
        Scene::with(&[("a.hpa", damaged)])
            .hpa("extract a.hpa")
            .ends(2, "--salvage");
    }
}

#[test]
fn it_finds_records_again_after_bytes_are_inserted_or_removed() {
    let archive = archive();
    let (front, back) = archive.split_at(block(&archive, 3).start + 100);
    assert_eq!(
        salvaged(&[front, b"inserted", back].concat()),
        "0 1 2 4 5 6 7"
    );
    assert_eq!(salvaged(&[front, &back[777..]].concat()), "0 1 2 4 5 6 7");
}

#[test]
fn a_hole_costs_only_the_records_that_it_touches() {
    let archive = archive();
    for start in (0..archive.len()).step_by(4096) {
        let mut damaged = archive.clone();
        let hole = start..archive.len().min(start + 4096);
        damaged[hole.clone()].fill(0);
        let records = records(&archive);
        let is_clear = |number: &usize| {
            records[2 * number + 1].1.end <= hole.start || records[2 * number].1.start >= hole.end
        };
        let expected: Vec<String> = (0..MEMBERS as usize)
            .filter(is_clear)
            .map(|number| number.to_string())
            .collect();
        assert_eq!(salvaged(&damaged), expected.join(" "), "a hole at {start}");
    }
}

#[test]
fn a_member_that_survives_in_part_gets_zeros_and_another_name() {
    let contents = data::noise(4 * BLOCK, 1);
    let archive = pack(
        chain("store").block_size(BLOCK),
        &[(file("big"), &contents)],
    );
    let mut expected = contents;
    expected[BLOCK..2 * BLOCK].fill(0);
    // The second block, or the catalog record before it.
    for at in [block(&archive, 1).start + 50, block(&archive, 1).start - 1] {
        let mut damaged = archive.clone();
        damaged[at] ^= 1;
        let scene = Scene::with(&[("a.hpa", &damaged)]);
        scene
            .hpa("extract --salvage a.hpa -C out")
            .ends(2, "what survives is in big.damaged");
        scene.hpa("extract a.hpa -C plain").ends(2, "not restored");
        assert_eq!(
            (scene.names("out"), scene.names("plain")),
            ("big.damaged".into(), String::new())
        );
        assert!(scene.read("out/big.damaged") == expected);
    }
}

#[test]
fn an_archive_stored_inside_does_not_mislead_it() {
    let inner = archive();
    let outer = pack(
        chain("store").solid(false),
        &[
            (file("inner.hpa"), &inner),
            (file("9"), &data::noise(BLOCK, 9)),
        ],
    );
    let mut damaged = outer[..outer.len() - 30].to_vec();
    let block = block(&outer, 0);
    damaged[block.start..block.start + 20].fill(0);
    assert_eq!(salvaged(&damaged), "9");
}
