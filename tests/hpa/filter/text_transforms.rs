//! The transforms that shorten text before it is coded: `prefixes`, `counters` and `words`.

use hpa::harness;
use proptest::prelude::*;

use crate::support::archives::coded_len;
use crate::support::data::{self, Dice};
use crate::support::strategies::seeded;
use crate::support::transforms::{alter_streams, default_level_uses, split};

const SORTING: &str = "bwt2+cluster+huffman,ans";

fn word_list(count: usize) -> Vec<u8> {
    let mut dice = Dice(1);
    let mut word = || -> Vec<u8> {
        let letters = (0..3 + dice.below(6)).map(|_| b'g' + dice.below(12) as u8);
        letters.chain([b'\n']).collect()
    };
    let mut words: Vec<Vec<u8>> = (0..count).map(|_| word()).collect();
    words.sort();
    words.concat()
}

/// A generated table of source code, in which the rows are too unlike for `columns`.
fn constants(count: usize) -> Vec<u8> {
    let line = |index: usize| {
        let nesting = "(".repeat(index % 3);
        format!("{nesting}OPTION={:#06x}\n", 0x1f0 + 2 * index)
    };
    (0..count).map(line).collect::<String>().into_bytes()
}

fn restore(name: &str, parameters: &[u8], streams: &[&[u8]], len: usize) -> Option<Vec<u8>> {
    let mut out = vec![0; len];
    let transform = harness::transform(name).unwrap();
    transform.inverse(parameters, streams, &mut out).ok()?;
    Some(out)
}

#[test]
fn sorted_lines_and_counting_numbers_cost_much_less() {
    for (name, text) in [
        ("prefixes", word_list(20_000)),
        ("counters", constants(9000)),
    ] {
        let plain = coded_len(SORTING, &text);
        let rewritten = coded_len(&format!("{name}+{SORTING}"), &text);
        assert!(5 * rewritten < 4 * plain, "{name}: {rewritten} of {plain}");
    }
}

#[test]
fn the_default_level_finds_each_by_its_content() {
    assert!(default_level_uses("prefixes", &word_list(20_000)));
    assert!(default_level_uses("counters", &constants(9000)));
    assert!(default_level_uses("words", &data::prose(100_000, 1)));
}

#[test]
fn each_declines_what_it_does_not_suit() {
    let prose = data::prose(50_000, 1);
    assert_eq!(split("prefixes", &prose), None);
    assert_eq!(split("counters", &prose), None);

    assert_eq!(split("counters", &constants(20)), None);
    assert_eq!(split("words", &b"#define ".repeat(99)), None);

    let indented = "    let first = 1;\n    let second = 2;\n".repeat(500);
    assert_eq!(split("prefixes", indented.as_bytes()), None);
    let greek = "the word λόγος again, ".repeat(900);
    assert_eq!(split("words", greek.as_bytes()), None);
    for name in ["prefixes", "counters", "words"] {
        assert_eq!(split(name, &data::noise(50_000, 1)), None, "{name}");
    }
}

#[test]
fn what_the_spec_forbids_is_damage() {
    let prefixes = |text: &[u8], len| restore("prefixes", &[], &[text], len);
    assert_eq!(prefixes(b"abc,d\n\x01!x", 9).unwrap(), b"abc,d\nabx");
    assert_eq!(prefixes(b"abc,d\n\x01$x", 7), None);
    assert_eq!(prefixes(b"abc\n\x01", 4), None);

    let counters = |text: &[u8], len| restore("counters", &[], &[text], len);
    assert_eq!(counters(b"=1F=\x023", 6).unwrap(), b"=1F=22");
    assert_eq!(counters(b"=9E=\x021=\x02A", 9).unwrap(), b"=9E=9F=B0");
    assert_eq!(counters(b"=1F-\x023", 4), None);
    assert_eq!(counters(b"=1F=\x02p", 6), None);
    assert_eq!(counters(b"=1F=\x02", 4), None);

    let words = |text: &[u8], list: &[u8], len| restore("words", &[1, 2], &[text, list], len);
    let list = b"\x03the\x31n\x22us";
    assert_eq!(words(b"\x80 \x81\x81", list, 8).unwrap(), b"the thus");
    assert_eq!(words(b"\x82\x80", list, 4), None);
    assert_eq!(words(b"\x81\x00", list, 4), None);
    assert_eq!(words(b"\x81", list, 4), None);
    assert_eq!(words(b"\x80", b"\x12he", 3), None);
}

#[test]
fn altered_streams_never_make_an_inverse_panic() {
    alter_streams("prefixes", &word_list(900));
    alter_streams("counters", &constants(90));
    alter_streams("words", &data::prose(20_000, 1));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_lines_come_back(mut lines in prop::collection::vec("ab[abc\t,\x01]{0,5}", 0..200), tail in "[\x01a\n]{0,4}") {
        lines.sort();
        let text = [word_list(900), lines.join("\n").into_bytes(), tail.into_bytes()].concat();
        prop_assert!(split("prefixes", &text).is_some());
    }

    #[test]
    fn any_numbers_come_back(
        gaps in prop::collection::vec("[ x0aF\x02\n]{0,3}", 1..4),
        start in any::<u64>(),
        width in 1..18usize,
        steps in prop::collection::vec((0..34u64, 0..9), 0..80),
    ) {
        let mut text = constants(90);
        let mut value = start >> (64 - 4 * width.min(16));
        for (index, (step, case)) in steps.into_iter().enumerate() {
            value = value.wrapping_add(step);
            let digits = format!("{value:0width$x}");
            text.extend(gaps[index % gaps.len()].bytes());
            text.extend(if case == 0 { digits.to_uppercase() } else { digits }.bytes());
        }
        prop_assert!(split("counters", &text).is_some());
    }

    #[test]
    fn any_words_come_back(
        words in prop::collection::vec("[a-cA-C]{1,17}[ \n]?", 1..150),
        strays in prop::collection::vec(any::<u8>(), 0..40),
    ) {
        let text = [&b"the same words ".repeat(2000)[..], words.concat().repeat(33).as_bytes(), &strays].concat();
        prop_assert!(split("words", &text).is_some());
    }
}
