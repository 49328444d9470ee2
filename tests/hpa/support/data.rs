//! Generated data of each kind.

use std::io::Write;

pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    /// Roughly normal, with a mean of 0 and a deviation of 1.
    pub fn normal(&mut self) -> f32 {
        (0..12).map(|_| self.below(1 << 20) as f32).sum::<f32>() / (1 << 20) as f32 - 6.0
    }
}

fn filled(len: usize, seed: u64, mut more: impl FnMut(&mut Dice, &mut Vec<u8>)) -> Vec<u8> {
    let mut dice = Dice(seed);
    let mut bytes = Vec::new();
    while bytes.len() < len {
        more(&mut dice, &mut bytes);
    }
    bytes.truncate(len);
    bytes
}

pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    filled(len, seed, |dice, bytes| bytes.push(dice.below(256) as u8))
}

pub fn prose(len: usize, seed: u64) -> Vec<u8> {
    let words: Vec<&str> =
        "the of a and to in is that each with for its one which phase coder table bytes archive member \
        block trial, chain. Every when smaller than whatever wins may never stream kind data.\n"
            .split(' ')
            .collect();
    filled(len, seed, |dice, bytes| {
        let reach = 1 + dice.below(words.len());
        bytes.extend([words[dice.below(reach)], " "].concat().bytes());
    })
}

/// Common x86-64 instructions, with calls to a few functions.
pub fn code(len: usize) -> Vec<u8> {
    let starts: [&[u8]; 6] = [
        b"\x48\x8b\x44\x24",
        b"\x48\x89",
        b"\x4c\x8d\x7c\x24",
        b"\x0f\xb6",
        b"\x48\x83\xc4",
        b"\x41\x8b",
    ];
    filled(len, 3, |dice, bytes| match starts.get(dice.below(8)) {
        Some(start) => bytes.extend(start.iter().copied().chain([8 * dice.below(26) as u8])),
        None => {
            let displacement = 1000 * dice.below(40) as i32 - bytes.len() as i32;
            bytes.extend([0xe8].into_iter().chain(displacement.to_le_bytes()));
        }
    })
}

pub fn floats(len: usize) -> Vec<u8> {
    filled(len, 4, |dice, bytes| {
        bytes.extend((dice.normal() / 50.0).to_le_bytes())
    })
}

/// Two channels of big-endian 16-bit sound.
pub fn sound(len: usize) -> Vec<u8> {
    filled(len, 5, |dice, bytes| {
        let time = bytes.len() as f32;
        for level in [9000.0 * (time / 211.0).sin(), 5000.0 * (time / 347.0).cos()] {
            bytes.extend(((level + 3.0 * dice.normal()) as i16).to_be_bytes());
        }
    })
}

/// Prose, machine code, zeros and random bytes, `each` of each.
pub fn mixed(each: usize) -> Vec<u8> {
    [prose(each, 1), code(each), vec![0; each], noise(each, 2)].concat()
}

pub const HOSTILE_NAME: &str =
    "</script><img src=x onerror=document.title='hacked'>\u{1b}[2J\n\u{202e}\"";

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    gzip.write_all(bytes).unwrap();
    gzip.finish().unwrap()
}
