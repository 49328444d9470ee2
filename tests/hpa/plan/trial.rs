//! A level's trial comes near the best that it could have chosen.

use hpa::{WriteOptions, harness};

use crate::support::archives::{chain, file, pack, phases, round_trip};
use crate::support::data::{self, Dice};

fn at(level: u8) -> WriteOptions {
    WriteOptions::new().level(level)
}

fn archive_len(options: WriteOptions, bytes: &[u8]) -> f64 {
    pack(options, &[(file("a"), bytes)]).len() as f64
}

/// At least `len` bytes of rows, in which each number is near the one above it.
fn table(columns: usize, len: usize, seed: u64) -> Vec<u8> {
    let mut dice = Dice(seed);
    let mut numbers: Vec<usize> = (0..columns).map(|_| dice.below(900_000)).collect();
    let mut text = String::new();
    while text.len() < len {
        numbers
            .iter_mut()
            .for_each(|number| *number += dice.below(12));
        let cells: Vec<String> = numbers.iter().map(usize::to_string).collect();
        text += &(cells.join(",") + "\n");
    }
    text.into()
}

fn short_inputs() -> [(&'static str, Vec<u8>); 6] {
    [
        ("prose", data::prose(60_000, 1)),
        ("code", data::code(60_000)),
        ("floats", data::floats(60_000)),
        ("sound", data::sound(60_000)),
        ("table", table(9, 60_000, 1)),
        ("mixed", data::mixed(15_000)),
    ]
}

#[test]
fn the_default_is_near_the_best_of_all_its_candidates() {
    for (name, bytes) in short_inputs() {
        let regret = archive_len(at(5), &bytes) / archive_len(harness::exhaustive(at(5)), &bytes);
        assert!((0.995..1.01).contains(&regret), "{name}: {regret}");
    }
}

#[test]
fn no_level_is_clearly_larger_than_the_one_below() {
    for (name, bytes) in short_inputs() {
        let lens: Vec<f64> = (1..=9)
            .map(|level| archive_len(at(level), &bytes))
            .collect();
        let is_falling = lens
            .array_windows()
            .all(|[below, above]| *above <= below * 1.02);
        assert!(is_falling, "{name}: {lens:?}");
    }
}

#[test]
fn a_long_table_of_wide_rows_is_split_into_columns() {
    let stats = round_trip(at(3), &table(300, 5 << 20, 1));
    assert!(phases(&stats).all(|phase| phase.chain.contains("columns")));
}

#[test]
fn a_sample_of_nothing_but_zeros_does_not_hide_the_repeats_elsewhere() {
    // Like a disk image that is nearly empty: every window of a first sample misses its records.
    let record = data::noise(200, 1);
    let mut image = vec![0; 5_000_000];
    for sector in image.chunks_mut(512).take(200) {
        sector[..200].copy_from_slice(&record);
    }
    for page in image[500_000..].chunks_mut(4096).take(40) {
        page[..16].copy_from_slice(&record[..16]);
    }
    for level in [3, 5, 8] {
        let len = archive_len(at(level), &image);
        assert!(len < 2000.0, "level {level}: {len}");
    }
}

#[test]
fn a_front_for_text_is_left_out_where_it_loses() {
    // `words` takes a text of two words, but block sorting does better without it.
    let mut dice = Dice(1);
    let words: Vec<&str> = (0..15_000).map(|_| ["the", "of"][dice.below(2)]).collect();
    let text = words.join(" ").into_bytes();
    let has_words =
        |options| phases(&round_trip(options, &text)).any(|phase| phase.chain.contains("words"));
    assert!(has_words(chain("words+zstd")));
    assert!(!has_words(at(5)));
}
