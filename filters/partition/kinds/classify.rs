//! Telling what kind of data a small sample is, by its content alone.

use crate::filter::{Histogram, Kind};
use crate::filters::kernel::cpu::Cpu;
use crate::filters::kernel::lanes::{LANES, near_by_lane};

/// A [`Kind`], with the layout that tells one array of numbers from the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Text,
    X86,
    Arm64,
    /// An array of numbers this wide, whose steadiest byte lies at `lane` modulo the width.
    Numbers {
        width: u8,
        lane: u8,
    },
    /// Compressed, encrypted or random.
    Noise,
    /// One byte value throughout.
    Flat,
    Binary,
}

impl Class {
    pub const fn kind(self) -> Kind {
        match self {
            Self::Text => Kind::Text,
            Self::X86 => Kind::X86,
            Self::Arm64 => Kind::Arm64,
            Self::Numbers { .. } => Kind::Numbers,
            Self::Noise => Kind::Noise,
            Self::Flat => Kind::Flat,
            Self::Binary => Kind::Binary,
        }
    }
}

/// The prefixes and opcodes that make up a good part of any x86 code: REX, MOV, LEA, CALL, SSE and AVX.
const X86_BYTES: [u8; 16] = [
    0x0f, 0x24, 0x41, 0x44, 0x48, 0x49, 0x4c, 0x83, 0x89, 0x8b, 0x8d, 0xc4, 0xc5, 0xe8, 0xf2, 0xf3,
];
/// The top bytes of the commonest ARM64 instructions: loads, stores, moves, additions and branches.
const ARM64_BYTES: [u8; 18] = [
    0x14, 0x17, 0x2a, 0x34, 0x35, 0x39, 0x52, 0x54, 0x71, 0x91, 0x94, 0x97, 0xa9, 0xaa, 0xb4, 0xb9,
    0xd2, 0xf9,
];

/// The commonest of [`X86_BYTES`].
const X86_CORE_BYTES: [u8; 5] = [0x0f, 0x48, 0x8b, 0xc4, 0xc5];

/// Text has at most one control byte in this many, and unless it is UTF-8, few bytes past ASCII.
const BYTES_PER_CONTROL: u32 = 100;
const BYTES_PER_HIGH_BYTE: u32 = 8;
/// Machine code has more than one of its typical bytes in this many. Higher figures find more code,
/// and take more data for code.
const BYTES_PER_ARM64_BYTE: u32 = 9;
const BYTES_PER_X86_BYTE: u32 = 7;
const BYTES_PER_X86_CORE_BYTE: u32 = 16;
/// In x86 code, several of the typical bytes each occur more than once in this many.
const BYTES_PER_COMMON_BYTE: u32 = 200;
const FEWEST_COMMON_X86_BYTES: usize = 3;

/// The kind of `sample`, which lies at `offset` in the bytes being partitioned.
pub fn classify(sample: &[u8], offset: usize) -> Class {
    let histogram = Histogram::of(sample);
    let counts = histogram.counts();
    let len = sample.len() as u32;
    let count_of = |bytes: &[u8]| bytes.iter().map(|&byte| counts[byte as usize]).sum::<u32>();
    let distinct = counts.iter().filter(|&&count| count > 0).count() as u32;
    if distinct == 1 {
        return Class::Flat;
    }
    let controls = counts[..32].iter().sum::<u32>() - count_of(b"\t\n\x0c\r\x1b");
    let high: u32 = counts[128..].iter().sum();
    if controls * BYTES_PER_CONTROL <= len
        && (high * BYTES_PER_HIGH_BYTE < len || is_mostly_utf8(sample))
    {
        return Class::Text;
    }
    if count_of(&ARM64_BYTES) * BYTES_PER_ARM64_BYTE > len && is_arm64(sample) {
        return Class::Arm64;
    }
    let x86_variety = X86_BYTES
        .iter()
        .filter(|&&byte| counts[byte as usize] * BYTES_PER_COMMON_BYTE > len)
        .count();
    if count_of(&X86_BYTES) * BYTES_PER_X86_BYTE > len
        && x86_variety >= FEWEST_COMMON_X86_BYTES
        && count_of(&X86_CORE_BYTES) * BYTES_PER_X86_CORE_BYTE > len
    {
        return Class::X86;
    }
    // Random bytes show about 256 (1 − e^(−len / 256)) values, which this follows from below.
    let random = distinct * (len + 128) > 262 * len;
    numbers(sample, offset).unwrap_or(if random { Class::Noise } else { Class::Binary })
}

fn is_mostly_utf8(sample: &[u8]) -> bool {
    sample
        .utf8_chunks()
        .filter(|chunk| !chunk.invalid().is_empty())
        .nth(6)
        .is_none()
}

fn is_arm64(sample: &[u8]) -> bool {
    (0..4).any(|lane| {
        let tops = Histogram::of(
            &sample
                .iter()
                .skip(lane)
                .step_by(4)
                .copied()
                .collect::<Vec<u8>>(),
        );
        let common = ARM64_BYTES.map(|byte| tops.counts()[byte as usize] as usize);
        common.iter().sum::<usize>() * 8 > sample.len()
            && common.iter().filter(|&&count| count > 0).count() >= 7
    })
}

/// Numbers show as a lane of bytes that stay near those of the number before.
fn numbers(sample: &[u8], offset: usize) -> Option<Class> {
    const FARTHEST: usize = 48;
    let rows = sample.len().checked_sub(FARTHEST)? / LANES;
    let mut best = (0, None);
    for width in [1, 2, 3, 4, 6, 8, 12, 16, 24]
        .into_iter()
        .filter(|_| rows >= 8)
    {
        let near = near_by_lane(
            Cpu::best(),
            &sample[FARTHEST..],
            &sample[FARTHEST - width..],
        );
        let total: usize = near.iter().map(|&count| usize::from(count)).sum();
        // A wider number must do clearly better, since it also spans several narrow ones.
        if total * 8 > best.0 * 9 && total * 9 > rows * LANES {
            let in_lane = |&lane: &usize| {
                near[lane..]
                    .iter()
                    .step_by(width)
                    .map(|&count| usize::from(count))
                    .sum::<usize>()
            };
            let lane = (0..width).max_by_key(in_lane).unwrap_or(0);
            best = (
                total,
                Some(Class::Numbers {
                    width: width as u8,
                    lane: ((offset + lane) % width) as u8,
                }),
            );
        }
    }
    best.1
}
