//! A binary arithmetic coder without carries, as in lpaq.
//!
//! It narrows an interval of 32 bits, and shifts out each top byte that both ends agree on.

use crate::filter::{Error, Result};

/// Either direction of coding, so that a model is written once for both.
pub trait BitCoder {
    /// Whether the bytes still to be coded are known, so that a model can fetch their contexts early.
    const KNOWS_BYTES: bool;

    /// Codes one bit whose chance of being 1 is `chance` in 65536, and returns it. A decoder ignores `bit`.
    fn code(&mut self, bit: u32, chance: u32) -> u32;

    /// Codes the low `count` bits of `value`, highest first, each at even chances. Returns them.
    #[inline(always)]
    fn code_plain(&mut self, value: usize, count: u32) -> usize {
        let mut coded = 0;
        for place in (0..count).rev() {
            coded = coded << 1 | self.code((value >> place) as u32 & 1, 1 << 15) as usize;
        }
        coded
    }

    /// Whether a decoder has read past the end of its payload.
    fn exhausted(&self) -> bool;
}

#[derive(Clone, Copy)]
struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    const WHOLE: Self = Self {
        low: 0,
        high: u32::MAX,
    };

    #[inline(always)]
    fn middle(self, chance: u32) -> u32 {
        self.low + ((u64::from(self.high - self.low) * u64::from(chance)) >> 16) as u32
    }

    #[inline(always)]
    fn narrow(&mut self, bit: u32, middle: u32) {
        self.high = std::hint::select_unpredictable(bit == 1, middle, self.high);
        self.low = std::hint::select_unpredictable(bit == 1, self.low, middle.wrapping_add(1));
    }

    /// Shifts out the top byte, once both ends agree on it.
    #[inline(always)]
    fn settled_byte(&mut self) -> Option<u8> {
        let byte = (self.low >> 24) as u8;
        ((self.low ^ self.high) >> 24 == 0).then(|| {
            *self = Self {
                low: self.low << 8,
                high: self.high << 8 | 0xff,
            };
            byte
        })
    }
}

pub struct ArithmeticEncoder {
    interval: Interval,
    payload: Vec<u8>,
}

impl ArithmeticEncoder {
    pub const fn new() -> Self {
        Self {
            interval: Interval::WHOLE,
            payload: Vec::new(),
        }
    }

    /// The bytes that no later bit can change.
    pub const fn settled_len(&self) -> usize {
        self.payload.len()
    }

    /// Runs `attempt`, and takes back all that it coded if it returns `None`.
    pub fn try_coding<T>(&mut self, attempt: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let interval = self.interval;
        let len = self.payload.len();
        let outcome = attempt(self);
        if outcome.is_none() {
            self.interval = interval;
            self.payload.truncate(len);
        }
        outcome
    }

    /// One more byte, followed by the zeros that a decoder reads past the end, lies within the interval.
    pub fn finish(mut self) -> Vec<u8> {
        self.payload.push((self.interval.high >> 24) as u8);
        self.payload
    }
}

impl BitCoder for ArithmeticEncoder {
    const KNOWS_BYTES: bool = true;

    #[inline(always)]
    fn code(&mut self, bit: u32, chance: u32) -> u32 {
        self.interval.narrow(bit, self.interval.middle(chance));
        while let Some(byte) = self.interval.settled_byte() {
            self.payload.push(byte);
        }
        bit
    }

    #[inline(always)]
    fn exhausted(&self) -> bool {
        false
    }
}

pub struct ArithmeticDecoder<'a> {
    interval: Interval,
    value: u32,
    payload: &'a [u8],
    position: usize,
}

impl<'a> ArithmeticDecoder<'a> {
    pub fn new(payload: &'a [u8]) -> Self {
        let mut decoder = Self {
            interval: Interval::WHOLE,
            value: 0,
            payload,
            position: 0,
        };
        (0..4).for_each(|_| decoder.shift());
        decoder
    }

    #[inline(always)]
    fn shift(&mut self) {
        self.value = self.value << 8
            | self
                .payload
                .get(self.position)
                .map_or(0, |&byte| u32::from(byte));
        self.position += 1;
    }

    pub fn finish(self) -> Result<()> {
        if self.position != self.payload.len() + 3 {
            return Err(Error::damaged("the bits do not end where the bytes do"));
        }
        Ok(())
    }
}

impl BitCoder for ArithmeticDecoder<'_> {
    const KNOWS_BYTES: bool = false;

    #[inline(always)]
    fn code(&mut self, _: u32, chance: u32) -> u32 {
        let middle = self.interval.middle(chance);
        let bit = u32::from(self.value <= middle);
        self.interval.narrow(bit, middle);
        while self.interval.settled_byte().is_some() {
            self.shift();
        }
        bit
    }

    #[inline(always)]
    fn exhausted(&self) -> bool {
        self.position > self.payload.len() + 3
    }
}
