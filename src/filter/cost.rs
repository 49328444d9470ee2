//! Prices, and the counts that they are worked out from.

use std::iter::Sum;
use std::ops::Add;

/// A size in bits. It is an integer so that every processor makes the same choices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(u64);

impl Cost {
    /// The cost of so many bits.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The cost of so many bytes.
    pub const fn from_bytes(bytes: usize) -> Self {
        Self(bytes as u64 * 8)
    }

    /// The size in bits.
    pub const fn bits(self) -> u64 {
        self.0
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self(0), Add::add)
    }
}

/// How often each byte value occurs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Histogram([u32; 256]);

impl Histogram {
    /// Counts `bytes`, of which there are fewer than 2³².
    pub fn of(bytes: &[u8]) -> Self {
        if bytes.len() < 4096 {
            Self::in_tables::<4>(bytes)
        } else {
            Self::in_tables::<8>(bytes)
        }
    }

    /// Neighbours count in different tables, so that a run does not wait on its own stores. The
    /// tables are padded, lest their like entries lie 4 KiB apart and the processor confuse them.
    fn in_tables<const TABLES: usize>(bytes: &[u8]) -> Self {
        let mut tables = [[0u32; 260]; TABLES];
        let (groups, tail) = bytes.as_chunks::<16>();
        for group in groups {
            for (index, &byte) in group.iter().enumerate() {
                tables[index % TABLES][byte as usize] += 1;
            }
        }
        for &byte in tail {
            tables[0][byte as usize] += 1;
        }
        Self(std::array::from_fn(|byte| {
            tables.iter().map(|table| table[byte]).sum()
        }))
    }

    /// A histogram of these counts, which sum to less than 2³².
    pub const fn from_counts(counts: [u32; 256]) -> Self {
        Self(counts)
    }

    /// The count of each byte value.
    pub const fn counts(&self) -> &[u32; 256] {
        &self.0
    }

    /// The number of bytes counted.
    pub fn total(&self) -> usize {
        self.0.iter().map(|&count| count as usize).sum()
    }
}

/// The few figures of a histogram from which a coder can estimate its price.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of bytes.
    pub len: u32,
    /// The number of distinct byte values.
    pub distinct: u32,
    /// The count of the commonest value.
    pub commonest: u32,
    /// The entropy of all the bytes together.
    pub entropy: Cost,
}

impl Summary {
    /// A summary of these figures.
    pub const fn new(len: u32, distinct: u32, commonest: u32, entropy: Cost) -> Self {
        Self {
            len,
            distinct,
            commonest,
            entropy,
        }
    }
}
