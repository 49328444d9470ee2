//! The header of a dynamic block, with every choice that its writer had.

use super::alphabets::{ALL_SYMBOLS, FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS, Lengths, assign_words};
use super::lookup::{Lookup, LookupEntry};
use crate::filters::kernel::bits::{BitReader, BitWriter};

/// The size of the alphabet in which a header spells its code lengths.
pub const RUN_SYMBOLS: usize = 19;
/// The order in which the code lengths of that alphabet are stored.
pub const RUN_ORDER: [usize; RUN_SYMBOLS] = [
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
];
pub const FEWEST_RUN_LENGTHS: usize = 4;

pub const REPEAT: u8 = 16;
pub const FEW_ZEROS: u8 = 17;
pub const MANY_ZEROS: u8 = 18;

/// One symbol of a header: a code length, or a run of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    pub symbol: u8,
    pub extra: u8,
}

impl Run {
    pub const fn extra_bits(self) -> u32 {
        match self.symbol {
            REPEAT => 2,
            FEW_ZEROS => 3,
            MANY_ZEROS => 7,
            _ => 0,
        }
    }

    /// How many code lengths it stands for.
    pub const fn count(self) -> usize {
        match self.symbol {
            REPEAT | FEW_ZEROS => 3 + self.extra as usize,
            MANY_ZEROS => 11 + self.extra as usize,
            _ => 1,
        }
    }

    /// The code length that it repeats after the lengths `before`.
    pub fn length(self, before: &[u8]) -> Option<u8> {
        match self.symbol {
            REPEAT => before.last().copied(),
            FEW_ZEROS | MANY_ZEROS => Some(0),
            length => Some(length),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeflateHeader {
    pub lengths: Lengths,
    /// How many lengths of each alphabet the runs spell. The others are 0.
    pub literal_count: usize,
    pub distance_count: usize,
    pub runs: Vec<Run>,
    /// The code lengths of the runs' symbols, and how many of them are stored.
    pub run_lengths: [u8; RUN_SYMBOLS],
    pub run_length_count: usize,
}

impl DeflateHeader {
    /// Reads what follows the block's type. `None` if that is no header.
    pub fn read(input: &mut BitReader<'_>) -> Option<Self> {
        let literal_count = FIRST_LENGTH_SYMBOL + input.take(5) as usize;
        let distance_count = 1 + input.take(5) as usize;
        let run_length_count = FEWEST_RUN_LENGTHS + input.take(4) as usize;
        let mut run_lengths = [0; RUN_SYMBOLS];
        for &symbol in &RUN_ORDER[..run_length_count] {
            run_lengths[symbol] = input.take(3) as u8;
        }
        // Inflaters demand a complete code here, and this rejects nearly all that is not deflate.
        if assign_words(&run_lengths, &mut [])? != 0 {
            return None;
        }
        let lookup = Lookup::<128>::new(&run_lengths, |symbol| LookupEntry::new(symbol, 0))?;

        let mut spelled = [0; ALL_SYMBOLS];
        let spelled = &mut spelled[..literal_count + distance_count];
        let mut runs = Vec::with_capacity(spelled.len());
        let mut at = 0;
        while at < spelled.len() {
            let entry = lookup.get(input.peek());
            input.skip(entry.bits.into());
            let mut run = Run {
                symbol: entry.value as u8,
                extra: 0,
            };
            run.extra = input.take(run.extra_bits()) as u8;
            let length = run.length(&spelled[..at])?;
            spelled.get_mut(at..at + run.count())?.fill(length);
            at += run.count();
            runs.push(run);
        }

        let mut lengths = [0; ALL_SYMBOLS];
        lengths[..literal_count].copy_from_slice(&spelled[..literal_count]);
        lengths[LITERAL_SYMBOLS..][..distance_count].copy_from_slice(&spelled[literal_count..]);
        Some(Self {
            lengths,
            literal_count,
            distance_count,
            runs,
            run_lengths,
            run_length_count,
        })
    }

    /// Writes what [`read`](Self::read) reads. `None` if a run's symbol has no code word.
    pub fn write(&self, out: &mut BitWriter) -> Option<()> {
        out.put((self.literal_count - FIRST_LENGTH_SYMBOL) as u64, 5);
        out.put((self.distance_count - 1) as u64, 5);
        out.put((self.run_length_count - FEWEST_RUN_LENGTHS) as u64, 4);
        for &symbol in &RUN_ORDER[..self.run_length_count] {
            out.put(self.run_lengths[symbol].into(), 3);
        }

        let mut words = [0; RUN_SYMBOLS];
        assign_words(&self.run_lengths, &mut words)?;
        for run in &self.runs {
            let symbol = usize::from(run.symbol);
            if self.run_lengths[symbol] == 0 {
                return None;
            }
            out.put(words[symbol].into(), self.run_lengths[symbol].into());
            out.put(run.extra.into(), run.extra_bits());
        }
        Some(())
    }
}
