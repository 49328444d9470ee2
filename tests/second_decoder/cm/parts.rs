//! "Parts": the arithmetic decoder, counters and the mixer.

use std::sync::LazyLock;

pub struct Decoder<'a> {
    payload: &'a [u8],
    pub bytes_read: usize,
    low: u32,
    high: u32,
    value: u32,
}

impl<'a> Decoder<'a> {
    pub fn new(payload: &'a [u8]) -> Self {
        let mut decoder = Self {
            payload,
            bytes_read: 0,
            low: 0,
            high: u32::MAX,
            value: 0,
        };
        (0..4).for_each(|_| decoder.shift_in());
        decoder
    }

    fn shift_in(&mut self) {
        self.value = self.value << 8 | u32::from(*self.payload.get(self.bytes_read).unwrap_or(&0));
        self.bytes_read += 1;
    }

    pub fn decode(&mut self, p: i32) -> usize {
        let middle = self.low + ((u64::from(self.high - self.low) * p as u64) >> 16) as u32;
        let bit = self.value <= middle;
        if bit {
            self.high = middle;
        } else {
            self.low = middle + 1;
        }
        while self.low >> 24 == self.high >> 24 {
            self.low <<= 8;
            self.high = self.high << 8 | 255;
            self.shift_in();
        }
        bit.into()
    }

    pub fn mix(&mut self, inputs: &mut [Input], sets: &mut [&mut Set], rate: i32) -> usize {
        let mut dot = 0i32;
        for (i, input) in inputs.iter().enumerate() {
            let weight = sets.iter().fold(0i32, |sum, set| sum.wrapping_add(set[i]));
            dot = dot.wrapping_add((weight >> 4).wrapping_mul(input.value()));
        }
        let p = squash((dot >> 12).clamp(-3071, 3071));
        let bit = self.decode(p);
        let error = ((((bit as i32) << 16) - p) * rate) >> 4;
        for (i, input) in inputs.iter_mut().enumerate() {
            let change = (input.value() * error + 32768) >> 16;
            for set in sets.iter_mut() {
                set[i] = set[i].wrapping_add(change);
            }
            if let Input::Odds(counter, rate) = input {
                counter.learn(bit, *rate);
            }
        }
        bit
    }
}

pub fn squash(x: i32) -> i32 {
    static FROM_ZERO: LazyLock<Vec<i32>> = LazyLock::new(|| {
        let a = std::iter::successors(Some(1u64 << 32), |a| Some(a * 255 / 256));
        a.take(3072)
            .map(|a| ((1 << 48) / ((1 << 32) + a)) as i32)
            .collect()
    });
    if x >= 0 {
        FROM_ZERO[x as usize]
    } else {
        65536 - FROM_ZERO[-x as usize]
    }
}

#[derive(Clone, Copy)]
pub struct Counter(pub i32);

impl Counter {
    pub fn odds(self) -> i32 {
        static ODDS: LazyLock<Vec<i32>> = LazyLock::new(|| {
            let least = |top: i32| (-3071..=3071).find(|&x| squash(x) >= 16 * top + 8);
            (0..4096)
                .map(|top| least(top).expect("squash reaches 65535"))
                .collect()
        });
        ODDS[self.0 as usize >> 4]
    }

    pub fn learn(&mut self, bit: usize, r: u32) {
        self.0 += (65535 * bit as i32 - self.0 + (1 << (r - 1))) >> r;
    }
}

pub fn counters(count: usize) -> Vec<Counter> {
    vec![Counter(32768); count]
}

pub enum Input<'a> {
    /// A counter, and the rate at which it learns the bit.
    Odds(&'a mut Counter, u32),
    Number(i32),
}

impl Input<'_> {
    fn value(&self) -> i32 {
        match self {
            Input::Odds(counter, _) => counter.odds(),
            Input::Number(number) => *number,
        }
    }
}

/// No model has more inputs than this.
pub type Set = [i32; 12];

pub fn sets(count: usize, weight: i32) -> Vec<Set> {
    vec![[weight; 12]; count]
}

pub const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// H(a, b).
pub fn hash(a: u64, b: u64) -> u64 {
    let x = a
        .wrapping_mul(0xd6e8_feb8_6659_fd93)
        .wrapping_add(b)
        .wrapping_mul(GOLDEN);
    (x ^ x >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}
