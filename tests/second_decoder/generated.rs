//! Archives that the command makes from generated data.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, symlink};
use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;

use crate::catalog::Kind;
use crate::error::{KIB, MIB};
use crate::filters::Filter;
use crate::input::Input;
use crate::samples::{
    arm64, floats, gzip, image, mixed, mono, noise, png, repeats, sound, table, text, x86,
};
use crate::trained::Trained;

/// Every value that an option lists, or both ends of its range.
fn values(option: &Value) -> Vec<&str> {
    match option["values"].as_str().unwrap() {
        "a name" => vec!["prose", "source", "markup", "digits", "x86"],
        listed => listed
            .split([',', ' '])
            .filter(|word| !["", "or", "to"].contains(word))
            .collect(),
    }
}

/// Files for a transform that passes over all but one kind of data.
fn input_for(filter: &str) -> Option<Input> {
    Some(match filter {
        "arrays" => Input::from_fixtures(&["good-arrays.hpa"]),
        "bitcode" => Input::from_fixtures(&["good-bitcode.hpa"]),
        "columns" => Input::new(&[table(30_000), [noise(99), table(9000), text(999)].concat()]),
        "counters" => Input::from_fixtures(&["good-counters.hpa"]),
        "deflate" => Input::new(&[0, 1, 2, 3, 6, 9].map(|level| gzip(&mixed(KIB), level))),
        "jpeg" => Input::from_fixtures(&["good-jpeg.hpa"]),
        "lzp" => Input::new(&[repeats(40_000), vec![b'\n'; 9000], text(13)]),
        "png" => Input::new(&[png(1), png(3), png(4)]),
        "prefixes" => Input::from_fixtures(&["good-prefixes.hpa"]),
        "sqlite" => Input::from_fixtures(&["good-sqlite.hpa"]),
        "words" => Input::from_fixtures(&["good-words.hpa"]),
        _ => return None,
    })
}

#[test]
fn every_filter_decodes_with_every_option() {
    let edges = [
        vec![7],
        vec![0xe8, 1],
        noise(3),
        text(13),
        vec![0; 777],
        noise(1001),
    ];
    let large = [
        text(66 * KIB + 1),
        x86(17 * KIB),
        arm64(17 * KIB + 2),
        floats(4099),
        mixed(2 * KIB),
    ];
    let wide = Input::new(&[&edges[..], &large].concat());
    let small = Input::new(&[&edges[..], &[mixed(601), sound(2002)]].concat());

    let filters: Value = serde_json::from_slice(&small.hpa("filters --json")).unwrap();
    for listed in filters.as_array().unwrap() {
        let name = listed["name"].as_str().unwrap();
        let role = listed["role"].as_str().unwrap();
        let version = listed["version"].as_u64().unwrap() as usize;
        assert_eq!(
            Filter { name, version }.role(),
            Ok(role),
            "{name} needs a page and a second decoder"
        );
        let made_for_it = input_for(name);
        let wide = made_for_it.as_ref().unwrap_or(&wide);
        let small = made_for_it.as_ref().unwrap_or(&small);
        let first = if name == "png" { "deflate+" } else { "" };
        let coder = if role == "coder" { "" } else { "+huffman" };
        assert!(
            wide.chain(&format!("{first}{name}{coder}"))
                .seen
                .filters
                .contains(name),
            "{name} was not used"
        );
        for option in listed["options"].as_array().unwrap() {
            for value in values(option) {
                small.chain(&format!(
                    "{first}{name}:{}={value}{coder}",
                    option["name"].as_str().unwrap()
                ));
            }
        }
    }
}

#[test]
fn options_decode_together() {
    let input = Input::new(&[
        vec![1],
        noise(7),
        text(20_001),
        sound(9001),
        floats(8003),
        mixed(KIB),
    ]);
    let mut shapes = BTreeSet::new();
    for chain in [
        "adaptive:width=2:chunk=100:shrink=3",
        "adaptive:width=4:chunk=1K:shrink=64K",
        "bwt:rank=off+cm:model=sorted",
        "bwt+cluster+ans",
        "bwt2+cluster+ans",
        "cm:model=text:contexts=4",
        "cm:model=text:contexts=6",
        "cm:model=text",
        "delta:width=8:endian=big:order=2:lag=3:row=50:zigzag=off+store",
        "delta:width=4:endian=little:order=2:lag=2+planes:width=4+optimal+huffman,ans,store",
        "fixed:size=100+huffman:width=2",
        "fixed:size=16+ans",
        "planes:width=3:rotate=big+zstd",
        "planes:width=8:rotate=little+lzma",
        "kinds+x86+cluster:tables=3:cell=7+huffman",
    ] {
        shapes.extend(input.chain(chain).seen.shapes);
    }
    assert_eq!(shapes, (0..=4).collect());
}

#[test]
fn arrays_decode_at_any_offset() {
    let arrays = [
        sound(12_000),
        mono(12_000),
        floats(12_000),
        image(30_000, 1, 1),
        image(70_000, 1, 3),
        image(70_000, 2, 2),
        image(70_000, 2, 1),
        image(70_000, 4, 1),
    ];
    let shifted = arrays
        .iter()
        .enumerate()
        .map(|(i, array)| [&noise(i % 4)[..], array, &[9]].concat());
    let input = Input::new(
        &shifted
            .chain([[&[0][..], &arm64(9000)].concat()])
            .collect::<Vec<_>>(),
    );
    for chain in [
        "cm:model=numbers",
        "delta+planes+ans",
        "planes+huffman",
        "arm64+store",
    ] {
        input.chain(chain);
    }
}

#[test]
fn every_level_decodes() {
    let input = Input::new(&[
        text(17_000),
        x86(8001),
        sound(8000),
        image(8000, 2, 1),
        mixed(KIB),
        table(5000),
        gzip(&text(5000), 6),
        png(1),
    ]);
    let mut filters = BTreeSet::new();
    for level in 1..=9 {
        filters.extend(input.round_trip(&format!("--level {level}")).seen.filters);
    }
    assert!(filters.contains("deflate"), "{filters:?}");
}

#[test]
fn phases_past_a_mebibyte_decode() {
    // cm's table and rate, and bwt's chains, all change their rules by this length.
    let input = Input::new(&[repeats(MIB + 77)]);
    for chain in [
        "cm",
        "cm:model=text:contexts=4",
        "bwt:rank=off+cm:model=sorted",
    ] {
        assert!(input.chain(chain).seen.longest_phase > MIB, "{chain}");
    }
}

#[test]
fn an_adaptive_tree_fills_up() {
    let symbols = noise(MIB + 4 * KIB);
    let input = Input::new(&[[&symbols[..], &symbols[MIB - KIB..]].concat()]);
    assert!(input.chain("adaptive:width=4").seen.longest_phase > MIB);
}

#[test]
fn trained_trees_decode() {
    let input = Input::new(&[text(9000), sound(9000), arm64(9000)]);
    input.hpa("train --count 3 my.trees in");
    let trained = Trained::read_file(&fs::read(input.path("my.trees")).unwrap()).unwrap();
    let archive =
        input.round_trip("--trees my.trees --block-size 4K --chain fixed:size=1K+pretrained");
    assert!(!archive.trained.trees.is_empty());
    assert!(
        archive
            .trained
            .trees
            .iter()
            .all(|(number, tree)| trained.trees[number] == *tree)
    );
}

#[test]
fn a_tree_keeps_its_links_holes_duplicates_and_times() {
    let markers = [0xb7, 0x68, 0x70, 0xe1, 0xb7, 0x68, 0x70, 0xe1, 0, 0x43].repeat(3);
    let input = Input::new(&[
        text(30_000),
        Vec::new(),
        noise(5000),
        text(30_000),
        markers,
        mixed(9 * KIB),
    ]);
    fs::create_dir(input.path("in/directory")).unwrap();
    fs::hard_link(input.path("in/2"), input.path("in/hard")).unwrap();
    symlink("../nowhere", input.path("in/soft")).unwrap();
    fs::set_permissions(input.path("in/0"), Permissions::from_mode(0o4751)).unwrap();
    let sparse = File::create(input.path("in/sparse")).unwrap();
    sparse
        .write_all_at(b"between two holes", MIB as u64)
        .unwrap();
    sparse.set_len(2 * MIB as u64).unwrap();
    sparse
        .set_modified(UNIX_EPOCH - Duration::new(86_400, 250))
        .unwrap();
    let later = UNIX_EPOCH + Duration::new(4_000_000_000, 999_999_999);
    File::open(input.path("in/1"))
        .unwrap()
        .set_modified(later)
        .unwrap();

    for options in [
        "--level 5",
        "--block-size 4K",
        "--no-solid",
        "--block-size 4K --no-solid",
    ] {
        input.round_trip(options);
    }
    let archive = input.round_trip("--chain store");
    let members = archive.members();
    assert!(members.iter().any(|member| member.shared > 0));
    assert!(
        members
            .iter()
            .any(|member| matches!(member.metadata.kind, Kind::HardLink(_)))
    );
    let file_system_has_holes = sparse.metadata().unwrap().blocks() * 512 < MIB as u64;
    assert!(members.iter().any(|member| member.holes > 0) || !file_system_has_holes);
}

#[test]
fn a_stream_far_longer_than_its_block_decodes() {
    let input = Input::new(&[gzip(&text(1500).repeat(850), 6)]);
    assert!(input.chain("deflate+zstd").seen.tags.contains(&b'W'));
}

#[test]
fn a_deflate_stream_decodes_across_blocks() {
    let input = Input::new(&[gzip(&text(90_000), 6), png(3)]);
    let archive = input.round_trip("--block-size 8K --chain deflate+png+zstd");
    assert!(archive.seen.filters.contains("deflate"));
}

#[test]
fn a_trained_dictionary_decodes() {
    let files: Vec<Vec<u8>> = (2000..2060).map(table).collect();
    let input = Input::new(&files);
    input.hpa("train my.trees in");
    let trained = Trained::read_file(&fs::read(input.path("my.trees")).unwrap()).unwrap();
    let archive = input.round_trip("--trees my.trees --no-solid --chain dictionary");
    assert_eq!(archive.trained.dictionaries.len(), 1);
    assert_eq!(archive.trained.dictionaries, trained.dictionaries);
}
