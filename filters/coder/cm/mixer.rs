//! Logistic mixing in integers. Chances are in 65536ths, and log-odds in 256ths.

use crate::filters::entropy::arithmetic::BitCoder;
use crate::filters::entropy::logistic::{squash, stretch};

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
