//! Adaptive models for the bits, numbers and bytes of the corrections.

use crate::filters::entropy::arithmetic::BitCoder;

/// The slowest that a counter learns: it moves by 2^-this of the way at each bit.
const SLOWEST_RATE: u32 = 7;

/// The chance of a set bit, learnt quickly at first and then more slowly.
#[derive(Clone, Copy)]
pub struct Flag {
    chance: u32,
    /// Two more than the bits seen, up to 2^`SLOWEST_RATE`.
    age: u32,
}

impl Default for Flag {
    fn default() -> Self {
        Self {
            chance: 1 << 31,
            age: 2,
        }
    }
}

impl Flag {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl BitCoder, bit: bool) -> bool {
        let bit = coder.code(bit.into(), (self.chance >> 16).max(1)) == 1;
        let rate = (self.age | 1).ilog2();
        if bit {
            self.chance += !self.chance >> rate;
        } else {
            self.chance -= self.chance >> rate;
        }
        self.age = (self.age + 1).min(1 << SLOWEST_RATE);
        bit
    }
}

/// A value below `SIZE`, a power of two, coded highest bit first with a flag for each prefix.
#[derive(Clone)]
pub struct Symbol<const SIZE: usize>([Flag; SIZE]);

impl<const SIZE: usize> Default for Symbol<SIZE> {
    fn default() -> Self {
        Self([Flag::default(); SIZE])
    }
}

impl<const SIZE: usize> Symbol<SIZE> {
    pub fn code(&mut self, coder: &mut impl BitCoder, value: usize) -> usize {
        let mut prefix = 1;
        for place in (0..SIZE.ilog2()).rev() {
            let bit = self.0[prefix].code(coder, value >> place & 1 == 1);
            prefix = 2 * prefix + usize::from(bit);
        }
        prefix - SIZE
    }
}

/// A number below 2^31 − 1, in an Elias gamma code whose width and top two bits are learnt.
#[derive(Clone, Default)]
pub struct Number {
    wider: [Flag; Self::WIDEST],
    top_bits: [[Flag; 4]; Self::WIDEST + 1],
}

impl Number {
    const WIDEST: usize = 30;

    pub fn code(&mut self, coder: &mut impl BitCoder, value: usize) -> usize {
        let shifted = value.wrapping_add(1);
        let mut width = 0;
        while width < Self::WIDEST && self.wider[width].code(coder, shifted >> width > 1) {
            width += 1;
        }

        let mut prefix = 1;
        for place in (0..width).rev() {
            let bit = shifted >> place & 1;
            let bit = match self.top_bits[width].get_mut(prefix) {
                Some(flag) => flag.code(coder, bit == 1).into(),
                None => coder.code_plain(bit, 1),
            };
            prefix = 2 * prefix + bit;
        }
        prefix - 1
    }
}
