//! Chains, rules and levels.

use hpa::WriteOptions;
use hpa::filter::Chain;

use crate::support::archives::{chain, coded_len, file, open, pack, phases, round_trip};
use crate::support::data;
use crate::support::scene::Scene;

#[test]
fn a_bad_chain_says_what_would_be_right() {
    for (text, advice) in [
        ("hufman", "did you mean 'huffman'?"),
        ("scott+adaptive", "did you mean 'scott-finkel'?"),
        ("fixed:sise=1K+huffman", "did you mean 'size'?"),
        ("zstd:level=23", "it takes 1 to 22"),
        ("huffman:width=3", "it takes 1, 2, 4"),
        ("optimal", "try optimal+huffman"),
        ("huffman+zstd", "nothing can follow it"),
        ("optimal++huffman", "name is missing"),
        ("zstd:level=1:level=2", "given twice"),
        ("", "name is missing"),
    ] {
        let message = text.parse::<Chain>().unwrap_err().to_string();
        assert!(message.contains(advice), "{text}: {message}");
    }
}

#[test]
fn a_chain_is_followed_even_where_it_loses() {
    let stats = round_trip(chain("fixed:size=100+sarbh"), &data::noise(1000, 1));
    assert_eq!(
        phases(&stats)
            .map(|phase| (&*phase.chain, phase.offset))
            .collect::<Vec<_>>(),
        (0..10)
            .map(|cut| ("fixed+sarbh", 100 * cut))
            .collect::<Vec<_>>()
    );
}

#[test]
fn the_first_rule_that_matches_counts() {
    let text = data::prose(3000, 1);
    let scene = Scene::with(&[("d/a.log", &text), ("d/b.txt", &text), ("d/c.bin", &text)]);
    scene
        .hpa("create --chain store --rule *.log ans --rule d/[ab].* adaptive a.hpa d")
        .ok();
    let json = scene.hpa("list --stats --json a.hpa").json();
    let chain_of = |member: usize| {
        &json["blocks"][json["members"][member]["blocks"][0].as_u64().unwrap() as usize]["phases"]
            [0]["chain"]
    };
    assert_eq!(
        [chain_of(1), chain_of(2), chain_of(3)],
        ["ans", "adaptive", "store"]
    );
}

#[test]
fn the_default_cuts_near_the_joins_and_lets_different_coders_win() {
    const EACH: u64 = 150_000;
    let stats = round_trip(WriteOptions::new(), &data::mixed(EACH as usize));
    let starts: Vec<(u64, &str)> = phases(&stats)
        .map(|phase| (phase.block_offset, &*phase.chain))
        .collect();
    for (join, winner) in [
        (0, "words"),
        (EACH, "x86"),
        (2 * EACH, "ans"),
        (3 * EACH + 2048, "store"),
    ] {
        assert!(
            starts
                .iter()
                .any(|start| start.0.abs_diff(join) <= 2048 && start.1.contains(winner)),
            "{winner} in {starts:?}"
        );
    }
}

#[test]
fn every_level_restores_and_the_last_beats_the_first() {
    let bytes = [
        data::mixed(40_000),
        data::floats(70_000),
        data::sound(70_000),
    ]
    .concat();
    let sizes: Vec<u64> = (1..=9)
        .map(|level| round_trip(WriteOptions::new().level(level), &bytes).archive_bytes)
        .collect();
    assert!(sizes[8] < sizes[4] && sizes[4] < sizes[0], "{sizes:?}");
}

#[test]
fn level_2_codes_a_short_text_as_well_as_zstd_4() {
    let text = data::prose(3000, 1);
    let stats = round_trip(WriteOptions::new().level(2), &text);
    let effort_4 = coded_len("zstd:level=4", &text);
    assert!(effort_4 < coded_len("zstd:level=3", &text));
    assert_eq!(stats.archive_bytes - stats.container_bytes, effort_4);
}

#[test]
fn noise_grows_by_no_more_than_its_framing() {
    for level in 1..=9 {
        let stats = round_trip(WriteOptions::new().level(level), &data::noise(100_000, 1));
        assert!(
            stats.archive_bytes - stats.container_bytes < 100_040,
            "level {level}"
        );
    }
}

#[test]
fn numbers_that_recur_elsewhere_in_a_block_are_matched() {
    let table = data::floats(200_000);
    let [one, two] = [1, 2].map(|seed| [&data::code(50_000 * seed)[..], &table].concat());
    let alone = pack(WriteOptions::new(), &[(file("two"), &two)]).len();
    assert!(
        pack(
            WriteOptions::new(),
            &[(file("one"), &one), (file("two"), &two)]
        )
        .len()
            < alone + 50_000
    );
}

#[test]
fn identical_files_are_stored_once() {
    let (noise, other) = (data::noise(700_000, 1), data::noise(700_000, 2));
    let archive = pack(
        chain("store").block_size(256 << 10),
        &[
            (file("a"), &noise),
            (file("b"), &other),
            (file("c"), &noise),
        ],
    );
    assert!(archive.len() < 1_402_000);
    let mut back = Vec::new();
    open(&archive).unwrap().read("c", &mut back).unwrap();
    assert!(back == noise);
}
