//! What has followed each context: bit histories in one byte, kept in a hash table.
//!
//! This is the indirect context model of PAQ8 and lpaq. A context maps to a history, and an adaptive
//! counter for each history gives the chance of a 1.

use std::sync::LazyLock;

use super::mixer::Counter;
use crate::filters::kernel::memory::{large_table, prefetch};

/// How many zeros and ones were seen, with older bits discounted, and which came last.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct BitHistory {
    counts: [u8; 2],
    last: u8,
}

impl BitHistory {
    /// The most that one count may reach, by the other count. It keeps the histories below 256.
    const CAPS: [u8; 7] = [44, 26, 14, 9, 7, 6, 6];

    /// Counts `bit`, and cuts a count of the other bit above 2 to about its logarithm.
    fn after(self, bit: usize) -> Self {
        let mut counts = self.counts;
        if counts[1 - bit] > 2 {
            counts[1 - bit] = counts[1 - bit].ilog2() as u8 + 1 + u8::from(counts[1 - bit] == 3);
        }
        counts[bit] = (counts[bit] + 1).min(Self::CAPS[counts[1 - bit] as usize]);
        Self {
            counts,
            last: bit as u8,
        }
    }
}

/// The histories by number, with 0 for a context never seen.
pub struct Histories {
    /// The history that follows each one, after a 0 and after a 1.
    pub next: [[u8; 2]; 256],
    /// The first guess at the chance of a 1.
    pub priors: [Counter; 256],
    /// The sum of the counts, by which a slot is chosen for replacement.
    seen: [u8; 256],
}

/// Histories are numbered in the order in which a breadth-first search from the empty one finds them.
pub static HISTORIES: LazyLock<Histories> = LazyLock::new(|| {
    let mut table = Histories {
        next: [[0; 2]; 256],
        priors: [Counter::default(); 256],
        seen: [0; 256],
    };
    let mut known = vec![BitHistory::default()];
    let mut number = 0;
    while let Some(&history) = known.get(number) {
        let [zeros, ones] = history.counts.map(u32::from);
        table.priors[number] = Counter((((3 * ones + 1) << 16) / (3 * (zeros + ones) + 2)) as u16);
        table.seen[number] = (zeros + ones) as u8;
        table.next[number] = [0, 1].map(|bit| {
            let after = history.after(bit);
            known
                .iter()
                .position(|&other| other == after)
                .unwrap_or_else(|| {
                    known.push(after);
                    known.len() - 1
                }) as u8
        });
        number += 1;
    }
    table
});

/// A check byte, and the histories of the 15 ways to be partway through four bits.
pub type Slot = [u8; 16];

/// Four slots in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct CacheLine(pub [Slot; 4]);

/// A four-way set-associative hash table. Collisions of the check byte go unnoticed.
pub struct ContextTable {
    pub lines: Vec<CacheLine>,
    shift: u32,
}

impl ContextTable {
    pub fn new(log_lines: u32) -> Self {
        Self {
            lines: large_table(1 << log_lines),
            shift: 64 - log_lines,
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.lines[(hash >> self.shift) as usize]);
    }

    /// The line and slot for `hash`. If it is new, it takes over the slot that has seen least.
    #[inline(always)]
    pub fn find(&mut self, hash: u64, histories: &Histories) -> (usize, usize) {
        let index = (hash >> self.shift) as usize;
        let check = ((hash >> 32) as u8).max(1);
        let line = &mut self.lines[index].0;
        let matching = (0..4).fold(0u32, |mask, slot| {
            mask | u32::from(line[slot][0] == check) << slot
        });
        if matching != 0 {
            return (index, matching.trailing_zeros() as usize);
        }
        let slot = (0..4).fold(usize::MAX, |least, slot| {
            least.min(usize::from(histories.seen[line[slot][1] as usize]) << 2 | slot)
        }) & 3;
        line[slot] = u128::from(check).to_le_bytes();
        (index, slot)
    }
}
