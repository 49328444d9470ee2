//! What each level tries.

use crate::filter::Chain;
use crate::{Error, Result};

/// How hard to try, from 1 (fastest) to 9 (smallest).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(u8);

/// One level: its block size, and the candidate chains for each kind of data, the quickest first.
///
/// Numbers and noise also compete with the `binary` chains, and join that phase if those win.
pub struct Row {
    pub block_mib: usize,
    /// What one thread takes while it codes a full block, itself included.
    pub thread_mib: usize,
    pub text: &'static [&'static str],
    /// These follow `x86+` or `arm64+`.
    pub code: &'static [&'static str],
    pub binary: &'static [&'static str],
    pub numbers: &'static [&'static str],
}

/// Also tried on short phases, where a table costs more than a search for repeats finds.
pub const PLAIN: &str = "store,huffman,pretrained,ans";

const FAST_NUMBERS: &[&str] =
    &["planes+optimal:cell=32K+store,huffman", "delta+planes+optimal:cell=8K+store,huffman,ans"];
const NUMBERS: &[&str] =
    &["planes+optimal:cell=4K+store,huffman,ans", "delta+planes+optimal,cluster+store,huffman,ans"];
const BEST_NUMBERS: &[&str] = &[NUMBERS[0], NUMBERS[1], "cm:model=numbers"];
pub const NOISE: &[&str] = &["store", "optimal:cell=16K+store,huffman"];
const QUICK_CM: &str = "cm:contexts=4";
const QUICK_TEXT_CM: &str = "cm:model=text:contexts=4";
const BWT: &str = "bwt+cluster+huffman,ans";
const BWT_CM: &str = "bwt:rank=off+cm:model=sorted";

/// Ten contexts are about 3% smaller than six, but take longer than 7-Zip does.
const CM: &str = "cm:contexts=6";
const TEXT_CM: &str = "cm:model=text:contexts=6";

macro_rules! zstd {
    ($level:literal) => {
        concat!("zstd:level=", $level)
    };
    // Binary data repeats in short pieces, and finding them gains about 1%.
    ($level:literal, short) => {
        concat!("zstd:level=", $level, ":match=4")
    };
}

#[rustfmt::skip]
const ROWS: [Row; 9] = [
    Row { block_mib: 4,  thread_mib: 48,  text: &[zstd!(1)],      code: &[zstd!(1)],         binary: &[zstd!(1)],                 numbers: FAST_NUMBERS },
    Row { block_mib: 8,  thread_mib: 80,  text: &[zstd!(4)],      code: &[zstd!(4)],         binary: &[zstd!(4)],                 numbers: FAST_NUMBERS },
    Row { block_mib: 16, thread_mib: 128, text: &[zstd!(6)],      code: &[zstd!(6, short)],  binary: &[zstd!(6, short)],          numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 128, text: &[zstd!(9)],      code: &[zstd!(9, short)],  binary: &[zstd!(9, short)],          numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 192, text: &[BWT],           code: &[zstd!(10, short)], binary: &[zstd!(10, short), BWT],    numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 192, text: &[BWT_CM],        code: &[zstd!(17)],        binary: &[zstd!(16, short), BWT_CM], numbers: NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[BWT_CM],        code: &["lzma"],           binary: &["lzma", BWT_CM],           numbers: BEST_NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[QUICK_TEXT_CM], code: &[QUICK_CM],         binary: &[QUICK_CM, BWT_CM],         numbers: BEST_NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[TEXT_CM],       code: &[CM],               binary: &[CM, BWT_CM],               numbers: BEST_NUMBERS },
];

/// By how many 1024ths a chain has to win. Context mixing takes many times as long as its rivals.
pub fn handicap(chain: &Chain) -> u64 {
    if chain.stages().iter().flatten().any(|step| step.filter.name == "cm") { 6 } else { 0 }
}

impl Level {
    pub const DEFAULT: Self = Self(5);

    pub fn new(level: u8) -> Result<Self> {
        (1..=9)
            .contains(&level)
            .then_some(Self(level))
            .ok_or_else(|| Error::invalid(format!("there is no level {level}; levels run from 1 to 9")))
    }

    pub const fn number(self) -> u8 {
        self.0
    }

    pub(super) const fn row(self) -> &'static Row {
        &ROWS[self.0 as usize - 1]
    }

    pub const fn block_size(self) -> usize {
        self.row().block_mib << 20
    }

    /// About what a thread takes to code blocks of `block_size`.
    pub const fn thread_memory(self, block_size: usize) -> u64 {
        (self.row().thread_mib * block_size.div_ceil(self.row().block_mib)) as u64 + (8 << 20)
    }

    /// The zstd level for catalog records, which keeps them a small part of the time.
    pub const fn catalog_effort(self) -> i32 {
        [1, 3, 6, 9, 12, 16, 19, 19, 19][self.0 as usize - 1]
    }
}
