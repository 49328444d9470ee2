//! How a file's symbols are distributed, as the adaptive Huffman report tabulates it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use serde::Serialize;

use crate::filter::Histogram;

/// Beyond this many distinct symbols of one width, that width is given up, to bound memory.
pub const MOST_SYMBOLS: usize = 1 << 21;
/// As many points as the profile of entropy needs, and as many chunks as fit a line of text.
const MOST_CELLS: usize = 512;
const MOST_CHUNKS: usize = 64;
const SMALLEST_CELL: u64 = 256;
/// A smaller chunk's histogram is mostly chance.
const SMALLEST_CHUNK: u64 = 2048;
/// Half a count for every byte: the Krichevsky-Trofimov estimate.
const SMOOTHING: f64 = 0.5;

/// How often each byte occurs.
type Counts = [u64; 256];

/// The file as symbols of `width` bytes.
#[derive(Serialize)]
pub struct WidthStats {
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
    pub widths: Vec<WidthStats>,
    pub chunks: Vec<Chunk>,
    /// The entropy of each stretch of `profile_step` bytes.
    pub profile: Vec<f64>,
    pub profile_step: u64,
}

/// Counts symbols of one, two and four bytes as the file goes by, in bounded memory.
pub struct SymbolCounter {
    pairs: Vec<u64>,
    /// `None` once there are more than [`MOST_SYMBOLS`].
    quads: Option<HashMap<[u8; 4], u64, foldhash::fast::RandomState>>,
    /// The bytes of each **cell**, a stretch of `cell_len`. When there are [`MOST_CELLS`], neighbours
    /// are merged and that length doubles.
    cells: Vec<Counts>,
    cell_len: u64,
    len: u64,
}

fn sum(cells: &[Counts]) -> Counts {
    std::array::from_fn(|byte| cells.iter().map(|cell| cell[byte]).sum())
}

/// Shannon's entropy, in bits a symbol.
fn entropy(counts: &[u64]) -> f64 {
    let total = counts.iter().sum::<u64>() as f64;
    let mut bits = 0.0;
    for &count in counts.iter().filter(|&&count| count > 0) {
        bits += count as f64 / total * (total / count as f64).log2();
    }
    bits
}

/// The Kullback-Leibler divergence D(p ‖ q), in bits. `smoothing` is added to every count, so that
/// a byte that q lacks costs a finite amount.
fn relative_entropy(p: &Counts, q: &Counts, smoothing: f64) -> f64 {
    let shares = |counts: &Counts| {
        let total = counts.iter().sum::<u64>() as f64 + 256.0 * smoothing;
        counts.map(|count| (count as f64 + smoothing) / total)
    };

    let mut bits = 0.0;
    for (p, q) in shares(p).into_iter().zip(shares(q)) {
        if p > 0.0 {
            bits += p * (p / q).log2();
        }
    }
    // Rounding can take it just below zero.
    bits.max(0.0)
}

/// The bits a symbol of a Huffman code. Each merge of Huffman's algorithm adds one bit to the code
/// of every symbol under it.
fn mean_code_length(counts: &[u64]) -> f64 {
    let mut heap: BinaryHeap<_> = counts.iter().copied().map(Reverse).collect();
    let mut bits = 0;
    while let (Some(Reverse(least)), Some(Reverse(next))) = (heap.pop(), heap.pop()) {
        bits += least + next;
        heap.push(Reverse(least + next));
    }
    bits as f64 / counts.iter().sum::<u64>().max(1) as f64
}

impl WidthStats {
    fn new(width: usize, mut counts: Option<Vec<u64>>) -> Self {
        if let Some(counts) = &mut counts {
            counts.retain(|&count| count > 0);
            // A hash map's order differs from run to run, and with it the rounding of a sum.
            counts.sort_unstable();
        }

        let counts = counts.as_deref();
        Self {
            width,
            distinct: counts.map(<[u64]>::len),
            entropy: counts.map(entropy),
            mean_code_length: counts.map(mean_code_length),
        }
    }
}

impl SymbolCounter {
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
        for &pair in block.as_chunks().0 {
            self.pairs[usize::from(u16::from_le_bytes(pair))] += 1;
        }
        self.add_quads(block.as_chunks().0);
        self.add_to_cells(block);
    }

    fn add_quads(&mut self, quads: &[[u8; 4]]) {
        let Some(counts) = &mut self.quads else {
            return;
        };
        for &quad in quads {
            *counts.entry(quad).or_default() += 1;
            if counts.len() > MOST_SYMBOLS {
                self.quads = None;
                return;
            }
        }
    }

    fn add_to_cells(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            if self.len == self.cell_len * MOST_CELLS as u64 {
                self.cells = self.cells.chunks(2).map(sum).collect();
                self.cell_len *= 2;
            }
            let index = (self.len / self.cell_len) as usize;
            self.cells.resize(index + 1, [0; 256]);

            let room = self.cell_len - self.len % self.cell_len;
            let (piece, rest) = bytes.split_at(room.min(bytes.len() as u64) as usize);
            for (sum, &count) in self.cells[index]
                .iter_mut()
                .zip(Histogram::of(piece).counts())
            {
                *sum += u64::from(count);
            }
            self.len += piece.len() as u64;
            bytes = rest;
        }
    }

    pub fn finish(self) -> Distribution {
        let whole = sum(&self.cells);
        let chunks = self.chunks(&whole);
        let quads = self.quads.map(|counts| counts.into_values().collect());
        Distribution {
            widths: vec![
                WidthStats::new(1, Some(whole.to_vec())),
                WidthStats::new(2, Some(self.pairs)),
                WidthStats::new(4, quads),
            ],
            chunks,
            profile: self.cells.iter().map(|cell| entropy(cell)).collect(),
            profile_step: self.cell_len,
        }
    }

    /// Joins the cells into chunks, and compares each with the `whole` file and with every other.
    fn chunks(&self, whole: &Counts) -> Vec<Chunk> {
        let fewest_cells = SMALLEST_CHUNK.div_ceil(self.cell_len) as usize;
        let cells_a_chunk = self.cells.len().div_ceil(MOST_CHUNKS).max(fewest_cells);
        let all_counts: Vec<Counts> = self.cells.chunks(cells_a_chunk).map(sum).collect();

        let mut chunks = Vec::new();
        for (number, counts) in all_counts.iter().enumerate() {
            let to_other = |other| relative_entropy(counts, other, SMOOTHING);
            chunks.push(Chunk {
                offset: (number * cells_a_chunk) as u64 * self.cell_len,
                bytes: counts.iter().sum(),
                entropy: entropy(counts),
                relative_entropy_to_file: relative_entropy(counts, whole, 0.0),
                relative_entropy_to_chunks: all_counts.iter().map(to_other).collect(),
            });
        }
        chunks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_halves_of_one_byte_each_are_a_bit_from_the_whole() {
        let mut counter = SymbolCounter::new();
        counter.add(&[[b'a'; 2048], [b'b'; 2048]].concat());
        let Distribution { widths, chunks, .. } = counter.finish();
        assert!(widths.iter().all(
            |width| (width.distinct, width.entropy, width.mean_code_length)
                == (Some(2), Some(1.0), Some(1.0))
        ));
        assert_eq!(
            chunks
                .iter()
                .map(|chunk| (chunk.entropy, chunk.relative_entropy_to_file))
                .collect::<Vec<_>>(),
            [(0.0, 1.0); 2]
        );
        assert_eq!(chunks[0].relative_entropy_to_chunks[0], 0.0);
        assert!(chunks[0].relative_entropy_to_chunks[1] > 10.0);
    }
}
