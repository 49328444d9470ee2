//! Huffman's algorithm, reduced to the lengths of the codes.

/// The longest code that any table here may hold.
pub const LONGEST: usize = 24;

/// Sets the code length of each symbol that has a weight, and leaves the others at 0.
///
/// At least two symbols have a weight, and no more than 2^`limit`. The weights sum to less than 2³².
pub fn assign(weights: &[u32], limit: usize, lengths: &mut [u8]) {
    let mut order = Vec::with_capacity(weights.len());
    order.extend(weights.iter().zip(0u64..).map(|(&weight, symbol)| u64::from(weight) << 32 | symbol));
    order.retain(|key| key >> 32 > 0);
    order.sort_unstable();
    let mut counts = count_by_depth(&order, limit);
    shorten(&mut counts, limit);
    let mut rarest_first = order.iter();
    for length in (1..=limit).rev() {
        for key in rarest_first.by_ref().take(counts[length] as usize) {
            lengths[*key as u32 as usize] = length as u8;
        }
    }
}

/// How many leaves lie at each depth, with those beyond `limit` counted at it.
fn count_by_depth(order: &[u64], limit: usize) -> [u32; LONGEST + 1] {
    // Merged nodes arise in order of weight, so two queues stand in for a heap.
    let leaf_weight = |leaf: usize| order.get(leaf).map_or(u32::MAX, |key| (key >> 32) as u32);
    let mut nodes = vec![(u32::MAX, 0u32); order.len()];
    let (mut leaf, mut oldest) = (0, 0);
    for new in 0..order.len() - 1 {
        let mut weight = 0;
        for _ in 0..2 {
            let (from_leaves, from_nodes) = (leaf_weight(leaf), nodes[oldest].0);
            nodes[oldest].1 = new as u32;
            weight += from_leaves.min(from_nodes);
            leaf += usize::from(from_leaves <= from_nodes);
            oldest += usize::from(from_leaves > from_nodes);
        }
        nodes[new].0 = weight;
    }
    // Going down level by level: whatever is not an inner node there is a leaf.
    let mut counts = [0; LONGEST + 1];
    let (mut level_start, mut inner) = (order.len() - 2, 1);
    for depth in 1.. {
        let below =
            nodes[..level_start].iter().rev().take_while(|node| node.1 as usize >= level_start).count();
        counts[depth.min(limit)] += (2 * inner - below) as u32;
        (level_start, inner) = (level_start - below, below);
        if inner == 0 {
            break;
        }
    }
    counts
}

/// Makes room for the leaves that were pulled up to `limit`, by pushing down the deepest others.
fn shorten(counts: &mut [u32; LONGEST + 1], limit: usize) {
    let kraft_sum: u64 = (1..=limit).map(|length| u64::from(counts[length]) << (limit - length)).sum();
    for _ in 1 << limit..kraft_sum {
        let deepest = (1..limit).rfind(|&length| counts[length] > 0).unwrap_or(limit - 1);
        counts[deepest] -= 1;
        counts[deepest + 1] += 2;
        counts[limit] -= 1;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn lengths(weights: &[u32], limit: usize) -> Vec<u8> {
        let mut lengths = vec![0; weights.len()];
        assign(weights, limit, &mut lengths);
        lengths
    }

    #[test]
    fn the_region_papers_frequencies_get_its_codes() {
        assert_eq!(lengths(&[11, 10, 3, 6, 0], 15), [1, 2, 3, 3, 0]);
    }

    proptest! {
        #[test]
        fn a_code_costs_what_merging_with_a_heap_does(mut weights in prop::collection::vec(1u32..1000, 2..60)) {
            let cost: u32 = lengths(&weights, 24).iter().zip(&weights).map(|(&length, weight)| u32::from(length) * weight).sum();
            let mut expected = 0;
            while weights.len() > 1 {
                weights.sort_unstable_by(|a, b| b.cmp(a));
                let merged = weights.pop().unwrap() + weights.pop().unwrap();
                weights.push(merged);
                expected += merged;
            }
            prop_assert_eq!(cost, expected);
        }

        #[test]
        fn a_limited_code_is_complete(powers in prop::collection::vec(0u32..24, 2..128), limit in 7usize..16) {
            let lengths = lengths(&powers.iter().map(|power| 1 << power).collect::<Vec<_>>(), limit);
            prop_assert_eq!(lengths.iter().map(|&length| 1u32 << (limit - length as usize)).sum::<u32>(), 1 << limit);
        }
    }
}
