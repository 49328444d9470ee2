//! An error as one of sixteen tokens and some raw bits, and a size as one of some levels.

/// The least folded error of each token, and how many raw bits are added to it.
pub static LEAST: [u32; 16] = [0, 1, 2, 3, 5, 7, 11, 15, 23, 31, 47, 63, 95, 127, 255, 511];
pub static RAW_BITS: [u32; 16] = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 7, 8, 13];

/// How many values [`level`] has.
pub const LEVELS: usize = 56;
/// The largest size that has a level.
pub const MAX_SIZE: u32 = (8 << (LEVELS / 4)) - 9;

/// Numbers the errors in the order 0, -1, 1, -2, 2 and so on.
#[inline(always)]
pub const fn fold(error: i32) -> u32 {
    (error << 1 ^ error >> 31) as u32
}

#[inline(always)]
pub const fn unfold(folded: u32) -> i32 {
    (folded >> 1) as i32 ^ -(folded as i32 & 1)
}

/// The token of a folded error.
#[inline(always)]
pub fn token(folded: u32) -> usize {
    static TOKENS: [u8; 512] = {
        let mut tokens = [0; 512];
        let mut folded = 1;
        while folded < 512 {
            let before = tokens[folded - 1];
            tokens[folded] = before + (LEAST[before as usize + 1] == folded as u32) as u8;
            folded += 1;
        }
        tokens
    };
    TOKENS[folded.min(511) as usize].into()
}

/// The logarithm of a size in 256ths, in quarters of an octave.
#[inline(always)]
pub fn level(size: u32) -> usize {
    let raised = size.min(MAX_SIZE) + 8;
    let shift = raised.ilog2() - 2;
    (4 * shift + (raised >> shift) - 8) as usize
}
