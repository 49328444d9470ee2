//! Leaving no gap among the volumes that a reader on a web server cannot cross.
//!
//! Such a reader cannot list. It asks for the numbers that are some **steps** past the highest that it
//! knows, and would take an old snapshot for the last if none of those were there.

use std::collections::BTreeMap;

use super::volume::Volume;

const LONGEST_STEP: u64 = 1024;

/// Most archives have no gap, so the steps are few until the reader has seen one.
const fn is_step(distance: u64, has_seen_gap: bool) -> bool {
    matches!(distance, 1..=16 | 32 | 48 | 64 | 128 | 256 | 512)
        || (has_seen_gap && matches!(distance, 17..128 | 897..=LONGEST_STEP))
}

pub fn steps(has_seen_gap: bool) -> impl Iterator<Item = u64> {
    (1..=LONGEST_STEP).filter(move |&distance| is_step(distance, has_seen_gap))
}

/// The cheapest way that is known to some number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct WayToVolume {
    /// Of the unused volumes that it keeps.
    bytes: u64,
    before: u64,
    has_gap: bool,
}

/// Those of the `unused` volumes by which steps lead from each of the `used` numbers to the next, and
/// from number 1 to the first. They are the ones with the fewest bytes. Both lists rise.
pub fn needed_to_cross(unused: &[Volume], used: &[u64]) -> Vec<u64> {
    let mut needed = Vec::new();
    let (mut from, mut has_gap) = (1, false);
    for &to in used.iter().filter(|&&to| to > 1) {
        let between = &unused[unused.partition_point(|volume| volume.number <= from)..];
        let between = between
            .iter()
            .copied()
            .take_while(|volume| volume.number < to);
        let mut ways = BTreeMap::from([(
            from,
            WayToVolume {
                bytes: 0,
                before: from,
                has_gap,
            },
        )]);
        for volume in between.chain([Volume { number: to, len: 0 }]) {
            let near = ways.range(volume.number.saturating_sub(LONGEST_STEP)..);
            let best = near
                .filter(|&(before, way)| is_step(volume.number - before, way.has_gap))
                .map(|(&before, way)| WayToVolume {
                    bytes: way.bytes.saturating_add(volume.len),
                    before,
                    // A gap shows only between two volumes that are there.
                    has_gap: way.has_gap
                        || (before + 1 < volume.number && (before > 1 || used[0] == 1)),
                })
                .min();
            ways.extend(best.map(|way| (volume.number, way)));
        }
        let before = |number: &u64| Some(ways.get(number)?.before).filter(|&before| before > from);
        needed.extend(std::iter::successors(before(&to), before));
        (from, has_gap) = (to, ways.get(&to).is_some_and(|way| way.has_gap));
    }
    needed.sort_unstable();
    needed
}

/// The first of `numbers`, which rise, that no steps lead to from the lowest.
pub fn first_out_of_reach(numbers: &[u64]) -> Option<u64> {
    let mut reached = 0;
    loop {
        let highest = *numbers.get(reached)?;
        let has_gap = highest - numbers[0] > reached as u64;
        let found = steps(has_gap).filter_map(|step| numbers.binary_search(&(highest + step)).ok());
        match found.max() {
            Some(place) => reached = place,
            None => return numbers.get(reached + 1).copied(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn volumes(numbers: std::ops::Range<u64>, len_of: impl Fn(u64) -> u64) -> Vec<Volume> {
        numbers
            .map(|number| Volume {
                number,
                len: len_of(number),
            })
            .collect()
    }

    #[test]
    fn a_gap_that_one_step_crosses_needs_no_volume() {
        assert_eq!(needed_to_cross(&volumes(1..17, |_| 9), &[17]), [0; 0]);
        assert_eq!(
            needed_to_cross(&volumes(3..66, |_| 9), &[2, 66, 67]),
            [0; 0]
        );
    }

    #[test]
    fn a_longer_gap_keeps_its_smallest_volume() {
        let unused = volumes(2..21, |number| if number == 9 { 1 } else { 9 });
        assert_eq!(needed_to_cross(&unused, &[1, 21]), [9]);
    }

    #[test]
    fn two_thousand_numbers_are_crossed_by_a_few() {
        let needed = needed_to_cross(&volumes(2..2000, |_| 9), &[1, 2000]);
        assert_eq!(
            first_out_of_reach(&[&[1][..], &needed, &[2000]].concat()),
            None
        );
        assert!(needed.len() <= 2, "{needed:?}");
        assert_eq!(first_out_of_reach(&[1, 2, 3, 40, 41]), Some(40));
        assert_eq!(first_out_of_reach(&[1, 3, 40, 41]), None);
    }

    /// Each night adds four volumes, and keeps only those and the first.
    #[test]
    fn years_of_nightly_prunes_leave_few() {
        let mut numbers = vec![1];
        for first in (2..8000).step_by(4) {
            let used = [1, first, first + 1, first + 2, first + 3];
            let unused = numbers[1..].iter().map(|&number| Volume { number, len: 9 });
            numbers = [
                &used[..1],
                &needed_to_cross(&Vec::from_iter(unused), &used),
                &used[1..],
            ]
            .concat();
            assert_eq!(first_out_of_reach(&numbers), None);
        }
        assert!(numbers.len() < 25, "{numbers:?}");
    }
}
