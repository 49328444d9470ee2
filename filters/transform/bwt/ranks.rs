//! Move-to-front ranks, with runs of rank 0 as digits.
//!
//! Symbols 0 and 1 are the digits 1 and 2 of a run's length in base two, lowest first. A rank from 1
//! to 253 is itself plus one. The last two ranks are 255 and then 0 or 1.

use crate::filter::{Error, Result};

const ESCAPE: u8 = 255;

/// Masks of the bytes that move when one of the first 16 ranks is promoted.
static UP_TO_RANK: [u128; 16] = {
    let (mut masks, mut rank) = ([0; 16], 0);
    while rank < 16 {
        masks[rank] = u128::MAX >> (120 - 8 * rank);
        rank += 1;
    }
    masks
};

/// The byte values from the most to the least recent. The first 16 live in a register.
struct Recency {
    front: u128,
    back: [u8; 240],
}

impl Recency {
    fn new() -> Self {
        Self {
            front: u128::from_le_bytes(std::array::from_fn(|rank| rank as u8)),
            back: std::array::from_fn(|rank| rank as u8 + 16),
        }
    }

    #[inline(always)]
    fn rank(&self, byte: u8) -> usize {
        const ONES: u128 = u128::MAX / 255;
        let differences = self.front ^ u128::from_le_bytes([byte; 16]);
        match differences.wrapping_sub(ONES) & !differences & (ONES << 7) {
            0 => 16 + memchr::memchr(byte, &self.back).unwrap_or(0),
            zeros => zeros.trailing_zeros() as usize / 8,
        }
    }

    /// Moves the byte of this rank to the front.
    #[inline(always)]
    fn promote(&mut self, rank: usize) -> u8 {
        if rank < 16 {
            let (byte, moved) = ((self.front >> (8 * rank)) as u8, UP_TO_RANK[rank]);
            self.front = self.front & !moved | (self.front << 8 | u128::from(byte)) & moved;
            return byte;
        }
        let byte = self.back[rank - 16];
        self.back.copy_within(..rank - 16, 1);
        self.back[0] = (self.front >> 120) as u8;
        self.front = self.front << 8 | u128::from(byte);
        byte
    }
}

#[inline(always)]
pub fn encode(sorted: &[u8]) -> Vec<u8> {
    let (mut recency, mut symbols, mut run) = (Recency::new(), Vec::with_capacity(sorted.len()), 0usize);
    let put_run = |symbols: &mut Vec<u8>, mut run: usize| {
        while run > 0 {
            symbols.push((run - 1) as u8 & 1);
            run = (run - 1) / 2;
        }
    };
    for &byte in sorted {
        if byte == recency.front as u8 {
            run += 1;
            continue;
        }
        put_run(&mut symbols, std::mem::take(&mut run));
        let rank = recency.rank(byte);
        recency.promote(rank);
        match rank {
            ..254 => symbols.push(rank as u8 + 1),
            _ => symbols.extend([ESCAPE, rank as u8 - 254]),
        }
    }
    put_run(&mut symbols, run);
    symbols
}

#[inline(always)]
pub fn decode(symbols: &[u8], sorted: &mut [u8]) -> Result<()> {
    let malformed = || Error::damaged("the ranks do not add up to the segment");
    let (mut recency, mut symbols, mut written, mut weight) = (Recency::new(), symbols.iter(), 0, 1usize);
    while let Some(&symbol) = symbols.next() {
        // A digit is rank 0 written many times, and a rank is written once: the same steps serve both.
        let is_digit = symbol < 2;
        let rank = match symbol {
            ESCAPE => 254 + usize::from(*symbols.next().filter(|&&low| low < 2).ok_or_else(malformed)?),
            _ => usize::from(symbol.saturating_sub(1)),
        };
        let count = std::hint::select_unpredictable(is_digit, weight << (symbol & 1), 1);
        weight = std::hint::select_unpredictable(is_digit, weight << 1, 1);
        let byte = recency.promote(rank);
        match sorted.get_mut(written..written + 32) {
            Some(ahead) if count <= 32 => ahead.fill(byte),
            _ => sorted.get_mut(written..written + count).ok_or_else(malformed)?.fill(byte),
        }
        written += count;
    }
    if written == sorted.len() { Ok(()) } else { Err(malformed()) }
}
