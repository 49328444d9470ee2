//! What each level tries.

use std::collections::BTreeSet;

use Family::{Counts, Differences, Matches, Mixing, NumberMixing, Planes, Sorting};

use crate::filter::{Input, Kind};
use crate::{Error, Result};

/// How hard to try, from 1 (fastest) to 9 (smallest).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(u8);

/// A chain that a level may end with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct BaseChain {
    pub chain: &'static str,
    /// About the nanoseconds that it takes for a byte.
    pub work: u64,
    pub family: Family,
}

/// Bases that work alike, so that the strongest can stand for the others in a first race.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Counts,
    Planes,
    Differences,
    NumberMixing,
    Matches,
    Sorting,
    Mixing,
}

impl Family {
    /// Whether its bases gain from strings that occur again.
    pub const fn finds_repeats(self) -> bool {
        matches!(self, Self::Matches | Self::Sorting | Self::Mixing)
    }

    /// The share by which a sample overstates its price against that of matching, each time that the
    /// sample would have to double to be the whole phase. These learn from all that they have seen.
    pub const fn learning_gain(self, kind: Kind) -> u64 {
        match (self, kind) {
            (Self::Sorting | Self::Mixing, Kind::Text) => 12,
            (Self::Sorting | Self::Mixing, _) => 4,
            (Self::Planes | Self::Differences | Self::NumberMixing, _) => 8,
            (Self::Counts | Self::Matches, _) => 0,
        }
    }
}

/// Why a block may be coded with the chains of a neighbouring level.
#[derive(Clone, Copy, Default)]
pub struct Pace {
    /// It stands for far more bytes than it holds, since the others were repeats or holes.
    pub has_time_to_spare: bool,
    /// It is mostly edits of a large file. Restoring that decodes those of every night, beside the first.
    pub is_edits: bool,
}

/// Whether a block has some pace.
pub type AtPace = fn(Pace) -> bool;

/// One level: its block size, and the chains that each kind of data is routinely priced under.
/// The first is the favourite.
struct Row {
    block_mib: usize,
    /// What one thread takes while it codes a full block, itself included.
    thread_mib: u64,
    /// Each with the fronts that it starts with.
    text: &'static [(&'static str, BaseChain)],
    /// For machine code, after the front for its processor.
    code: &'static [BaseChain],
    binary: &'static [BaseChain],
    numbers: &'static [BaseChain],
}

/// What a thread takes however small its blocks are.
const THREAD_OVERHEAD: u64 = 8 << 20;

/// Also tried on short phases, where a table costs more than a search for repeats finds.
pub const PLAIN: &str = "store,huffman,pretrained,ans";

/// The transforms that may go in front of a base, in this order. Each has the level from which it
/// may, and the kind that it is for.
pub const FRONTS: [(&str, u8, Kind); 6] = [
    ("x86", 1, Kind::X86),
    ("arm64", 1, Kind::Arm64),
    ("prefixes", 3, Kind::Text),
    ("counters", 3, Kind::Text),
    ("lzp", 5, Kind::Text),
    ("words", 2, Kind::Text),
];
const FOR_ZSTD: &str = "prefixes+counters+words";
const FOR_BWT: &str = "prefixes+counters+lzp+words";

const fn base(family: Family, work: u64, chain: &'static str) -> BaseChain {
    BaseChain {
        chain,
        work,
        family,
    }
}

const STORE: BaseChain = base(Counts, 1, "store");
const FLAT: BaseChain = base(Counts, 1, PLAIN);
const NOISE: &[BaseChain] = &[STORE, base(Counts, 2, "optimal:cell=16K+store,huffman")];
const SYMBOLS: BaseChain = base(Counts, 3, "optimal:cell=4K+store,huffman,ans");
const FAST_NUMBERS: &[BaseChain] = &[
    base(Planes, 2, "planes+optimal:cell=32K+store,huffman"),
    base(
        Differences,
        5,
        "delta+planes+optimal:cell=8K+store,huffman,ans",
    ),
];
const NUMBERS: &[BaseChain] = &[
    base(Planes, 4, "planes+optimal:cell=4K+store,huffman,ans"),
    base(
        Differences,
        10,
        "delta+planes+optimal,cluster+store,huffman,ans",
    ),
];
const BEST_NUMBERS: &[BaseChain] = &[
    NUMBERS[0],
    NUMBERS[1],
    base(NumberMixing, 300, "cm:model=numbers"),
];

const ZSTD_1: BaseChain = base(Matches, 3, "zstd:level=1");
const ZSTD_3: BaseChain = base(Matches, 5, "zstd:level=3");
const ZSTD_4: BaseChain = base(Matches, 6, "zstd:level=4");
const ZSTD_6: BaseChain = base(Matches, 12, "zstd:level=6");
const ZSTD_9: BaseChain = base(Matches, 20, "zstd:level=9");
const ZSTD_17: BaseChain = base(Matches, 250, "zstd:level=17");
// Binary data repeats in short pieces, and finding them gains about 1%.
const ZSTD_6_SHORT: BaseChain = base(Matches, 13, "zstd:level=6:match=4");
const ZSTD_9_SHORT: BaseChain = base(Matches, 22, "zstd:level=9:match=4");
const ZSTD_10_SHORT: BaseChain = base(Matches, 30, "zstd:level=10:match=4");
const ZSTD_16_SHORT: BaseChain = base(Matches, 200, "zstd:level=16:match=4");
/// Effort 6 is about 3% smaller, but takes longer than the next level's context mixing does.
const LZMA: BaseChain = base(Matches, 250, "lzma:level=4");
const BWT: BaseChain = base(Sorting, 50, "bwt2+cluster+huffman,ans");
const BWT_CM: BaseChain = base(Sorting, 130, "bwt:rank=off+cm:model=sorted");
const CM_4: BaseChain = base(Mixing, 400, "cm:contexts=4");
const TEXT_CM_4: BaseChain = base(Mixing, 400, "cm:model=text:contexts=4");
/// Ten contexts are about 3% smaller than six, but take longer than 7-Zip does.
const CM_6: BaseChain = base(Mixing, 500, "cm:contexts=6");
const TEXT_CM_6: BaseChain = base(Mixing, 500, "cm:model=text:contexts=6");

// `cm` has contexts of its own for the line above, and mostly loses by `prefixes` and `counters`.
#[rustfmt::skip]
const ROWS: [Row; 9] = [
    Row { block_mib: 4,  thread_mib: 48,  text: &[("", ZSTD_1)],                            code: &[ZSTD_1],        binary: &[ZSTD_1],                numbers: FAST_NUMBERS },
    Row { block_mib: 8,  thread_mib: 80,  text: &[("words", ZSTD_3)],                       code: &[ZSTD_4],        binary: &[ZSTD_4],                numbers: FAST_NUMBERS },
    Row { block_mib: 16, thread_mib: 128, text: &[(FOR_ZSTD, ZSTD_6)],                      code: &[ZSTD_6_SHORT],  binary: &[ZSTD_6_SHORT],          numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 128, text: &[(FOR_ZSTD, ZSTD_9)],                      code: &[ZSTD_9_SHORT],  binary: &[ZSTD_9_SHORT],          numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 192, text: &[(FOR_BWT, BWT)],                          code: &[ZSTD_10_SHORT], binary: &[ZSTD_10_SHORT, BWT],    numbers: NUMBERS },
    Row { block_mib: 16, thread_mib: 192, text: &[(FOR_BWT, BWT_CM)],                       code: &[ZSTD_17],       binary: &[ZSTD_16_SHORT, BWT_CM], numbers: NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[(FOR_BWT, BWT_CM)],                       code: &[LZMA],          binary: &[LZMA, BWT_CM],          numbers: BEST_NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[("words", TEXT_CM_4), (FOR_BWT, BWT_CM)], code: &[CM_4],          binary: &[CM_4, BWT_CM],          numbers: BEST_NUMBERS },
    Row { block_mib: 32, thread_mib: 512, text: &[("words", TEXT_CM_6), (FOR_BWT, BWT_CM)], code: &[CM_6],          binary: &[CM_6, BWT_CM],          numbers: BEST_NUMBERS },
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

    /// About the level that has coded blocks with these `filters`, of which the longest has `block_len`
    /// bytes. An archive does not record it.
    pub fn likely(filters: &BTreeSet<String>, block_len: usize) -> Self {
        let uses = |name: &str| filters.contains(name);
        Self(match () {
            () if uses("lzma") || block_len > Self(6).block_size() * 3 / 2 && uses("cm") => 7,
            () if uses("cm") => 6,
            () if uses("bwt2") || uses("bwt") || uses("lzp") => 5,
            () if block_len > Self(2).block_size() => 4,
            () => 2,
        })
    }

    pub const fn number(self) -> u8 {
        self.0
    }

    /// This level, and then each below it as far as the one numbered `lowest`.
    pub(super) fn down_to(self, lowest: u8) -> impl Iterator<Item = Self> {
        (lowest.min(self.0)..=self.0).rev().map(Self)
    }

    const fn row(self) -> &'static Row {
        &ROWS[self.0 as usize - 1]
    }

    /// The bases that data of any kind may end with. Those of the levels below are among them, so
    /// that a level does not lose to one of those.
    pub(super) fn shared_bases(self) -> Vec<BaseChain> {
        let mut bases = [NOISE, &[SYMBOLS]].concat();
        for row in &ROWS[..self.0.into()] {
            bases.extend(row.text.iter().map(|&(_, base)| base));
            bases.extend([row.code, row.binary, row.numbers].concat());
        }
        bases
    }

    /// The chains that `kind` is routinely priced under, each as its fronts and its base.
    pub(super) fn chains(self, kind: Kind) -> Vec<(&'static str, BaseChain)> {
        let row = self.row();
        let (front, bases) = match kind {
            Kind::Text => return row.text.to_vec(),
            Kind::X86 => ("x86", row.code),
            Kind::Arm64 => ("arm64", row.code),
            Kind::Numbers => ("", row.numbers),
            Kind::Binary => {
                // Block sorting pays for each byte of a long repeat.
                let front = |base: BaseChain| if base.family == Sorting { "lzp" } else { "" };
                return row.binary.iter().map(|&base| (front(base), base)).collect();
            }
            Kind::Noise => ("", NOISE),
            Kind::Flat => ("", &[FLAT][..]),
            Kind::Symbols if self.0 >= 7 => ("", &[SYMBOLS, CM_4][..]),
            Kind::Symbols => ("", &[SYMBOLS][..]),
            Kind::Coded => ("", &[STORE][..]),
        };
        bases.iter().map(|&base| (front, base)).collect()
    }

    /// The chains that a long phase of `kind` is also priced under. Numbers can pass for binary data,
    /// and text whose lines nearly repeat each other is smaller by matching.
    pub(super) fn long_phase_chains(self, kind: Kind) -> Vec<(&'static str, BaseChain)> {
        match (kind, self.0) {
            (Kind::Binary, 3..) => vec![("", self.row().numbers[1])],
            (Kind::Text, 5..) => vec![(FOR_ZSTD, ZSTD_9)],
            _ => Vec::new(),
        }
    }

    /// About the nanoseconds that it takes for a byte of most data.
    pub(super) fn work(self) -> u64 {
        self.row().text[0].1.work.max(self.row().binary[0].work)
    }

    /// Data is short below this length, and its trials get more time. No sample tells whether `cm`
    /// or block sorting wins a few megabytes, so the levels that have both go further.
    pub(super) const fn short_data_len(self) -> u64 {
        if self.0 >= 8 { 12 << 20 } else { 4 << 20 }
    }

    /// Whether what a transform makes is decoded and compared, if it parses its input.
    pub(super) const fn checks_transforms(self) -> bool {
        self.0 >= 3
    }

    /// The level whose candidates this one tries on some blocks, and the pace of those. Only level 2 is
    /// held back by time so much that spare time gains. Above the default, size counts for more than speed.
    pub(super) const fn neighbour(self) -> Option<(Self, AtPace)> {
        match self.0 {
            2 => Some((Self(3), |pace| pace.has_time_to_spare)),
            5 => Some((Self(4), |pace| pace.is_edits)),
            _ => None,
        }
    }

    /// The chain for text in a short block, if it differs from the level's own.
    /// There zstd's effort 4 is about 2% smaller than effort 3, and hardly slower.
    pub(super) const fn short_text_chain(self) -> Option<(&'static str, BaseChain)> {
        match self.0 {
            2 => Some(("words", ZSTD_4)),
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
