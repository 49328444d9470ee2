//! "Headers".

use super::corrections::Corrections;
use super::huffman::huffman;
use super::symbols::{Code, CodeLengths, END_OF_BLOCK, FIRST_DISTANCE, Symbol, Token};
use crate::bits::BitWriter;
use crate::error::{Result, must};

/// The order in which RFC 1951 stores the code for runs.
const STORED_ORDER: [usize; 19] = [
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
];

/// By the kind of a run.
const EXTRA_BITS: [usize; 4] = [0, 2, 3, 7];
const LEAST_COVERED: [usize; 4] = [1, 3, 3, 11];

#[derive(Clone, Copy)]
struct Run {
    kind: usize,
    covered: usize,
}

pub struct Header {
    pub lengths: CodeLengths,
    /// *L*, *D* and *R*.
    first_count: usize,
    distance_count: usize,
    run_code_count: usize,
    runs: Vec<Symbol>,
    run_code: Vec<usize>,
}

fn count_symbols(symbols: impl Iterator<Item = Symbol>, alphabet: usize) -> Vec<usize> {
    let mut counts = vec![0; alphabet];
    symbols.for_each(|symbol| counts[symbol.number] += 1);
    counts
}

pub fn suggested_lengths(tokens: &[Token]) -> CodeLengths {
    let symbols = tokens.iter().flat_map(|token| token.symbols());
    let counts = count_symbols(symbols.chain([END_OF_BLOCK]), 320);
    let (first, distances) = counts.split_at(FIRST_DISTANCE);
    let lengths = [huffman(first, 15), huffman(distances, 15)].concat();
    lengths.try_into().expect("each symbol has a length")
}

fn used(list: &[usize], least: usize) -> usize {
    let last = list.iter().rposition(|&length| length != 0);
    last.map_or(0, |last| last + 1).max(least)
}

fn expected_run(lengths: &[usize], place: usize) -> Run {
    let v = lengths[place];
    let c = lengths[place..]
        .iter()
        .take_while(|&&length| length == v)
        .count();
    match (v, c) {
        (0, 11..) => Run {
            kind: 3,
            covered: c.min(138),
        },
        (0, 3..) => Run {
            kind: 2,
            covered: c,
        },
        (_, 3..) if place > 0 && lengths[place - 1] == v => Run {
            kind: 1,
            covered: c.min(6),
        },
        _ => Run {
            kind: 0,
            covered: 1,
        },
    }
}

fn read_runs(
    corrections: &mut Corrections,
    differs: bool,
    first: &[usize],
    distances: &[usize],
) -> Result<Vec<Symbol>> {
    let all = [first, distances].concat();
    let mut runs = Vec::new();
    let mut place = 0;
    while place < all.len() {
        let mut run = match place.checked_sub(first.len()) {
            None => expected_run(first, place),
            Some(place) => expected_run(distances, place),
        };
        if differs && corrections.flag("run", &[run.kind]) {
            run.kind = corrections.symbol("kind", &[run.kind], 2);
            run.covered = LEAST_COVERED[run.kind] + corrections.plain(EXTRA_BITS[run.kind]);
        }

        let spelt = match run.kind {
            0 => Some(all[place]),
            1 => all[..place].last().copied(),
            _ => Some(0),
        };
        must(
            spelt.is_some_and(|length| all[place..].starts_with(&vec![length; run.covered])),
            "a run spells the wrong lengths",
        )?;
        runs.push(Symbol {
            number: if run.kind == 0 {
                all[place]
            } else {
                15 + run.kind
            },
            extra: run.covered - LEAST_COVERED[run.kind],
            extra_bits: EXTRA_BITS[run.kind],
        });
        place += run.covered;
    }
    Ok(runs)
}

impl Header {
    pub fn read(corrections: &mut Corrections, mut lengths: CodeLengths) -> Result<Self> {
        let differs = corrections.flag("header", &[]);
        let spare = |corrections: &mut Corrections, i: usize| {
            if differs && corrections.flag("spare", &[i]) {
                corrections.plain(5)
            } else {
                0
            }
        };
        if differs {
            lengths = lengths.map(|old| corrections.symbol("length", &[old], 4));
        }
        let (first, distances) = lengths.split_at(FIRST_DISTANCE);
        let first_count = used(first, 257) + spare(corrections, 0);
        let distance_count = used(distances, 1) + spare(corrections, 1);
        must(
            first_count <= 288 && distance_count <= 32,
            "a header has too many lengths",
        )?;
        let runs = read_runs(
            corrections,
            differs,
            &first[..first_count],
            &distances[..distance_count],
        )?;

        let mut run_code = huffman(&count_symbols(runs.iter().copied(), 19), 7);
        if differs {
            for length in &mut run_code {
                *length = corrections.symbol("run_length", &[*length], 3);
            }
        }
        let stored = STORED_ORDER.map(|symbol| run_code[symbol]);
        let run_code_count = used(&stored, 4) + spare(corrections, 2);
        must(
            run_code_count <= 19,
            "the code for runs has too many lengths",
        )?;
        Ok(Self {
            lengths,
            first_count,
            distance_count,
            run_code_count,
            runs,
            run_code,
        })
    }

    pub fn write(&self, data: &mut BitWriter) -> Result<()> {
        data.field(self.first_count - 257, 5)?;
        data.field(self.distance_count - 1, 5)?;
        data.field(self.run_code_count - 4, 4)?;
        for &symbol in &STORED_ORDER[..self.run_code_count] {
            data.field(self.run_code[symbol], 3)?;
        }
        let code = Code::new(&[&self.run_code])?;
        for &run in &self.runs {
            must(self.run_code[run.number] > 0, "a run has no code word")?;
            code.write(run, data)?;
        }
        Ok(())
    }
}
