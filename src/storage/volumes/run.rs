//! A run of volumes, and what the sizes of volumes show of runs.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::survey::{Begins, VolumeSlot};

/// A run holds at most this many footers before its own, which must be foreign. That keeps the
/// search for runs linear.
pub const MOST_FOOTERS_PASSED: usize = 2;

/// A slot, and how many bytes of the archive it stands for.
#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub slot: usize,
    pub len: u64,
}

/// The volumes of one or more snapshots.
pub struct VolumeRun {
    pub volumes: Vec<Placed>,
    /// The slot with the footer that they follow, unless they start the archive.
    pub after: Option<usize>,
    /// How many faults it assumes.
    pub faults: usize,
}

pub fn total_len(volumes: &[Placed]) -> u64 {
    let lens = volumes.iter().map(|volume| volume.len);
    lens.fold(0, u64::saturating_add)
}

/// The lengths of those of `slots` that end in no footer, and how many have each. The commonest is first.
pub fn common_sizes<'a>(slots: impl IntoIterator<Item = &'a VolumeSlot>) -> Vec<(u64, usize)> {
    let mut counts = HashMap::<u64, usize>::new();
    for slot in slots {
        if let (Some(len @ 1..), None) = (slot.len, slot.ends_at) {
            *counts.entry(len).or_default() += 1;
        }
    }
    let mut sizes = Vec::from_iter(counts);
    sizes.sort_by_key(|&(len, count)| Reverse((count, len)));
    sizes
}

/// Leaves out the snapshots among `chosen` that are nothing but full volumes, unless they are last.
pub fn without_interrupted(
    slots: &[VolumeSlot],
    chosen: &[usize],
    size: Option<u64>,
) -> Vec<usize> {
    let snapshots = chosen.chunk_by(|_, &next| slots[next].begins == Begins::Nothing);
    let is_kept = |snapshot: &&[usize]| {
        let is_full = |&slot: &usize| slots[slot].is_full_for(size);
        snapshot.last() == chosen.last() || !snapshot.iter().all(is_full)
    };
    snapshots.filter(is_kept).flatten().copied().collect()
}
