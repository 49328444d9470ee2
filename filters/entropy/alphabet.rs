//! Symbols of one, two or four bytes, numbered in the order that they first appear.

use std::collections::HashMap;

/// The largest alphabet that a code is built for. It bounds time and memory, and a larger one never pays.
pub const MAX_SYMBOLS: usize = 1 << 18;

/// The value of a symbol's bytes, little-endian.
#[inline(always)]
pub fn symbol(bytes: &[u8]) -> u32 {
    match *bytes {
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]),
        [a, b] => u16::from_le_bytes([a, b]).into(),
        _ => bytes[0].into(),
    }
}

#[inline(always)]
pub fn put_symbol(value: u32, out: &mut [u8]) {
    match out {
        [a, b, c, d] => [*a, *b, *c, *d] = value.to_le_bytes(),
        [a, b] => [*a, *b] = (value as u16).to_le_bytes(),
        _ => out[0] = value as u8,
    }
}

pub struct Alphabet {
    /// For narrow symbols: one more than the number of each value, or 0.
    dense: Vec<u32>,
    sparse: HashMap<u32, u32, foldhash::fast::RandomState>,
    len: usize,
}

impl Alphabet {
    pub fn new(width: usize) -> Self {
        Self {
            dense: vec![0; if width < 4 { 1 << (8 * width) } else { 0 }],
            sparse: HashMap::default(),
            len: 0,
        }
    }

    #[inline(always)]
    pub fn number(&self, value: u32) -> Option<usize> {
        match self.dense.get(value as usize) {
            Some(&entry) => (entry as usize).checked_sub(1),
            None => self.sparse.get(&value).map(|&number| number as usize),
        }
    }

    /// Gives a new value the next number, unless the alphabet is full.
    pub fn add(&mut self, value: u32) -> Option<usize> {
        let number = Some(self.len).filter(|&len| len < MAX_SYMBOLS)?;
        match self.dense.get_mut(value as usize) {
            Some(entry) => *entry = number as u32 + 1,
            None => drop(self.sparse.insert(value, number as u32)),
        }
        self.len += 1;
        Some(number)
    }
}
