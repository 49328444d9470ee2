//! `scott-finkel`: the phases of "Partitioning Files for Huffman Encoding" (1984).
//!
//! A byte's weight is how often its value has occurred in the phase so far, itself included. Once
//! a phase has N ≥ 2n bytes and the mean weight of its last n is below the mean weight of all N,
//! it is cut at the length m, N−n ≤ m ≤ N, with the highest mean weight (the earliest, on a tie).
//! The next phase starts afresh at m.

use crate::filter::{Filter, OptionSpec, Partition, Partitioner, Result, Survey, submit};

submit! {
    Filter::partitioner("scott-finkel", 1, "Cuts where recent bytes were rare before (1984)", |options| {
        Box::new(ScottFinkel { n: options.number("n") })
    })
    .with_options(&[OptionSpec::number("n", 1, 16 << 20, "512", "How many recent bytes are compared")])
}

struct ScottFinkel {
    n: usize,
}

/// The total weight of the bytes added so far.
struct RunningWeight {
    counts: [u32; 256],
    total: u64,
}

impl RunningWeight {
    const NONE: Self = Self {
        counts: [0; 256],
        total: 0,
    };

    #[inline(always)]
    fn add(&mut self, byte: u8) -> u32 {
        self.counts[byte as usize] += 1;
        self.total += u64::from(self.counts[byte as usize]);
        self.counts[byte as usize]
    }
}

/// The mean weight of some bytes, as an exact fraction.
#[derive(Clone, Copy)]
struct MeanWeight {
    total: u64,
    len: usize,
}

impl MeanWeight {
    #[inline(always)]
    fn is_below(self, other: Self) -> bool {
        u128::from(self.total) * (other.len as u128) < u128::from(other.total) * (self.len as u128)
    }
}

impl ScottFinkel {
    /// The length of the phase at the front of `bytes`.
    ///
    /// `totals` is a ring buffer for the total weight at each length. Its size is a power of two above n.
    fn phase_len(&self, bytes: &[u8], totals: &mut [u64]) -> usize {
        let n = self.n;
        let ring_mask = totals.len() - 1;
        let mut weight = RunningWeight::NONE;
        for (len, &byte) in (1..).zip(bytes) {
            weight.add(byte);
            totals[len & ring_mask] = weight.total;
            if len < 2 * n {
                continue;
            }

            let mean_of_first = |len: usize| MeanWeight {
                total: totals[len & ring_mask],
                len,
            };
            let mean_of_all = MeanWeight {
                total: weight.total,
                len,
            };
            let mean_of_recent = MeanWeight {
                total: weight.total - totals[(len - n) & ring_mask],
                len: n,
            };
            if mean_of_recent.is_below(mean_of_all) {
                let mut highest = mean_of_first(len - n);
                for mean in (len - n + 1..=len).map(mean_of_first) {
                    if highest.is_below(mean) {
                        highest = mean;
                    }
                }
                return highest.len;
            }
        }
        bytes.len()
    }
}

impl Partitioner for ScottFinkel {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let mut partition = Partition::new();
        let mut rest = survey.bytes();
        let mut totals = vec![0; (self.n.min(rest.len()) + 1).next_power_of_two()];
        while !rest.is_empty() {
            let len = self.phase_len(rest, &mut totals);
            partition.cut(len);
            rest = &rest[len..];
        }
        Ok(partition)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_example_has_its_weights() {
        let mut weights = RunningWeight::NONE;
        assert_eq!(
            b"abccadbce".map(|byte| weights.add(byte)),
            [1, 1, 1, 2, 2, 1, 2, 3, 1]
        );
        assert_eq!(weights.total, 14);
    }

    #[test]
    fn a_cut_goes_to_the_earliest_highest_mean() {
        // The means are 1, 3/2, 2, 7/4 and 8/5; at five bytes the last two average 1.
        assert_eq!(ScottFinkel { n: 2 }.phase_len(b"aaabcd", &mut [0; 4]), 3);
        // The mean is 3/2 at both 4 and 6 bytes, and at eight the last four average 5/4.
        assert_eq!(ScottFinkel { n: 4 }.phase_len(b"aabbccdef", &mut [0; 8]), 4);
        assert_eq!(ScottFinkel { n: 2 }.phase_len(b"aaaaaaaa", &mut [0; 4]), 8);
    }
}
