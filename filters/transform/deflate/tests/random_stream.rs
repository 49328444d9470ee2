//! Valid deflate streams in which every choice is made at random.

use proptest::prelude::RngExt;
use proptest::test_runner::TestRng;

use crate::filters::transform::deflate::predict::headers::code_lengths;
use crate::filters::transform::deflate::stream::alphabets::{
    ALL_SYMBOLS, LITERAL_SYMBOLS, Lengths, count_symbols,
};
use crate::filters::transform::deflate::stream::header::{
    DeflateHeader, FEW_ZEROS, MANY_ZEROS, REPEAT, RUN_SYMBOLS, Run,
};
use crate::filters::transform::deflate::stream::write::SectionWriter;
use crate::filters::transform::deflate::stream::{Codes, MatchSequence, Opening, Section, WINDOW};

/// A stream of `blocks` deflate blocks, and its contents.
pub fn random_stream(rng: &mut TestRng, blocks: usize) -> (Vec<u8>, Vec<u8>) {
    let mut contents = Vec::new();
    let mut writer = SectionWriter::default();
    for block in 1..=blocks {
        let start = contents.len();
        let last = block == blocks;
        let sequences = random_sequences(rng, &mut contents);
        let huffman = |codes| Opening::Huffman { last, codes };
        let opening = match rng.random_range(0..4) {
            0 => Opening::Stored {
                last,
                padding: random_padding(rng, writer.bits.bit_len() + 3),
            },
            1 => huffman(Codes::Fixed),
            _ => {
                let lengths = random_lengths(rng, count_symbols(&sequences, &contents[start..]));
                huffman(Codes::Dynamic(Box::new(random_header(rng, lengths))))
            }
        };
        let section = Section {
            opening,
            contents: start..contents.len(),
            sequences,
            closed: true,
        };
        writer.write(&section, &contents, false).unwrap();
    }
    writer
        .pad(random_padding(rng, writer.bits.bit_len()))
        .unwrap();
    (writer.bits.finish(), contents)
}

fn random_padding(rng: &mut TestRng, bit_len: usize) -> u8 {
    rng.random_range(0..1 << (bit_len.wrapping_neg() % 8))
}

fn random_sequences(rng: &mut TestRng, contents: &mut Vec<u8>) -> Vec<MatchSequence> {
    let highest_literal = [1, 5, 255][rng.random_range(0..3)];
    let longest = [4, 20, 258][rng.random_range(0..3)];
    let mut sequences = Vec::new();
    for _ in 0..rng.random_range(0..60) {
        let literals = rng.random_range(contents.is_empty().into()..4);
        contents.extend((0..literals).map(|_| rng.random_range(0..=highest_literal)));

        let farthest = contents.len().min(WINDOW >> rng.random_range(0..16));
        let distance = rng.random_range(1..=farthest);
        let len = rng.random_range(3..longest + 10).min(258);
        for _ in 0..len {
            contents.push(contents[contents.len() - distance]);
        }
        sequences.push(MatchSequence {
            literals,
            len,
            distance: distance as u16,
        });
    }
    sequences
}

/// The lengths for `counts`, or for random weights, with some symbols that never occur.
fn random_lengths(rng: &mut TestRng, mut counts: [u32; ALL_SYMBOLS]) -> Lengths {
    if rng.random() {
        for symbol in (0..286).chain(LITERAL_SYMBOLS..LITERAL_SYMBOLS + 30) {
            if counts[symbol] > 0 || rng.random_ratio(1, 8) {
                counts[symbol] = 1 << rng.random_range(0..15);
            }
        }
    }
    code_lengths(&counts)
}

fn random_header(rng: &mut TestRng, lengths: Lengths) -> DeflateHeader {
    let (literals, distances) = lengths.split_at(LITERAL_SYMBOLS);
    let used = |lengths: &[u8]| lengths.iter().rposition(|&length| length > 0).unwrap() + 1;
    let literal_count = rng.random_range(used(literals)..=286);
    let distance_count = rng.random_range(used(distances)..=30);
    let spelled = [&literals[..literal_count], &distances[..distance_count]].concat();

    let mut runs = Vec::new();
    let mut at = 0;
    while let Some(&length) = spelled.get(at) {
        let equal = spelled[at..].iter().take_while(|&&next| next == length);
        let count = rng.random_range(1..=equal.count().min(138)) as u8;
        let (symbol, extra) = match count {
            3..=6 if spelled[..at].last() == Some(&length) => (REPEAT, count - 3),
            3..=10 if length == 0 => (FEW_ZEROS, count - 3),
            11.. if length == 0 => (MANY_ZEROS, count - 11),
            _ => (length, 0),
        };
        let run = Run { symbol, extra };
        at += run.count();
        runs.push(run);
    }

    // Thirteen words of four bits and six of five make a complete code.
    let mut run_lengths = [4; RUN_SYMBOLS];
    run_lengths[..6].fill(5);
    run_lengths.rotate_left(rng.random_range(0..RUN_SYMBOLS));
    DeflateHeader {
        lengths,
        literal_count,
        distance_count,
        runs,
        run_lengths,
        run_length_count: RUN_SYMBOLS,
    }
}
