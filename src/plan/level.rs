//! What each level tries.

use crate::filter::{Input, Kind};
use crate::{Error, Result};

/// How hard to try, from 1 (fastest) to 9 (smallest).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(u8);

/// One level: its block size, and the candidate chains for each kind of data, the quickest first.
///
/// Numbers and noise also compete with the `binary` chains, and join that phase if those win.
struct Row {
    block_mib: usize,
    /// What one thread takes while it codes a full block, itself included.
    thread_mib: u64,
    text: &'static [&'static str],
    /// For machine code, after the transform that [`Level::chains`] names for it.
    code: &'static [&'static str],
    binary: &'static [&'static str],
    numbers: &'static [&'static str],
}

/// What a thread takes however small its blocks are.
const THREAD_OVERHEAD: u64 = 8 << 20;

/// Also tried on short phases, where a table costs more than a search for repeats finds.
pub const PLAIN: &str = "store,huffman,pretrained,ans";

const FAST_NUMBERS: &[&str] = &[
    "planes+optimal:cell=32K+store,huffman",
    "delta+planes+optimal:cell=8K+store,huffman,ans",
];
const NUMBERS: &[&str] = &[
    "planes+optimal:cell=4K+store,huffman,ans",
    "delta+planes+optimal,cluster+store,huffman,ans",
];
const BEST_NUMBERS: &[&str] = &[NUMBERS[0], NUMBERS[1], "cm:model=numbers"];
const NOISE: &[&str] = &["store", "optimal:cell=16K+store,huffman"];
const SYMBOLS: &[&str] = &["optimal:cell=4K+store,huffman,ans"];
const BEST_SYMBOLS: &[&str] = &[SYMBOLS[0], QUICK_CM];
const QUICK_CM: &str = "cm:contexts=4";
const QUICK_TEXT_CM: &str = "words+cm:model=text:contexts=4";
const BWT: &str = "bwt2+cluster+huffman,ans";
const BWT_CM: &str = "bwt:rank=off+cm:model=sorted";
/// Effort 6 is about 3% smaller, but takes longer than the next level's context mixing does.
const LZMA: &str = "lzma:level=4";
/// Each transform in front of a chain for text declines what it does not suit. `cm` has contexts
/// of its own for the line above, and loses by `prefixes` and `counters`.
const TEXT_FAST_ZSTD: &str = "words+zstd:level=3";
const TEXT_ZSTD: &str = "prefixes+counters+words+zstd:level=6";
const TEXT_SLOW_ZSTD: &str = "prefixes+counters+words+zstd:level=9";
const TEXT_BWT: &str = "prefixes+counters+lzp+words+bwt2+cluster+huffman,ans";
const TEXT_BWT_CM: &str = "prefixes+counters+lzp+words+bwt:rank=off+cm:model=sorted";

/// Ten contexts are about 3% smaller than six, but take longer than 7-Zip does.
const CM: &str = "cm:contexts=6";
const TEXT_CM: &str = "words+cm:model=text:contexts=6";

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
    Row { block_mib: 4,  thread_mib: 48,  text: &[zstd!(1)],       code: &[zstd!(1)],         binary: &[zstd!(1)],                 numbers: FAST_NUMBERS },
    Row { block_mib: 8,  thread_mib: 80,  text: &[TEXT_FAST_ZSTD], code: &[zstd!(4)],         binary: &[zstd!(4)],                 numbers: FAST_NUMBERS },
    Row { block_mib: 16, thread_mib: 128, text: &[TEXT_ZSTD],      code: &[zstd!(6, short)],  binary: &[zstd!(6, short)],          numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 128, text: &[TEXT_SLOW_ZSTD], code: &[zstd!(9, short)],  binary: &[zstd!(9, short)],          numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 192, text: &[TEXT_BWT],       code: &[zstd!(10, short)], binary: &[zstd!(10, short), BWT],    numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 192, text: &[TEXT_BWT_CM],    code: &[zstd!(17)],        binary: &[zstd!(16, short), BWT_CM], numbers: NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[TEXT_BWT_CM],    code: &[LZMA],             binary: &[LZMA, BWT_CM],             numbers: BEST_NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[QUICK_TEXT_CM],  code: &[QUICK_CM],         binary: &[QUICK_CM, BWT_CM],         numbers: BEST_NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[TEXT_CM],        code: &[CM],               binary: &[CM, BWT_CM],               numbers: BEST_NUMBERS },
];

impl Level {
    pub const DEFAULT: Self = Self(Input::DEFAULT_LEVEL);

    pub fn new(level: u8) -> Result<Self> {
        (1..=9)
            .contains(&level)
            .then_some(Self(level))
            .ok_or_else(|| {
                Error::invalid(format!("there is no level {level}; levels run from 1 to 9"))
            })
    }

    pub const fn number(self) -> u8 {
        self.0
    }

    const fn row(self) -> &'static Row {
        &ROWS[self.0 as usize - 1]
    }

    /// The chains for `kind`, and the transform that goes in front of each.
    /// A transform that [prepares](crate::filter::Filter::preparing_from) the kind competes for that place.
    pub(super) const fn chains(
        self,
        kind: Kind,
    ) -> (Option<&'static str>, &'static [&'static str]) {
        let row = self.row();
        match kind {
            Kind::Text => (None, row.text),
            Kind::X86 => (Some("x86"), row.code),
            Kind::Arm64 => (Some("arm64"), row.code),
            Kind::Numbers => (None, row.numbers),
            Kind::Binary => (None, row.binary),
            Kind::Noise => (None, NOISE),
            Kind::Flat => (None, &[PLAIN]),
            Kind::Symbols if self.0 >= 7 => (None, BEST_SYMBOLS),
            Kind::Symbols => (None, SYMBOLS),
            Kind::Coded => (None, &["store"]),
        }
    }

    /// The level whose candidates this one tries on a block for which repeats have saved time.
    /// Only level 2 is held back by time so much that this gains.
    pub(super) const fn with_time_to_spare(self) -> Option<Self> {
        match self.0 {
            2 => Some(Self(3)),
            _ => None,
        }
    }

    /// The chains for text in a short block, if they differ from the level's own.
    /// There zstd's effort 4 is about 2% smaller than effort 3, and hardly slower.
    pub(super) const fn short_text_chains(self) -> Option<&'static [&'static str]> {
        match self.0 {
            2 => Some(&["words+zstd:level=4"]),
            _ => None,
        }
    }

    pub const fn block_size(self) -> usize {
        self.row().block_mib << 20
    }

    /// About what a thread takes to code blocks of `block_size`.
    pub const fn thread_memory(self, block_size: usize) -> u64 {
        let row = self.row();
        row.thread_mib * block_size.div_ceil(row.block_mib) as u64 + THREAD_OVERHEAD
    }

    /// The chain for a short phase where there is a trained dictionary.
    pub(super) const fn dictionary_chain(self) -> &'static str {
        match self.0 {
            ..=2 => "dictionary:level=4",
            3..=4 => "dictionary:level=9",
            _ => "dictionary:level=16",
        }
    }

    /// The zstd level for catalog records, which keeps them a small part of the time.
    pub const fn catalog_effort(self) -> i32 {
        [1, 3, 6, 9, 12, 16, 19, 19, 19][self.0 as usize - 1]
    }
}
