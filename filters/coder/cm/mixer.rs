//! Logistic mixing in integers. Chances are in 65536ths, and log-odds in 256ths.

use super::arithmetic::BitCoder;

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

/// A chance that follows the bits that it sees.
#[derive(Clone, Copy)]
pub struct Counter(pub u16);

impl Default for Counter {
    fn default() -> Self {
        Self(1 << 15)
    }
}

impl Counter {
    #[inline(always)]
    pub fn odds(self) -> i32 {
        stretch(self.0)
    }

    /// Moves a 2^`rate`th of the way towards `bit`.
    #[inline(always)]
    pub fn learn(&mut self, bit: u32, rate: u32) {
        let chance = i32::from(self.0);
        let target = (bit * 0xffff) as i32;
        self.0 = (chance + ((target - chance + (1 << (rate - 1))) >> rate)) as u16;
    }
}

/// One weight for each input, in 65536ths.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Weights<const INPUTS: usize>([i32; INPUTS]);

impl<const INPUTS: usize> Weights<INPUTS> {
    pub fn sets(count: usize, weight: i32) -> Vec<Self> {
        vec![Self([weight; INPUTS]); count]
    }
}

/// Codes one bit by weighing `inputs` with the sum of `sets`, and moves every set towards it.
#[inline(always)]
pub fn mix<const INPUTS: usize, const SETS: usize>(
    coder: &mut impl BitCoder,
    bit: u32,
    inputs: &[i32; INPUTS],
    sets: [&mut Weights<INPUTS>; SETS],
    rate: i32,
) -> u32 {
    let mut weights = [0i32; INPUTS];
    let mut sum = 0i32;
    let old: [[i32; INPUTS]; SETS] = std::array::from_fn(|set| sets[set].0);
    for set in &old {
        for input in 0..INPUTS {
            weights[input] = weights[input].wrapping_add(set[input]);
        }
    }
    for input in 0..INPUTS {
        sum = sum.wrapping_add((weights[input] >> 4).wrapping_mul(inputs[input]));
    }
    let chance = squash(sum >> 12) as i32;
    let bit = coder.code(bit, chance as u32);
    let error = ((((bit as i32) << 16) - chance) * rate) >> 4;
    for (set, old) in sets.into_iter().zip(old) {
        set.0 = std::array::from_fn(|input| {
            old[input].wrapping_add((inputs[input] * error + (1 << 15)) >> 16)
        });
    }
    bit
}
