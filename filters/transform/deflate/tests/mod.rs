mod random_stream;

use std::io::Read;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use random_stream::random_stream;

use super::Deflate;
use super::piece::{Piece, PieceWriter};
use super::place::StreamPlace;
use super::predict::chains::Chains;
use super::predict::matcher::Matcher;
use super::predict::settings::PredictorSettings;
use super::stream::write::SectionWriter;
use super::stream::{Codes, DeflateMatch, MatchSequence, Opening, Section};
use crate::filter::{ErrorKind, Finding, FoundStream, Inverse, Recompressor, Search};

type Claim = FoundStream<StreamPlace, StreamPlace>;

/// The first stream in `bytes`, which are all that there is.
fn first_stream(bytes: &[u8]) -> Option<Claim> {
    match Deflate.find(&Search::new(bytes), None)? {
        Finding::Stream(stream) => Some(stream),
        Finding::Unfinished(_) => panic!("no more bytes can come"),
    }
}

fn seeded(seed: u8) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32])
}

/// `stream` behind a zlib header, with a trailer that is not its check.
fn wrapped(stream: &[u8]) -> Vec<u8> {
    [b"\x78\x9c", stream, b"tail"].concat()
}

/// The parameters and the stream for `claim`, however large its corrections are.
fn coded(bytes: &[u8], claim: &Claim, settings: PredictorSettings) -> Option<(Vec<u8>, Vec<u8>)> {
    let mut contents = Vec::new();
    let piece = Piece::read(&bytes[claim.range()], claim, &mut contents).unwrap();
    let mut writer = PieceWriter::new(5, false);
    let is_kept = writer.attempt(&piece, &contents, settings, usize::MAX / 2);
    is_kept.then(|| (writer.finish(), contents))
}

fn random_settings(rng: &mut TestRng) -> PredictorSettings {
    let key = rng.random_range(3..=4);
    let nice = rng.random_range(4..=258);
    let depth = 1 << rng.random_range(0..7);
    let settings = match rng.random_range(0..3) {
        0 => PredictorSettings::greedy(rng.random_range(0..10), nice, depth),
        1 => PredictorSettings::lazy(8, rng.random_range(0..40), nice, depth),
        _ => PredictorSettings {
            is_cheapest: true,
            ..PredictorSettings::greedy(258, nice, depth)
        },
    };
    PredictorSettings {
        key,
        shortest: rng.random_range(key..=6),
        hash_bits: rng.random_range(8..=16),
        kept: rng.random_range(0..=1),
        ..settings
    }
}

#[test]
fn random_streams_come_back_under_any_settings_and_with_any_pauses() {
    let mut pauses = 0;
    let mut too_slow = 0;
    for seed in 0..40 {
        let mut rng = seeded(seed);
        let (stream, contents) = random_stream(&mut rng, 2 + usize::from(seed));
        let mut inflated = Vec::new();
        let mut inflater = flate2::read::DeflateDecoder::new(&stream[..]);
        inflater.read_to_end(&mut inflated).unwrap();
        assert!(inflated == contents, "seed {seed}");

        let bytes = wrapped(&stream);
        let mut at = 2;
        let mut state: Option<StreamPlace> = None;
        let mut arrived = 0;
        while at < bytes.len() {
            arrived = bytes.len().min(arrived + rng.random_range(1..6000));
            let mut search = Search::new(&bytes[..arrived]).with_room(1);
            if state.is_some() {
                search = search.starting_at(at);
            }
            if arrived < bytes.len() {
                search = search.incomplete();
            }
            let Finding::Stream(claim) = Deflate.find(&search, state.as_ref()).unwrap() else {
                assert!(arrived < bytes.len(), "seed {seed}");
                continue;
            };
            assert_eq!(claim.range().start, at, "seed {seed}");
            at = claim.range().end;
            state = claim.pause().cloned();
            pauses += usize::from(state.is_some());

            let Some((parameters, contents)) = coded(&bytes, &claim, random_settings(&mut rng))
            else {
                too_slow += 1;
                continue;
            };
            let mut restored = vec![0; claim.range().len()];
            Deflate
                .inverse(&parameters, &[&contents], &mut restored)
                .unwrap();
            assert!(restored == bytes[claim.range()], "seed {seed}");
        }
    }
    assert!(pauses > 30 && too_slow < 5, "{pauses} {too_slow}");
}

#[test]
fn altered_corrections_and_contents_never_make_the_inverse_panic() {
    let mut rejected = 0;
    for seed in 0..12 {
        let mut rng = seeded(seed);
        let bytes = wrapped(&random_stream(&mut rng, 3).0);
        let claim = first_stream(&bytes).unwrap();
        let Some(good) = coded(&bytes, &claim, random_settings(&mut rng)) else {
            continue;
        };
        for _ in 0..25 {
            let (mut parameters, mut contents) = good.clone();
            let altered = if rng.random_ratio(3, 4) {
                &mut parameters
            } else {
                &mut contents
            };
            let at = rng.random_range(0..altered.len());
            altered[at] ^= 1 << rng.random_range(0..8);

            let mut out = vec![0; claim.range().len()];
            if let Err(error) = Deflate.inverse(&parameters, &[&contents], &mut out) {
                assert!([ErrorKind::Damaged, ErrorKind::Limit].contains(&error.kind()));
                rejected += 1;
            }
        }
    }
    assert!(rejected > 200, "{rejected}");
}

/// The spec's `best`, for a key of three bytes that never collide.
fn plain_best(
    text: &[u8],
    at: usize,
    need: usize,
    settings: PredictorSettings,
) -> Option<DeflateMatch> {
    let earlier = (at.saturating_sub(settings.window).max(1)..at).rev();
    let candidates = earlier.filter(|&from| text[from..from + 3] == text[at..at + 3]);
    let mut best: Option<DeflateMatch> = None;
    for from in candidates.take(settings.depth) {
        let pairs = text[at..].iter().zip(&text[from..]).take(258);
        let len = pairs.take_while(|(ours, theirs)| ours == theirs).count();
        if len >= best.map_or(need, |best| best.len + 1) {
            let distance = at - from;
            best = Some(DeflateMatch { len, distance });
            if len >= settings.nice {
                break;
            }
        }
    }
    best
}

#[test]
fn the_shortcut_finds_what_a_plain_search_does() {
    // One set of chains serves every text, and their clock wraps several times.
    let mut chains = Chains::default();
    for (seed, symbols, depth) in [
        (0, 2, 4096),
        (1, 3, 64),
        (2, 16, 3),
        (3, 2, 1000),
        (4, 2, 40),
    ] {
        let mut rng = seeded(seed);
        let text: Vec<u8> = (0..70_000).map(|_| rng.random_range(0..symbols)).collect();
        let settings = PredictorSettings {
            // The last has its positions entered one by one.
            insert: if seed == 4 { 4 } else { 258 },
            ..PredictorSettings::lazy(8, 16, rng.random_range(12..30), depth)
        };
        let mut matcher = Matcher::new(&mut chains, &text, settings, 0);
        for at in (0..text.len() - 3).step_by(7) {
            let need = rng.random_range(3..12);
            let found = matcher.longest(at, need, depth, settings.window);
            if (at + 100) % (1 << 16) < 300 || at % 100 == 0 {
                assert_eq!(found, plain_best(&text, at, need, settings), "{seed} {at}");
            }
        }
    }
}

#[test]
fn a_stream_that_inflates_past_the_limit_is_not_claimed() {
    let runs = |count: usize| {
        let run = MatchSequence {
            literals: 0,
            len: 258,
            distance: 1,
        };
        let mut sequences = vec![run; count];
        sequences[0].literals = 1;
        let contents = vec![0; 1 + 258 * count];
        let counts = super::stream::alphabets::count_symbols(&sequences, &contents);
        let lengths = super::predict::headers::code_lengths(&counts);
        let header = super::predict::headers::expected_header(lengths);
        let section = Section {
            opening: Opening::Huffman {
                last: true,
                codes: Codes::Dynamic(Box::new(header)),
            },
            contents: 0..contents.len(),
            sequences,
            closed: true,
        };
        let mut writer = SectionWriter::default();
        writer.write(&section, &contents, false).unwrap();
        wrapped(&writer.bits.finish())
    };
    // A match takes two bits, so the limit of 256 times the length plus 256 KiB is near 1,370 matches.
    assert!(first_stream(&runs(1300)).is_some());
    assert!(first_stream(&runs(1450)).is_none());
}

/// A zlib stream of `text` in which the predictor foresees every token but the one at `odd_at`.
fn predictable_stream(text: &[u8], odd_at: usize) -> Vec<u8> {
    let settings = PredictorSettings::lazy(4, 4, 16, 16);
    let mut chains = Chains::default();
    let mut matcher = Matcher::new(&mut chains, text, settings, 0);
    let mut sequences = Vec::new();
    let mut literals = 0;
    let mut at = 0;
    while at < text.len() {
        let is_odd = (odd_at..odd_at + 20).contains(&at);
        match matcher.longest(at, 4, 16, 0).filter(|_| !is_odd) {
            None => literals += 1,
            Some(DeflateMatch { len, distance }) => {
                sequences.push(MatchSequence {
                    literals: std::mem::take(&mut literals),
                    len: len as u16,
                    distance: distance as u16,
                });
                at += len - 1;
            }
        }
        at += 1;
    }
    sequences.push(MatchSequence {
        literals,
        ..MatchSequence::default()
    });

    let section = Section {
        opening: Opening::Huffman {
            last: true,
            codes: Codes::Fixed,
        },
        contents: 0..text.len(),
        sequences,
        closed: true,
    };
    let mut writer = SectionWriter::default();
    writer.write(&section, text, false).unwrap();
    wrapped(&writer.bits.finish())
}

#[test]
fn only_a_guessing_encoder_overlooks_a_late_miss() {
    let mut rng = seeded(1);
    let text: Vec<u8> = (0..60_000).map(|_| rng.random_range(0..6)).collect();
    let settings = PredictorSettings {
        shortest: 4,
        ..PredictorSettings::lazy(4, 4, 16, 16)
    };
    let comes_back = |odd_at: usize, may_guess: bool| {
        let bytes = predictable_stream(&text, odd_at);
        let claim = first_stream(&bytes).unwrap();
        let mut contents = Vec::new();
        let piece = Piece::read(&bytes[2..], &claim, &mut contents).unwrap();
        let mut writer = PieceWriter::new(5, may_guess);
        assert!(writer.attempt(&piece, &contents, settings, 200));
        let mut out = vec![0; bytes.len() - 2];
        Deflate
            .inverse(&writer.finish(), &[&contents], &mut out)
            .is_ok()
            && out == bytes[2..]
    };
    assert!(comes_back(text.len(), true) && comes_back(1000, true));
    assert!(comes_back(55_000, false) && !comes_back(55_000, true));
}
