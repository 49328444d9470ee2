//! Pricing candidates on growing samples, until one is clearly ahead or the time is spent.
//!
//! This is the racing of Maron and Moore: all entries are priced on a small sample, those that are
//! too far behind to catch up drop out, and the others are priced again on more.

use super::sample::SampleSize;
use super::trial::WHOLE;
use crate::Result;
use crate::filter::Cost;

/// Each sample is this many times as long as the one before.
const GROWTH: usize = 4;
/// Where the whole phase can be afforded, another sample comes first only if it is at most one
/// part in this many.
const SMALL_PARTS: usize = 8;
/// Two entries can differ by so many bytes on a sample through their headers alone.
const CHANCE_LEN: usize = 32;
/// The bits for a byte below which data counts as repetitive.
const REPETITIVE_BITS: u64 = 2;

/// What a race asks of the phase that it is held on.
pub trait Judge<Entry> {
    fn phase_len(&self) -> usize;

    /// What the phase will take under `entry`, by a sample of this size.
    fn price(&mut self, entry: Entry, size: SampleSize) -> Result<Cost>;

    /// The work that pricing `entries` at this size adds to that of coding the phase.
    fn work(&self, entries: &[Entry], size: SampleSize) -> u64;
}

/// The share of the leader's price that an entry is thought able to make up, each time that the
/// sample doubles.
#[derive(Clone, Copy)]
pub struct CatchUp {
    usual: u64,
    /// For data that shrinks below [`REPETITIVE_BITS`]. It does so by long repeats, of which a sample has few.
    repetitive: u64,
}

/// Work that a race may spend on the entries that may catch up with the leader.
#[derive(Clone, Copy)]
pub struct Fund {
    pub work: u64,
    pub catch_up: CatchUp,
}

impl CatchUp {
    pub const fn new(usual: u64, repetitive: u64) -> Self {
        Self { usual, repetitive }
    }

    /// The share for a phase of `len` bytes, whose leader has this `price`.
    pub const fn share(self, price: Cost, len: usize) -> u64 {
        if price.bits() < REPETITIVE_BITS * len as u64 {
            self.repetitive
        } else {
            self.usual
        }
    }
}

/// The winner among `entries`, which are first priced at `size`. The earliest wins a tie.
pub fn run<Entry: Copy, const N: usize>(
    judge: &mut impl Judge<Entry>,
    mut entries: Vec<Entry>,
    mut size: SampleSize,
    mut funds: [Fund; N],
) -> Result<Entry> {
    let len = judge.phase_len();
    while entries.len() > 1 {
        let mut ranked = Vec::new();
        for &entry in &entries {
            ranked.push((judge.price(entry, size)?, entry));
        }
        ranked.sort_by_key(|&(price, _)| price);

        let next = funds.iter_mut().find_map(|fund| {
            let limit = limit(ranked[0].0, fund.catch_up, size, len)?;
            let close = ranked.iter().take_while(|(price, _)| *price <= limit);
            next_round(judge, close.map(|&(_, entry)| entry).collect(), size, fund)
        });
        (entries, size) = next.unwrap_or((vec![ranked[0].1], size));
    }
    Ok(entries[0])
}

/// The highest price that may yet beat the leader's, unless the sample was all `len` bytes.
fn limit(leader: Cost, catch_up: CatchUp, size: SampleSize, len: usize) -> Option<Cost> {
    let doublings = size.doublings_to(len);
    let share = WHOLE + doublings * catch_up.share(leader, len);
    let chance = Cost::from_bytes(CHANCE_LEN << doublings);
    (doublings > 0).then_some(Cost::from_bits(leader.bits() * share / WHOLE) + chance)
}

/// As many of the `close` entries as `fund` can price on more than `size`, and on how much.
fn next_round<Entry>(
    judge: &impl Judge<Entry>,
    mut close: Vec<Entry>,
    size: SampleSize,
    fund: &mut Fund,
) -> Option<(Vec<Entry>, SampleSize)> {
    let len = judge.phase_len();
    let larger = size.times(GROWTH);
    let sizes = if larger.len_of(len) * SMALL_PARTS > len {
        [SampleSize::WHOLE, larger]
    } else {
        [larger; 2]
    };
    while close.len() > 1 {
        for size in sizes {
            if let Some(left) = fund.work.checked_sub(judge.work(&close, size)) {
                fund.work = left;
                return Some((close, size));
            }
        }
        close.pop();
    }
    None
}
