//! Finding the volumes that are the archive, and how many bytes each stands for.
//!
//! A footer gives the archive's length. Going back from it volume by volume must come to byte 0, or
//! to the length in an earlier footer. Whatever lies between that one and here was never finished.
//!
//! Where that fails, some volume is at fault, and it may be one with a footer. Then each likely run
//! is weighed by the faults that it assumes, and the chain of runs with the fewest is taken.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::guessing::Guesser;
use super::run::{MOST_FOOTERS_PASSED, Placed, VolumeRun, common_sizes, without_interrupted};
use super::survey::{Begins, VolumeSlot};

/// How good a chain of runs is. The least is the best.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct ChainRank {
    faults: usize,
    volumes: Reverse<usize>,
}

/// The volumes of the finished snapshots of the newest archive.
pub fn finished_volumes(slots: &[VolumeSlot]) -> Vec<Placed> {
    let footers = Vec::from_iter((0..slots.len()).filter(|&slot| slots[slot].ends_at.is_some()));
    let mut runs = exact_runs(slots, &footers);
    let guesser = Guesser::new(slots, &runs);

    let mut ranks = HashMap::<usize, ChainRank>::new();
    for (index, &last) in footers.iter().enumerate() {
        let rank_of = |run: &VolumeRun| {
            let before = run
                .after
                .map_or_else(ChainRank::default, |slot| ranks[&slot]);
            ChainRank {
                faults: before.faults + run.faults,
                volumes: Reverse(before.volumes.0 + run.volumes.len()),
            }
        };
        let run = runs
            .entry(last)
            .or_insert_with(|| guesser.best_run(&footers[..index], last, rank_of));
        let rank = rank_of(run);
        ranks.insert(last, rank);
    }

    // The highest footers may be foreign too. Of equally good ends, the higher one is taken.
    let mut ends = Vec::new();
    let mut faults_above = 0;
    for slot in (0..slots.len()).rev() {
        ends.extend(
            ranks
                .get(&slot)
                .map(|rank| (Some(slot), rank.faults + faults_above)),
        );
        faults_above += guesser.faults_if_left_out(slot);
    }
    ends.push((None, faults_above));
    let best = ends.into_iter().min_by_key(|&(_, faults)| faults);

    let last = best.and_then(|(last, _)| runs.get(&last?));
    let chain = Vec::from_iter(std::iter::successors(last, |run| runs.get(&run.after?)));
    let volumes = chain.into_iter().rev().flat_map(|run| &run.volumes);
    volumes.copied().collect()
}

/// The runs whose volumes just add up, by the slots of their footers.
fn exact_runs(slots: &[VolumeSlot], footers: &[usize]) -> HashMap<usize, VolumeRun> {
    let mut runs = HashMap::new();
    let mut footer_by_end = HashMap::new();
    for &last in footers {
        runs.extend(exact_run(slots, last, &footer_by_end).map(|run| (last, run)));
        footer_by_end.extend(slots[last].ends_at.map(|end| (end, last)));
    }
    runs
}

/// `footer_by_end` has the highest slot below `last` for each length that a footer gives.
fn exact_run(
    slots: &[VolumeSlot],
    last: usize,
    footer_by_end: &HashMap<u64, usize>,
) -> Option<VolumeRun> {
    let mut offset = slots[last].ends_at?;
    let mut volumes = Vec::new();
    let mut footers = 0;
    for (index, slot) in slots[..=last].iter().enumerate().rev() {
        footers += usize::from(index < last && slot.ends_at.is_some());
        let len = slot.len.filter(|_| footers <= MOST_FOOTERS_PASSED)?;
        offset = offset.checked_sub(len)?;
        volumes.push(Placed { slot: index, len });

        let after = footer_by_end.get(&offset).copied().filter(|&after| {
            offset > 0 && after < index && (slot.begins == Begins::Snapshot || after + 1 == index)
        });
        let is_lowest = || slots[..index].iter().all(|slot| slot.len.is_none());
        if after.is_some() || (offset == 0 && (slot.begins == Begins::Archive || is_lowest())) {
            volumes.reverse();
            return Some(VolumeRun {
                volumes,
                after,
                faults: 0,
            });
        }
        // Further back, interrupted volumes might make up for the bytes of lost ones.
        if slot.begins == Begins::Snapshot {
            return None;
        }
    }
    None
}

/// `chosen` slots that no footer ends, with all but the last at their usual size.
pub fn unfinished_volumes(slots: &[VolumeSlot], chosen: &[usize]) -> Vec<Placed> {
    let usual_size = |chosen: &[usize]| {
        let sizes = common_sizes(chosen.iter().map(|&slot| &slots[slot]));
        sizes.first().map(|&(size, _)| size)
    };
    let chosen = without_interrupted(slots, chosen, usual_size(chosen));
    let size = usual_size(&chosen);
    let padded = chosen.iter().map(|&slot| {
        let is_padded = chosen.last() != Some(&slot) && !slots[slot].is_full_for(size);
        let len = size.filter(|_| is_padded).or(slots[slot].len);
        Placed {
            slot,
            len: len.unwrap_or(0),
        }
    });
    padded.collect()
}
