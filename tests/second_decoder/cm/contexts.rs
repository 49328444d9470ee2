//! "Contexts" of the binary and text models.

use super::parts::hash;

pub fn back(output: &[u8], d: usize) -> u64 {
    output
        .len()
        .checked_sub(d)
        .map_or(0, |index| output[index].into())
}

fn order(output: &[u8], k: usize) -> u128 {
    output[output.len().saturating_sub(k)..]
        .iter()
        .fold(0, |number, &byte| number << 8 | u128::from(byte))
}

/// H(order(8), order(k) >> 64).
pub fn long_hash(output: &[u8], k: usize) -> u64 {
    hash(order(output, 8) as u64, (order(output, k) >> 64) as u64)
}

/// order(k), where it fits 64 bits.
pub fn short_order(output: &[u8], k: usize) -> u64 {
    order(output, k) as u64
}

pub fn binary(output: &[u8], expected: u64) -> [u64; 10] {
    let i = output.len() as u64;
    let order = |k| short_order(output, k);
    let back = |d| back(output, d);
    [
        order(2),
        order(1) + (expected << 8),
        order(3),
        order(5),
        order(3) & 0xff_ff00,
        back(4) + (back(8) << 8) + ((i % 4) << 16),
        order(4),
        order(6) & 0xffff_ff00_0000,
        back(24) + (back(48) << 8) + ((i % 8) << 16),
        order(1),
    ]
}

#[derive(Default)]
pub struct Text {
    word: u64,
    previous_word: u64,
    punctuation: u32,
    line: usize,
    previous_line: usize,
}

impl Text {
    pub fn contexts(&self, output: &[u8], expected: u64) -> [u64; 10] {
        let order = |k| short_order(output, k);
        let column = output.len() - self.line;
        let above = output[..self.line]
            .get(self.previous_line + column)
            .map_or(0, |&byte| u64::from(byte));
        [
            order(2),
            order(4),
            hash(self.word, order(1)),
            order(6),
            above + (order(1) << 8) + ((column.min(255) as u64) << 16),
            hash(self.previous_word, self.word) ^ order(1),
            order(3),
            order(1) + (expected << 8),
            hash(self.word, self.punctuation.into()) ^ order(1),
            long_hash(output, 10),
        ]
    }

    pub fn update(&mut self, b: u8, i: usize) {
        if b.is_ascii_alphanumeric() || b >= 128 {
            self.word = hash(self.word, b.to_ascii_lowercase().into());
            return;
        }
        if self.word != 0 {
            self.previous_word = self.word;
            self.word = 0;
        }
        if b != 32 {
            self.punctuation = self.punctuation << 8 | u32::from(b);
        }
        if b == 10 {
            self.previous_line = self.line;
            self.line = i;
        }
    }
}
