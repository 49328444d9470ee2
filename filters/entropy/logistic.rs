//! The logistic function and its inverse, in integers. Chances are in 65536ths, and log-odds in 256ths.

const MAX_ODDS: i32 = 3071;

/// The chance for each log-odds, from `-MAX_ODDS` up.
static SQUASH: [u16; 2 * MAX_ODDS as usize + 1] = squash_table();

const fn squash_table() -> [u16; 2 * MAX_ODDS as usize + 1] {
    let mut table = [0; 2 * MAX_ODDS as usize + 1];
    // Each step multiplies the odds against by 255/256, which is nearly e^(-1/256).
    let mut step = 0;
    let mut against = 1u64 << 32;
    while step <= MAX_ODDS as usize {
        let chance = ((1 << 48) / ((1 << 32) + against)) as u16;
        table[MAX_ODDS as usize + step] = chance;
        table[MAX_ODDS as usize - step] = chance.wrapping_neg();
        against = against * 255 / 256;
        step += 1;
    }
    table
}

/// By the top 12 bits of a chance: the least log-odds that reaches the middle of its range.
static STRETCH: [i16; 4096] = {
    let squash = squash_table();
    let mut table = [0; 4096];
    let mut index = 0;
    let mut odds = 0;
    while index < 4096 {
        while (squash[odds] as usize) < 16 * index + 8 {
            odds += 1;
        }
        table[index] = odds as i16 - MAX_ODDS as i16;
        index += 1;
    }
    table
};

/// The chance for `odds`, which is neither 0 nor certain.
#[inline(always)]
pub fn squash(odds: i32) -> u32 {
    SQUASH[(odds.clamp(-MAX_ODDS, MAX_ODDS) + MAX_ODDS) as usize].into()
}

/// The log-odds of `chance`.
#[inline(always)]
pub fn stretch(chance: u16) -> i32 {
    STRETCH[chance as usize >> 4].into()
}
