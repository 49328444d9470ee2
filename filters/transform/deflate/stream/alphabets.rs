//! The symbols of deflate's two alphabets, and their canonical codes.

use super::matches::{LONGEST_MATCH, MatchSequence, SHORTEST_MATCH};

pub const END_OF_BLOCK: usize = 256;
pub const FIRST_LENGTH_SYMBOL: usize = 257;
/// The size of the alphabet of literals and lengths. Its last two symbols mean nothing.
pub const LITERAL_SYMBOLS: usize = 288;
/// The last two of these mean nothing either.
pub const DISTANCE_SYMBOLS: usize = 32;
pub const ALL_SYMBOLS: usize = LITERAL_SYMBOLS + DISTANCE_SYMBOLS;
pub const LONGEST_CODE: usize = 15;

/// The code lengths of the literals and lengths, and then those of the distances.
pub type Lengths = [u8; ALL_SYMBOLS];

pub const FIXED_LENGTHS: Lengths = {
    let mut lengths = [0; ALL_SYMBOLS];
    let mut symbol = 0;
    while symbol < ALL_SYMBOLS {
        lengths[symbol] = match symbol {
            0..144 | 280..288 => 8,
            144..256 => 9,
            256..280 => 7,
            _ => 5,
        };
        symbol += 1;
    }
    lengths
};

/// The numbers that one length or distance symbol stands for.
#[derive(Clone, Copy)]
pub struct SymbolRange {
    pub first: usize,
    pub extra_bits: u32,
}

/// The span of length symbol 257 + `index`, for an index below 29.
pub const fn length_span(index: usize) -> SymbolRange {
    let (first, extra_bits) = match index {
        0..8 => (SHORTEST_MATCH + index, 0),
        28 => (LONGEST_MATCH, 0),
        _ => (
            SHORTEST_MATCH + ((4 + index % 4) << (index / 4 - 1)),
            index as u32 / 4 - 1,
        ),
    };
    SymbolRange { first, extra_bits }
}

/// The span of a distance symbol below 30.
#[inline(always)]
pub const fn distance_span(symbol: usize) -> SymbolRange {
    let extra_bits = (symbol as u32 / 2).saturating_sub(1);
    let first = 1 + ((symbol - 2 * extra_bits as usize) << extra_bits);
    SymbolRange { first, extra_bits }
}

/// The inverse of [`length_span`].
#[inline(always)]
pub fn length_index(len: usize) -> usize {
    const INDICES: [u8; 256] = {
        let mut indices = [0; 256];
        let mut index = 0;
        let mut len = SHORTEST_MATCH;
        while len <= LONGEST_MATCH {
            if len == length_span(index + 1).first {
                index += 1;
            }
            indices[len - SHORTEST_MATCH] = index as u8;
            len += 1;
        }
        indices
    };
    INDICES[(len - SHORTEST_MATCH) % 256].into()
}

/// The inverse of [`distance_span`].
#[inline(always)]
pub fn distance_symbol(distance: usize) -> usize {
    let extra_bits = ((distance - 1) | 2).ilog2() as usize - 1;
    2 * extra_bits + ((distance - 1) >> extra_bits)
}

/// How often each symbol occurs in a deflate block of `sequences`, which spell `contents`.
pub fn count_symbols(sequences: &[MatchSequence], contents: &[u8]) -> [u32; ALL_SYMBOLS] {
    let mut counts = [0; ALL_SYMBOLS];
    let mut at = 0;
    for sequence in sequences {
        for &literal in &contents[at..][..sequence.literals as usize] {
            counts[usize::from(literal)] += 1;
        }
        if sequence.len > 0 {
            counts[FIRST_LENGTH_SYMBOL + length_index(sequence.len.into())] += 1;
            counts[LITERAL_SYMBOLS + distance_symbol(sequence.distance.into())] += 1;
        }
        at += sequence.contents_len();
    }
    counts[END_OF_BLOCK] = 1;
    counts
}

/// Fills in each symbol's canonical code word, first bit lowest, from lengths of at most 15.
///
/// Returns how many words of 15 bits are left unused, or `None` if the lengths need more than there are.
pub fn assign_words(lengths: &[u8], words: &mut [u16]) -> Option<u32> {
    let mut counts = [0; LONGEST_CODE + 1];
    for &length in lengths {
        counts[usize::from(length)] += 1;
    }

    // Words are counted as fractions of 2^15, so that reversing one needs no shift by its length.
    let mut next = [0; LONGEST_CODE + 1];
    let mut used: u32 = 0;
    for length in 1..=LONGEST_CODE {
        next[length] = used;
        used += counts[length] << (LONGEST_CODE - length);
    }
    let unused = (1u32 << LONGEST_CODE).checked_sub(used)?;

    for (word, &length) in words.iter_mut().zip(lengths) {
        if length > 0 {
            let next = &mut next[usize::from(length)];
            *word = (*next as u16).reverse_bits() >> 1;
            *next += 1 << (LONGEST_CODE - usize::from(length));
        }
    }
    Some(unused)
}
