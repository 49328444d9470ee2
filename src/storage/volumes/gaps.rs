//! Leaving no gap among the volumes that a reader on a web server cannot cross.
//!
//! Such a reader cannot list. It asks for the numbers that are some **steps** past the highest that it
//! knows, and would take an old snapshot for the last if none of those were there.

use std::collections::BTreeMap;

use super::volume::Volume;

/// A gap of up to fifteen numbers is always crossed.
pub const STEPS: [u64; 22] = [
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 32, 48, 64, 128, 256, 512,
];

/// Those of the `unused` volumes by which steps lead from each of the `used` numbers to the next, and
/// from number 1 to the first. They are the ones with the fewest bytes. Both lists rise.
pub fn needed_to_cross(unused: &[Volume], used: &[u64]) -> Vec<u64> {
    let mut needed = Vec::new();
    let mut from = 1;
    for &to in used {
        let between = &unused[unused.partition_point(|volume| volume.number <= from)..];
        let between = between
            .iter()
            .copied()
            .take_while(|volume| volume.number < to);
        // For each number that can be reached: the bytes that this keeps, and the number before it.
        let mut ways = BTreeMap::from([(from, (0_u64, from))]);
        for volume in between.chain((to > from).then_some(Volume { number: to, len: 0 })) {
            let way_by = |step: &u64| {
                let before = volume.number.checked_sub(*step)?;
                Some((ways.get(&before)?.0.saturating_add(volume.len), before))
            };
            let best = STEPS.iter().filter_map(way_by).min();
            ways.extend(best.map(|way| (volume.number, way)));
        }
        let before = |number: &u64| {
            ways.get(number)
                .map(|way| way.1)
                .filter(|&before| before > from)
        };
        needed.extend(std::iter::successors(before(&to), before));
        from = from.max(to);
    }
    needed.sort_unstable();
    needed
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
        let needed = needed_to_cross(&volumes(1..2000, |_| 9), &[2000]);
        let way = [&[1][..], &needed, &[2000]].concat();
        assert!(
            way.windows(2)
                .all(|pair| STEPS.contains(&(pair[1] - pair[0])))
        );
        assert!(needed.len() <= 6, "{needed:?}");
    }
}
