//! Learning a dictionary, by the COVER algorithm of Liao, Petri, Moffat and Wirth.
//!
//! A string's worth is the number of cells that hold it. Each part of the samples gives the segment
//! whose distinct strings are worth the most, and those strings are then worth nothing.

use std::ops::Range;

use super::even_sample::EvenSample;

/// The length of the strings that are counted: about the shortest that are worth a copy.
const STRING_LEN: usize = 6;
/// Longer segments keep whole passages together, and shorter ones waste less.
const SEGMENT_LEN: usize = 256;
const HASH_BITS: u32 = 22;
/// Beyond this many cells, an evenly spread part of them is kept.
const MOST_CELLS: usize = 1 << 11;
/// A dictionary takes at most one part in this many of the samples. An archive stores it twice, so a
/// larger one would not pay in an archive of a few times their size.
const SAMPLE_SHARE: usize = 12;
/// Samples that give a shorter dictionary are too few to learn from.
const MIN_LEN: usize = 4 << 10;

/// The bytes of the samples' cells, in bounded memory.
#[derive(Default)]
pub struct DictionarySamples {
    cells: EvenSample<Vec<u8>, MOST_CELLS>,
}

/// What is known of each string, by its hash.
struct Strings {
    /// How many cells hold it, less the one that a segment would come from.
    worth: Vec<u16>,
    /// How often it occurs in the segment that is being weighed.
    in_segment: Vec<u16>,
}

fn hashes(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.array_windows::<STRING_LEN>().map(|string| {
        let number = string
            .iter()
            .fold(0, |number, &byte| number << 8 | u64::from(byte));
        (number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - HASH_BITS)) as u32
    })
}

impl DictionarySamples {
    pub fn add_cell(&mut self, cell: &[u8]) {
        self.cells.offer(|| cell.to_vec());
    }

    /// A dictionary of at most `max_len` bytes, unless the samples are few or share too little.
    pub fn learn(&self, max_len: usize) -> Option<Vec<u8>> {
        let bytes = self.cells.concat();
        let len = max_len.min(bytes.len() / SAMPLE_SHARE);
        if len < MIN_LEN.min(max_len).max(SEGMENT_LEN) {
            return None;
        }

        let mut strings = Strings::count(&self.cells);
        let all_hashes: Vec<u32> = hashes(&bytes).collect();
        let part_len = all_hashes.len().div_ceil(len / SEGMENT_LEN);
        let mut segments = Vec::new();
        for (index, part) in all_hashes.chunks(part_len).enumerate() {
            let (worth, range) = strings.best_segment(part);
            // Hashes that merely collide give any segment a worth of about one for each string.
            if worth > 3 * SEGMENT_LEN as u64 {
                part[range.clone()]
                    .iter()
                    .for_each(|&hash| strings.worth[hash as usize] = 0);
                segments.push((
                    worth,
                    &bytes[index * part_len + range.start..][..SEGMENT_LEN],
                ));
            }
        }

        // The end of a dictionary is the cheapest part to copy from.
        segments.sort_by_key(|&(worth, _)| worth);
        let dictionary: Vec<u8> = segments
            .into_iter()
            .flat_map(|(_, segment)| segment)
            .copied()
            .collect();
        (!dictionary.is_empty()).then_some(dictionary)
    }
}

impl Strings {
    fn count(cells: &[Vec<u8>]) -> Self {
        let mut worth = vec![0u16; 1 << HASH_BITS];
        let mut last_cells = vec![0u16; 1 << HASH_BITS];
        for (cell, number) in cells.iter().zip(1..) {
            for hash in hashes(cell) {
                let last_cell = std::mem::replace(&mut last_cells[hash as usize], number);
                worth[hash as usize] += u16::from(last_cell != 0 && last_cell != number);
            }
        }
        Self {
            worth,
            in_segment: vec![0; 1 << HASH_BITS],
        }
    }

    /// The worth and the strings of the best segment in `part`, found by sliding a window over it.
    fn best_segment(&mut self, part: &[u32]) -> (u64, Range<usize>) {
        const WINDOW: usize = SEGMENT_LEN - STRING_LEN + 1;
        let mut best = (0, 0..0);
        let mut worth = 0;
        for (index, &hash) in part.iter().enumerate() {
            self.in_segment[hash as usize] += 1;
            if self.in_segment[hash as usize] == 1 {
                worth += u64::from(self.worth[hash as usize]);
            }
            let Some(start) = (index + 1).checked_sub(WINDOW) else {
                continue;
            };
            if worth > best.0 {
                best = (worth, start..index + 1);
            }

            let leaving = part[start] as usize;
            self.in_segment[leaving] -= 1;
            if self.in_segment[leaving] == 0 {
                worth -= u64::from(self.worth[leaving]);
            }
        }
        part.iter()
            .for_each(|&hash| self.in_segment[hash as usize] = 0);
        best
    }
}
