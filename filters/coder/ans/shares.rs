//! A histogram normalised to a power of two, and the table that stores it in exponential Golomb codes.

use crate::filter::{Error, Histogram, Result};
use crate::filters::kernel::bits::{BitReader, BitWriter};
use crate::filters::kernel::entropy::{FRACTION_BITS, log2};

pub const MAX_LOG: u32 = 13;
const LOG_BITS: u32 = 4;

/// How many of 2^`log` states each byte value has.
pub struct Shares {
    pub log: u32,
    pub states: [u32; 256],
}

/// The Golomb order for the share after `previous`: neighbouring bytes tend to be alike.
fn next_order(order: u32, previous: u32) -> u32 {
    (order + previous.ilog2()) / 2
}

impl Shares {
    pub fn new(histogram: &Histogram) -> Self {
        let counts = histogram.counts();
        let total = histogram.total() as u64;
        let distinct = counts.iter().filter(|&&count| count > 0).count() as u32;
        // More states follow the counts more closely, but take a longer table.
        let log = if distinct == 1 {
            0
        } else {
            total
                .ilog2()
                .saturating_sub(1)
                .max(distinct.ilog2() + 2)
                .min(MAX_LOG)
        };

        // A byte value that occurs keeps at least one state.
        let mut states = counts.map(|count| {
            let rounded = ((u64::from(count) << log) + total / 2) / total;
            (rounded as u32).max(count.min(1))
        });

        // The largest share takes up the rounding error, but gives up at most an eighth at a time.
        let mut sum: u32 = states.iter().sum();
        while sum != 1 << log {
            let largest = (0..256).max_by_key(|&byte| states[byte]).unwrap_or(0);
            let share = states[largest];
            let exact = (share + (1 << log)).saturating_sub(sum);
            states[largest] = exact.max(share - share.div_ceil(8));
            sum = sum - share + states[largest];
        }
        Self { log, states }
    }

    pub fn only_byte(&self) -> Option<u8> {
        self.states
            .iter()
            .position(|&states| states == 1 << self.log)
            .map(|byte| byte as u8)
    }

    /// The ideal size of bytes with this histogram.
    pub fn bits(&self, histogram: &Histogram) -> u64 {
        let cost = |(&count, &states): (&u32, &u32)| {
            u64::from(count) * u64::from((self.log << FRACTION_BITS) - log2(states.max(1)))
        };
        histogram
            .counts()
            .iter()
            .zip(&self.states)
            .map(cost)
            .sum::<u64>()
            >> FRACTION_BITS
    }

    /// Each share in turn until they add up. A zero is followed by the count of further zeros.
    pub fn table(&self) -> Vec<u8> {
        let mut table = BitWriter::with_capacity(256);
        table.put(self.log.into(), LOG_BITS);
        let mut order = self.log / 2;
        let mut absent = 0;
        for &states in &self.states {
            if states == 0 {
                absent += 1;
                continue;
            }
            if absent > 0 {
                table.put_golomb(0, order);
                table.put_golomb(std::mem::take(&mut absent) - 1, 0);
            }
            table.put_golomb(states.into(), order);
            order = next_order(order, states);
        }
        table.finish()
    }

    pub fn from_table(table: &[u8]) -> Result<Self> {
        let malformed = || Error::damaged("the shares do not add up");
        let mut table = BitReader::new(table);
        let log = Some(table.take(LOG_BITS) as u32)
            .filter(|&log| log <= MAX_LOG)
            .ok_or_else(malformed)?;
        let mut states = [0; 256];
        let mut byte = 0;
        let mut left = 1u64 << log;
        let mut order = log / 2;
        while left > 0 {
            let share = table.take_golomb(order)?;
            left = left.checked_sub(share).ok_or_else(malformed)?;
            *states.get_mut(byte).ok_or_else(malformed)? = share as u32;
            match share {
                0 => byte += table.take_golomb(0)?.min(256) as usize,
                _ => order = next_order(order, share as u32),
            }
            byte += 1;
        }
        table.finish().map(|()| Self { log, states })
    }
}
