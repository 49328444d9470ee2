//! Move-to-front ranks, with runs of rank 0 as digits.
//!
//! Symbols 0 and 1 are the digits 1 and 2 of a run's length in bijective base two (Wheeler's
//! run-length code, as in bzip2), lowest first. A rank from 1
//! to 253 is itself plus one. The last two ranks are 255 and then 0 or 1.
//!
//! Under Balkenhol and Shtarkov's MTF-2, a byte must come twice to reach the front, so a single one
//! does not displace the byte of a long run. That suits prose, but not repetitive data.

use crate::filter::{Error, Histogram, Result};
use crate::filters::kernel::entropy::source_entropy;

const ESCAPE: u8 = 255;
/// The windows in which both kinds of rank are tried.
const WINDOWS: usize = 32;
const WINDOW_LEN: usize = 2 << 10;

/// Masks of the bytes that move when one of the first 16 ranks is promoted.
static UP_TO_RANK: [u128; 16] = {
    let mut masks = [0; 16];
    let mut rank = 0;
    while rank < 16 {
        masks[rank] = u128::MAX >> (120 - 8 * rank);
        rank += 1;
    }
    masks
};

/// The byte values from the most to the least recent. The first 16 live in a register.
struct MoveToFront {
    front: u128,
    back: [u8; 240],
}

impl MoveToFront {
    fn new() -> Self {
        Self {
            front: u128::from_le_bytes(std::array::from_fn(|rank| rank as u8)),
            back: std::array::from_fn(|rank| rank as u8 + 16),
        }
    }

    #[inline(always)]
    fn rank(&self, byte: u8) -> usize {
        // The byte equal to `byte` becomes zero, and subtracting ones borrows at the first zero byte.
        const ONES: u128 = u128::MAX / 255;
        let differences = self.front ^ u128::from_le_bytes([byte; 16]);
        match differences.wrapping_sub(ONES) & !differences & (ONES << 7) {
            0 => 16 + memchr::memchr(byte, &self.back).unwrap_or(0),
            zeros => zeros.trailing_zeros() as usize / 8,
        }
    }

    /// Takes the byte of this rank, which follows one of the rank `previous`.
    #[inline(always)]
    fn take<const MTF2: bool>(&mut self, rank: usize, previous: usize) -> u8 {
        let byte = self.promote(rank);
        if MTF2 {
            let is_second = (rank > 1) | (rank == 1) & (previous == 0);
            let first_two = self.front as u16;
            let change =
                std::hint::select_unpredictable(is_second, first_two ^ first_two.swap_bytes(), 0);
            self.front ^= u128::from(change);
        }
        byte
    }

    /// Moves the byte of this rank to the front.
    #[inline(always)]
    fn promote(&mut self, rank: usize) -> u8 {
        if rank < 16 {
            let byte = (self.front >> (8 * rank)) as u8;
            let moved = UP_TO_RANK[rank];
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

/// Whether MTF-2 leaves less entropy in a sample of `sorted`.
pub fn prefers_mtf2(sorted: &[u8]) -> bool {
    let bits = |symbols: Vec<u8>| source_entropy(Histogram::of(&symbols).counts()).bits();
    let mut plain_bits = 0;
    let mut mtf2_bits = 0;
    for share in sorted.chunks(sorted.len().div_ceil(WINDOWS).max(4 * WINDOW_LEN)) {
        let window = &share[..share.len().min(WINDOW_LEN)];
        plain_bits += bits(encode::<false>(window));
        mtf2_bits += bits(encode::<true>(window));
    }
    mtf2_bits < plain_bits
}

#[inline(always)]
pub fn encode<const MTF2: bool>(sorted: &[u8]) -> Vec<u8> {
    let mut list = MoveToFront::new();
    let mut symbols = Vec::with_capacity(sorted.len());
    let mut run = 0usize;
    let mut previous = 0;
    let put_run = |symbols: &mut Vec<u8>, mut run: usize| {
        while run > 0 {
            symbols.push((run - 1) as u8 & 1);
            run = (run - 1) / 2;
        }
    };
    for &byte in sorted {
        if byte == list.front as u8 {
            run += 1;
            previous = 0;
            continue;
        }
        put_run(&mut symbols, std::mem::take(&mut run));
        let rank = list.rank(byte);
        list.take::<MTF2>(rank, std::mem::replace(&mut previous, rank));
        match rank {
            ..254 => symbols.push(rank as u8 + 1),
            _ => symbols.extend([ESCAPE, rank as u8 - 254]),
        }
    }
    put_run(&mut symbols, run);
    symbols
}

#[inline(always)]
pub fn decode<const MTF2: bool>(symbols: &[u8], sorted: &mut [u8]) -> Result<()> {
    let malformed = || Error::damaged("the ranks do not add up to the segment");
    let mut list = MoveToFront::new();
    let mut symbols = symbols.iter();
    let mut written = 0;
    let mut weight = 1usize;
    let mut previous = 0;
    while let Some(&symbol) = symbols.next() {
        // A digit is rank 0 written many times, and a rank is written once: the same steps serve both.
        let is_digit = symbol < 2;
        let rank = match symbol {
            ESCAPE => match symbols.next() {
                Some(&low @ 0..2) => 254 + usize::from(low),
                _ => return Err(malformed()),
            },
            _ => usize::from(symbol.saturating_sub(1)),
        };
        let count = std::hint::select_unpredictable(is_digit, weight << (symbol & 1), 1);
        weight = std::hint::select_unpredictable(is_digit, weight << 1, 1);
        let byte = list.take::<MTF2>(rank, std::mem::replace(&mut previous, rank));

        // A fill of fixed length is quicker than a call. Later bytes overwrite the excess.
        match sorted.get_mut(written..written + 32) {
            Some(ahead) if count <= 32 => ahead.fill(byte),
            _ => sorted
                .get_mut(written..written + count)
                .ok_or_else(malformed)?
                .fill(byte),
        }
        written += count;
    }
    if written == sorted.len() {
        Ok(())
    } else {
        Err(malformed())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stray_byte_does_not_reach_the_front_of_a_cautious_list() {
        let sorted = [0, 0, 5, 0, 5, 5, 5, 0];
        assert_eq!(encode::<false>(&sorted), [1, 6, 2, 2, 1, 2]);
        assert_eq!(encode::<true>(&sorted), [1, 6, 0, 2, 2, 0, 2]);
    }
}
