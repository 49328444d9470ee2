//! How a file's symbols are distributed, as the adaptive Huffman report tabulates it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use serde::Serialize;

use crate::filter::Histogram;

/// Beyond this many distinct symbols of one width, that width is given up, to bound memory.
pub const MOST_SYMBOLS: usize = 1 << 21;
const MOST_CELLS: usize = 512;
const MOST_CHUNKS: usize = 64;
const SMALLEST_CELL: u64 = 256;
/// A smaller chunk's histogram is mostly chance.
const SMALLEST_CHUNK: u64 = 2048;

type Counts = [u64; 256];

#[derive(Serialize)]
pub struct Width {
    pub width: usize,
    /// These are null where there are too many symbols to count. Bits are for one symbol.
    pub distinct: Option<usize>,
    pub entropy: Option<f64>,
    pub mean_code_length: Option<f64>,
}

#[derive(Serialize)]
pub struct Chunk {
    pub offset: u64,
    pub bytes: u64,
    pub entropy: f64,
    pub relative_entropy_to_file: f64,
    pub relative_entropy_to_chunks: Vec<f64>,
}

#[derive(Serialize)]
pub struct Distribution {
    pub widths: Vec<Width>,
    pub chunks: Vec<Chunk>,
    /// The entropy of each stretch of `profile_step` bytes.
    pub profile: Vec<f64>,
    pub profile_step: u64,
}

/// Counts symbols as the file goes by, in bounded memory.
pub struct Counter {
    pairs: Vec<u64>,
    quads: Option<HashMap<[u8; 4], u64, foldhash::fast::RandomState>>,
    cells: Vec<Counts>,
    cell_len: u64,
    len: u64,
}

fn sum(cells: &[Counts]) -> Counts {
    std::array::from_fn(|byte| cells.iter().map(|cell| cell[byte]).sum())
}

fn entropy(counts: &[u64]) -> f64 {
    let total = counts.iter().sum::<u64>() as f64;
    counts
        .iter()
        .filter(|&&count| count > 0)
        .fold(0.0, |bits, &count| bits + count as f64 / total * (total / count as f64).log2())
}

/// D(p ‖ q) in bits, with `smoothing` added to every count so that a byte that q lacks costs a finite amount.
fn relative_entropy(p: &Counts, q: &Counts, smoothing: f64) -> f64 {
    let shares = |counts: &Counts| {
        let total = counts.iter().sum::<u64>() as f64 + 256.0 * smoothing;
        counts.map(|count| (count as f64 + smoothing) / total)
    };
    shares(p)
        .into_iter()
        .zip(shares(q))
        .filter(|(p, _)| *p > 0.0)
        .fold(0.0, |bits, (p, q)| bits + p * (p / q).log2())
        .max(0.0)
}

fn width(width: usize, counts: Option<Vec<u64>>) -> Width {
    let counts = counts.map(|mut counts| {
        counts.retain(|&count| count > 0);
        counts.sort_unstable();
        counts
    });
    // Each merge of Huffman's algorithm adds one bit to the code of everything under it.
    let mean_code_length = |counts: &[u64]| {
        let (mut heap, mut bits) = (counts.iter().map(|&count| Reverse(count)).collect::<BinaryHeap<_>>(), 0);
        while let (Some(Reverse(least)), Some(Reverse(next))) = (heap.pop(), heap.pop()) {
            bits += least + next;
            heap.push(Reverse(least + next));
        }
        bits as f64 / counts.iter().sum::<u64>().max(1) as f64
    };
    let counts = counts.as_deref();
    Width {
        width,
        distinct: counts.map(<[u64]>::len),
        entropy: counts.map(entropy),
        mean_code_length: counts.map(mean_code_length),
    }
}

impl Counter {
    pub fn new() -> Self {
        Self {
            pairs: vec![0; 1 << 16],
            quads: Some(HashMap::default()),
            cells: Vec::new(),
            cell_len: SMALLEST_CELL,
            len: 0,
        }
    }

    /// Every `block` but the last is a multiple of four bytes long.
    pub fn add(&mut self, block: &[u8]) {
        block.as_chunks().0.iter().for_each(|pair| self.pairs[usize::from(u16::from_le_bytes(*pair))] += 1);
        for quads in block.as_chunks::<4>().0.chunks(1 << 16) {
            let Some(counts) = &mut self.quads else { break };
            quads.iter().for_each(|quad| *counts.entry(*quad).or_default() += 1);
            self.quads.take_if(|counts| counts.len() > MOST_SYMBOLS);
        }
        let mut rest = block;
        while !rest.is_empty() {
            if self.len == self.cell_len * MOST_CELLS as u64 {
                self.cells = self.cells.chunks(2).map(sum).collect();
                self.cell_len *= 2;
            }
            let (cell, room) =
                ((self.len / self.cell_len) as usize, self.cell_len - self.len % self.cell_len);
            let piece = rest.split_off(..room.min(rest.len() as u64) as usize).unwrap_or_default();
            self.cells.resize(cell + 1, [0; 256]);
            self.cells[cell]
                .iter_mut()
                .zip(Histogram::of(piece).counts())
                .for_each(|(sum, &count)| *sum += u64::from(count));
            self.len += piece.len() as u64;
        }
    }

    pub fn finish(self) -> Distribution {
        let whole = sum(&self.cells);
        let cells_a_chunk =
            self.cells.len().div_ceil(MOST_CHUNKS).max(SMALLEST_CHUNK.div_ceil(self.cell_len) as usize);
        let chunks: Vec<Counts> = self.cells.chunks(cells_a_chunk).map(sum).collect();
        let chunk = |(counts, number): (&Counts, u64)| Chunk {
            offset: number * cells_a_chunk as u64 * self.cell_len,
            bytes: counts.iter().sum(),
            entropy: entropy(counts),
            relative_entropy_to_file: relative_entropy(counts, &whole, 0.0),
            relative_entropy_to_chunks: chunks
                .iter()
                .map(|other| relative_entropy(counts, other, 0.5))
                .collect(),
        };
        let quads = self.quads.map(|counts| counts.into_values().collect());
        Distribution {
            widths: vec![width(1, Some(whole.to_vec())), width(2, Some(self.pairs)), width(4, quads)],
            chunks: chunks.iter().zip(0..).map(chunk).collect(),
            profile: self.cells.iter().map(|cell| entropy(cell)).collect(),
            profile_step: self.cell_len,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_halves_of_one_byte_each_are_a_bit_from_the_whole() {
        let mut counter = Counter::new();
        counter.add(&[[b'a'; 2048], [b'b'; 2048]].concat());
        let Distribution { widths, chunks, .. } = counter.finish();
        assert!(widths.iter().all(|width| (width.distinct, width.entropy, width.mean_code_length)
            == (Some(2), Some(1.0), Some(1.0))));
        assert_eq!(
            chunks.iter().map(|chunk| (chunk.entropy, chunk.relative_entropy_to_file)).collect::<Vec<_>>(),
            [(0.0, 1.0); 2]
        );
        assert_eq!(chunks[0].relative_entropy_to_chunks[0], 0.0);
        assert!(chunks[0].relative_entropy_to_chunks[1] > 10.0);
    }
}
