//! Finding the volumes that lead up to a footer, and how many bytes each stands for.
//!
//! A footer gives the archive's length. Going back from it volume by volume must come to byte 0, or
//! to the length in an earlier footer. Whatever lies between that one and here was never finished.

use std::collections::HashMap;

use super::survey::{Begins, VolumeSlot};

/// Going back passes at most this many footers, which must be foreign. That keeps it linear.
const MOST_FOOTERS_PASSED: usize = 2;

/// A slot, or the last `count` numbers of a gap, and the bytes of the archive that it stands for.
#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub slot: usize,
    pub count: u64,
    pub len: u64,
}

/// The volumes of one or more snapshots.
pub struct VolumeRun {
    pub volumes: Vec<Placed>,
    /// The slot with the footer that they follow, unless they start the archive.
    pub after: Option<usize>,
}

pub struct Placer<'a> {
    slots: &'a [VolumeSlot],
    /// The slots that end in a footer, by the length that it gives. They rise.
    by_end: HashMap<u64, Vec<usize>>,
}

impl<'a> Placer<'a> {
    pub fn new(slots: &'a [VolumeSlot]) -> Self {
        let mut by_end = HashMap::<u64, Vec<usize>>::new();
        for (index, slot) in slots.iter().enumerate() {
            if let Some(end) = slot.ends_at {
                by_end.entry(end).or_default().push(index);
            }
        }
        Self { slots, by_end }
    }

    /// The run that ends with the footer in slot `last`. With damage it is the likeliest one.
    pub fn ending_with(&self, last: usize) -> Option<VolumeRun> {
        let end = self.slots[last].ends_at?;
        self.going_back(last, end, None).or_else(|| {
            let (first, after) = self.nearest_start(last, end);
            let all = Vec::from_iter(first..=last);
            let own = all
                .iter()
                .rposition(|&slot| self.slots[slot].begins != Begins::Nothing);
            let size = self
                .usual_size(&all[own.unwrap_or(0)..])
                .or(self.usual_size(&all));
            let len = end - after.and_then(|slot| self.slots[slot].ends_at).unwrap_or(0);
            let by_difference = |slots: &[usize]| {
                let volumes = self.by_difference(slots, len)?;
                Some(VolumeRun { volumes, after })
            };
            size.and_then(|(size, _)| self.going_back(last, end, Some(size)))
                .or_else(|| by_difference(&self.without_interrupted(&all)))
                .or_else(|| by_difference(&all))
        })
    }

    /// For a footer that later volumes follow, and that no volumes lead up to.
    pub fn lost_before(&self, last: usize) -> VolumeRun {
        let end = self.slots[last].ends_at.unwrap_or(0);
        let (_, after) = self.nearest_start(last, end);
        let len = end - after.and_then(|slot| self.slots[slot].ends_at).unwrap_or(0);
        let volumes = vec![Placed {
            slot: last,
            count: 1,
            len,
        }];
        VolumeRun { volumes, after }
    }

    /// `slots` that no footer ends, with all but the last at their usual size.
    pub fn unfinished(&self, slots: &[usize]) -> Vec<Placed> {
        let slots = self.without_interrupted(slots);
        let size = self.usual_size(&slots).map(|(size, _)| size);
        let padded = slots.iter().map(|&slot| {
            let is_last = slots.last() == Some(&slot);
            self.placed(
                slot,
                size.filter(|_| !is_last && !self.slots[slot].is_full_for(size)),
            )
        });
        padded.collect()
    }

    /// Goes back from `offset`. With a `size`, every volume but the last is taken to have that.
    fn going_back(&self, last: usize, mut offset: u64, size: Option<u64>) -> Option<VolumeRun> {
        let mut volumes = Vec::new();
        let mut footers = 0;
        for (index, slot) in self.slots[..=last].iter().enumerate().rev() {
            footers += usize::from(index < last && slot.ends_at.is_some());
            if footers > MOST_FOOTERS_PASSED {
                return None;
            }
            let mut len = match (slot.len, size) {
                (Some(len), None) => len,
                (Some(len), _) if index == last => len,
                (_, size) => size?,
            };

            // The run may start anywhere in a gap.
            let mut after = None;
            let mut count = 0;
            while count < slot.count() && after.is_none() {
                count += 1;
                offset = offset.checked_sub(len)?;
                after = self.start_at(index, offset, slot.len != Some(len));
            }
            len *= count;
            volumes.push(Placed {
                slot: index,
                count,
                len,
            });
            if let Some(after) = after {
                volumes.reverse();
                return Some(VolumeRun { volumes, after });
            }
        }
        None
    }

    /// Whether a run can start with the slot at `index` and at `offset`, and what it then follows.
    fn start_at(&self, index: usize, offset: u64, is_faulty: bool) -> Option<Option<usize>> {
        let begins = self.slots[index].begins;
        if offset == 0 {
            let is_lowest = self.slots[..index].iter().all(|slot| slot.len.is_none());
            return (begins == Begins::Archive || is_faulty || is_lowest).then_some(None);
        }
        let ends = self.by_end.get(&offset)?;
        let after = *ends[..ends.partition_point(|&slot| slot < index)].last()?;
        (begins == Begins::Snapshot || is_faulty || after + 1 == index).then_some(Some(after))
    }

    /// The first slot after the nearest footer that gives less than `end`, and the slot with that.
    fn nearest_start(&self, last: usize, end: u64) -> (usize, Option<usize>) {
        let start = |(index, slot): (usize, &VolumeSlot)| match slot.ends_at {
            Some(earlier) if earlier < end => Some((index + 1, Some(index))),
            _ => (slot.begins == Begins::Archive).then_some((index, None)),
        };
        let mut slots = self.slots[..=last].iter().enumerate().rev();
        slots.find_map(start).unwrap_or((0, None))
    }

    /// Where a snapshot has lost its last volume, only the difference to `len` tells how long that was.
    fn by_difference(&self, slots: &[usize], len: u64) -> Option<Vec<Placed>> {
        let (_, before_last) = slots.split_last()?;
        let usual = self.usual_size(slots);
        let ends_snapshot = |slot: usize| self.slots[slot + 1].begins != Begins::Nothing;
        let is_suspect = |&&slot: &&usize| match (self.slots[slot].len, usual) {
            (Some(len), Some((size, 2..))) => len != size || ends_snapshot(slot),
            _ => true,
        };
        let suspects = before_last.iter().filter(is_suspect);
        let lost_end =
            *suspects.max_by_key(|&&slot| (ends_snapshot(slot), self.slots[slot].len.is_none()))?;

        [usual.map(|(size, _)| size), None]
            .into_iter()
            .find_map(|size| {
                let placed = |&slot: &usize| {
                    let is_full = before_last.last() >= Some(&slot) && !ends_snapshot(slot);
                    self.placed(slot, size.filter(|_| is_full))
                };
                let mut volumes = Vec::from_iter(slots.iter().map(placed));
                let others = volumes.iter().filter(|volume| volume.slot != lost_end);
                let others = others.fold(0, |sum: u64, volume| sum.saturating_add(volume.len));
                let lost = volumes.iter_mut().find(|volume| volume.slot == lost_end)?;
                lost.len = len.checked_sub(others).filter(|&left| left > 0)?;
                Some(volumes)
            })
    }

    /// Leaves out the snapshots among `slots` that are nothing but full volumes, unless they are last.
    fn without_interrupted(&self, slots: &[usize]) -> Vec<usize> {
        let size = self.usual_size(slots).map(|(size, _)| size);
        let snapshots = slots.chunk_by(|_, &next| self.slots[next].begins == Begins::Nothing);
        let is_kept = |snapshot: &&[usize]| {
            let is_full = |&slot: &usize| self.slots[slot].is_full_for(size);
            snapshot.last() == slots.last() || !snapshot.iter().all(is_full)
        };
        snapshots.filter(is_kept).flatten().copied().collect()
    }

    /// The commonest length among those of `slots` that end in no footer, and how many have it.
    fn usual_size(&self, slots: &[usize]) -> Option<(u64, usize)> {
        let mut counts = HashMap::<u64, usize>::new();
        for slot in slots.iter().map(|&slot| &self.slots[slot]) {
            if let (Some(len @ 1..), None) = (slot.len, slot.ends_at) {
                *counts.entry(len).or_default() += 1;
            }
        }
        counts.into_iter().max_by_key(|&(len, count)| (count, len))
    }

    /// The slot with volumes of `size`, or else with the bytes that it has.
    fn placed(&self, index: usize, size: Option<u64>) -> Placed {
        let slot = &self.slots[index];
        // Before the lowest volume, only one more is sure to have been.
        let count = if index == 0 { 1 } else { slot.count() };
        Placed {
            slot: index,
            count,
            len: size.or(slot.len).unwrap_or(0).saturating_mul(count),
        }
    }
}
