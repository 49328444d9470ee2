//! Guessing the run that ends in a footer, when the volumes before it do not add up.
//!
//! A guess names the footer that the run follows, a volume size, and the volumes. Each but the last
//! is taken to be full, and one of them makes up the difference. A wrong guess never gives wrong
//! contents, since records have checksums. It only costs more members than the damage does.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::run::{
    MOST_FOOTERS_PASSED, Placed, VolumeRun, common_sizes, total_len, without_interrupted,
};
use super::survey::{Begins, VolumeSlot};

/// How many volume sizes, and how many starts of snapshots, are tried for one run.
const MOST_TRIED: usize = 4;
/// What a length that no writer gives a volume counts for. It must outweigh a foreign footer.
const IMPOSSIBLE_LENGTH: usize = 2;
/// For an archive that has no full volume left.
const UNKNOWN_SIZE: u64 = u64::MAX;

pub struct Guesser<'a> {
    slots: &'a [VolumeSlot],
    /// The lengths that several volumes without a footer have, and so are no accident.
    full_lens: HashSet<u64>,
    usual_size: Option<u64>,
    /// How many slots below the lowest volume are missing.
    missing_below: usize,
    /// The slots with a footer that just agrees with an earlier one.
    confirmed: HashSet<usize>,
}

/// What the guesses that are tried together have in common.
#[derive(Clone, Copy)]
struct RunBounds {
    after: Option<usize>,
    /// The lowest slot that the run may have.
    lowest: usize,
    last: usize,
    /// The bytes from the one footer to the other.
    len: u64,
    size: u64,
}

impl<'a> Guesser<'a> {
    pub fn new(slots: &'a [VolumeSlot], exact: &HashMap<usize, VolumeRun>) -> Self {
        let mut sizes = common_sizes(slots);
        sizes.retain(|&(_, count)| count > 1);
        let confirmed = exact.iter().filter(|(_, run)| run.after.is_some());
        Self {
            slots,
            full_lens: sizes.iter().map(|&(len, _)| len).collect(),
            usual_size: sizes.first().map(|&(len, _)| len),
            missing_below: slots.iter().take_while(|slot| slot.len.is_none()).count(),
            confirmed: confirmed.map(|(&slot, _)| slot).collect(),
        }
    }

    /// The run with the least `rank` that ends in slot `last`. `footers` are the slots with earlier ones.
    pub fn best_run<R: Ord>(
        &self,
        footers: &[usize],
        last: usize,
        rank: impl Fn(&VolumeRun) -> R,
    ) -> VolumeRun {
        let end_of = |slot: Option<usize>| slot.and_then(|slot| self.slots[slot].ends_at);
        let end = end_of(Some(last)).unwrap_or(0);
        let near = footers.iter().rev().take(MOST_FOOTERS_PASSED + 1);
        let floor = near
            .clone()
            .nth(MOST_FOOTERS_PASSED)
            .map_or(0, |slot| slot + 1);
        let mut afters = Vec::from_iter(near.map(|&slot| Some(slot)));
        afters.retain(|&after| end_of(after) < Some(end));
        afters.push(None);

        let sizes = common_sizes(&self.slots[floor..last]).into_iter();
        let mut sizes = Vec::from_iter(sizes.map(|(len, _)| len).take(MOST_TRIED));
        sizes.push(self.usual_size.unwrap_or(UNKNOWN_SIZE));
        let bounds = afters.iter().flat_map(|&after| {
            sizes.iter().map(move |&size| RunBounds {
                after,
                lowest: after.map_or(floor, |slot| slot + 1),
                last,
                len: end - end_of(after).unwrap_or(0),
                size,
            })
        });

        // At worst, the volume itself stands for all that is lost.
        let last_resort = VolumeRun {
            volumes: vec![Placed {
                slot: last,
                len: end - end_of(afters[0]).unwrap_or(0),
            }],
            after: afters[0],
            faults: 1 + IMPOSSIBLE_LENGTH,
        };
        let best = bounds
            .flat_map(|bounds| self.guesses(bounds))
            .min_by_key(rank);
        best.unwrap_or(last_resort)
    }

    /// How many faults it assumes that this volume is no part of the archive.
    pub fn faults_if_left_out(&self, slot: usize) -> usize {
        if self.slots[slot].len.is_none() || self.looks_full(slot) {
            return 0;
        }
        1 + usize::from(self.confirmed.contains(&slot))
    }

    fn guesses(&self, bounds: RunBounds) -> impl Iterator<Item = VolumeRun> {
        let RunBounds { lowest, last, .. } = bounds;
        // A snapshot starts where a volume shows it, and may start in one that shows nothing.
        let near = (lowest + 1..=last).rev();
        let shown = near
            .clone()
            .filter(|&slot| self.slots[slot].begins == Begins::Snapshot);
        let hidden = near.filter(|&slot| self.is_blank(slot) && !self.is_blank(slot + 1));
        let mut starts = Vec::from_iter(shown.take(MOST_TRIED).chain(hidden.take(MOST_TRIED)));
        starts.sort_unstable_by_key(|&slot| Reverse(slot));

        // One snapshot, whose own footer is there.
        let whole = self.going_back(bounds, last, bounds.len);
        // A snapshot that has lost its footer, perhaps interrupted ones, and one from `first` on.
        let pairs = (0..starts.len())
            .flat_map(|first| (first..starts.len()).map(move |next| (first, next)));
        let pairs = Vec::from_iter(pairs.map(|(first, next)| (starts[first], starts[next] - 1)));
        let with_lost_footer = pairs.into_iter().filter_map(move |(first, lost_end)| {
            let later = Vec::from_iter((first..=last).map(|slot| self.as_full(bounds, slot)));
            let left = bounds.len.checked_sub(total_len(&later))?;
            let volumes = [self.going_back(bounds, lost_end, left), later].concat();
            self.fitted(bounds, volumes, Some(lost_end))
        });
        // Several lost footers. Nothing shows where the snapshots between them lie.
        let all = without_interrupted(
            self.slots,
            &Vec::from_iter(lowest..=last),
            Some(bounds.size),
        );
        let all = Vec::from_iter(all.into_iter().map(|slot| self.as_short(bounds, slot)));

        let whole = self.fitted(bounds, whole, None);
        let all = self.fitted(bounds, all, None);
        whole.into_iter().chain(with_lost_footer).chain(all)
    }

    /// As many volumes up to slot `last` as it takes to hold `len` bytes.
    fn going_back(&self, bounds: RunBounds, last: usize, len: u64) -> Vec<Placed> {
        let mut volumes = Vec::new();
        let mut left = len;
        for slot in (bounds.lowest..=last).rev() {
            let placed = self.as_full(bounds, slot);
            volumes.push(placed);
            left = left.saturating_sub(placed.len + u64::from(self.lacks_a_byte(bounds, slot)));
            if left == 0 {
                break;
            }
        }
        volumes.reverse();
        volumes
    }

    /// The slot with the length of a full volume, unless it is the last.
    fn as_full(&self, bounds: RunBounds, slot: usize) -> Placed {
        let len = self.slots[slot]
            .len
            .filter(|_| self.keeps_its_len(bounds, slot));
        Placed {
            slot,
            len: len.unwrap_or(bounds.size),
        }
    }

    /// The same, but a faulty volume that may have ended a snapshot has only the bytes that are there.
    fn as_short(&self, bounds: RunBounds, slot: usize) -> Placed {
        let may_begin =
            |next: usize| self.is_blank(next) || self.slots[next].begins != Begins::Nothing;
        if self.keeps_its_len(bounds, slot) || !may_begin(slot + 1) {
            return self.as_full(bounds, slot);
        }
        let len = self.slots[slot].len.unwrap_or(0).saturating_add(1);
        Placed { slot, len }
    }

    /// Makes `volumes` add up, by the length of the one in slot `lost_end` or else of the last faulty one.
    fn fitted(
        &self,
        bounds: RunBounds,
        mut volumes: Vec<Placed>,
        lost_end: Option<usize>,
    ) -> Option<VolumeRun> {
        let mut faults = 0;
        if lost_end.is_some() || total_len(&volumes) != bounds.len {
            let last_that = |is_it: &dyn Fn(&Placed) -> bool| volumes.iter().rposition(is_it);
            let index = last_that(&|placed| lost_end == Some(placed.slot))
                .or_else(|| last_that(&|placed| self.differs(placed)))
                .or_else(|| last_that(&|placed| self.lacks_a_byte(bounds, placed.slot)))?;
            volumes[index].len = 0;
            let left = bounds.len.checked_sub(total_len(&volumes));
            volumes[index].len = left.filter(|&len| len > 0)?;
            if !self.has_possible_len(bounds, &volumes[..=index]) {
                faults += IMPOSSIBLE_LENGTH;
            }
        }
        faults += self.faults_of(bounds, &volumes, lost_end);

        // Each of these takes a coincidence: a size that no other volume bears out, or a lost start
        // of an archive just above the volumes of another.
        let is_unusual = self.usual_size.is_some() && !self.full_lens.contains(&bounds.size);
        let first = volumes.first()?.slot;
        let hides_volumes = bounds.after.is_none()
            && self.slots[first].begins != Begins::Archive
            && first > self.missing_below;
        Some(VolumeRun {
            volumes,
            after: bounds.after,
            faults: faults + usize::from(is_unusual) + usize::from(hides_volumes),
        })
    }

    /// Whether a writer may have given the last of `volumes` its length.
    fn has_possible_len(&self, bounds: RunBounds, volumes: &[Placed]) -> bool {
        // Faulty volumes in a row may hold the end of a snapshot anywhere.
        let faulty_before = volumes.iter().rev().skip(1);
        let count = 1 + faulty_before
            .take_while(|placed| self.differs(placed))
            .count();
        let row = &volumes[volumes.len() - count..];
        let next = &self.slots[row[count - 1].slot + 1];
        let may_be_short =
            count > 1 || bounds.size == UNKNOWN_SIZE || next.begins == Begins::Snapshot;
        let len = total_len(row);
        len <= bounds.size.saturating_mul(count as u64) && (may_be_short || len >= bounds.size - 1)
    }

    fn differs(&self, placed: &Placed) -> bool {
        self.slots[placed.slot].len != Some(placed.len)
    }

    /// Counts the volumes that are not as they would be in this run, or in interrupted ones between.
    fn faults_of(&self, bounds: RunBounds, volumes: &[Placed], lost_end: Option<usize>) -> usize {
        let mut faults = 0;
        let mut before = bounds.after;
        let mut may_have_ended = true;
        for &Placed { slot, len } in volumes {
            let left_out = before.map_or(slot, |before| before + 1)..slot;
            let is_unlike_interrupted = |other: usize| {
                let lacks_start =
                    other == left_out.start && self.slots[other].begins == Begins::Nothing;
                let is_missing = self.slots[other].len.is_none();
                self.faults_if_left_out(other)
                    .max(usize::from(lacks_start || is_missing))
            };
            faults += left_out.clone().map(is_unlike_interrupted).sum::<usize>();

            let found = &self.slots[slot];
            let begins_rightly = match found.begins {
                Begins::Archive => before.is_none(),
                Begins::Snapshot => before.is_some() && may_have_ended,
                Begins::Nothing => before != bounds.after && left_out.is_empty(),
            };
            let is_sound = found.len == Some(len)
                && lost_end != Some(slot)
                && (slot == bounds.last || found.ends_at.is_none());
            // What is missing or short is so under any guess.
            let is_evident =
                found.len.is_none() || (len == bounds.size && self.lacks_a_byte(bounds, slot));
            if !(is_evident || (is_sound && begins_rightly)) {
                faults += 1 + usize::from(self.confirmed.contains(&slot));
            }
            (before, may_have_ended) = (Some(slot), !is_sound);
        }
        faults
    }

    fn keeps_its_len(&self, bounds: RunBounds, slot: usize) -> bool {
        slot == bounds.last
            || self.looks_full(slot)
            || self.slots[slot].is_full_for(Some(bounds.size))
    }

    /// A writer may have made it so, or it is cut.
    fn lacks_a_byte(&self, bounds: RunBounds, slot: usize) -> bool {
        slot != bounds.last && self.slots[slot].len == Some(bounds.size - 1)
    }

    /// Whether the volume is missing or empty.
    fn is_blank(&self, slot: usize) -> bool {
        self.slots[slot].len.unwrap_or(0) == 0
    }

    fn looks_full(&self, slot: usize) -> bool {
        let slot = &self.slots[slot];
        let is_full = |len: u64| {
            self.full_lens.contains(&len) || self.full_lens.contains(&len.saturating_add(1))
        };
        slot.ends_at.is_none() && slot.len.is_some_and(is_full)
    }
}
