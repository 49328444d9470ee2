//! Huffman's algorithm, reduced to the lengths of the codes.

/// The longest code that any table here may hold.
pub const LONGEST: usize = 24;

/// Sets the code length of each symbol that has a weight, and leaves the others at 0.
///
/// At least two symbols have a weight, and no more than 2^`limit`. The weights sum to less than 2³².
pub fn assign(weights: &[u32], limit: usize, lengths: &mut [u8]) {
    let order = by_weight(weights);
    let mut counts = count_by_depth(&order, limit);
    shorten(&mut counts, limit);
    // Marking where each length starts spares a loop whose trips cannot be predicted.
    let (mut steps, mut start, mut length) = (vec![0u8; order.len() + 1], 0, limit as u8);
    for count in counts[1..=limit].iter().rev() {
        start += *count as usize;
        steps[start] += 1;
    }
    for (key, step) in order.iter().zip(steps) {
        length -= step;
        lengths[*key as u32 as usize] = length;
    }
}

/// The symbols that have a weight, rarest first, each below its weight in a key.
fn by_weight(weights: &[u32]) -> Vec<u64> {
    // In a short phase most weights are small, and counting those is far quicker than comparing them.
    const COUNTED: u32 = 128;
    let keys = weights.iter().zip(0u64..).map(|(&weight, symbol)| u64::from(weight) << 32 | symbol);
    if weights.len() < COUNTED as usize {
        let mut order: Vec<u64> = keys.filter(|key| key >> 32 > 0).collect();
        order.sort_unstable();
        return order;
    }
    // Two halves take turns, so that a run of equal weights does not wait on its own stores.
    let (mut next, half) = ([[0u32; 2]; COUNTED as usize + 1], weights.len() / 2);
    let bucket = |key: u64| (key >> 32).min(COUNTED.into()) as usize;
    let pairs = keys.clone().zip(keys.clone().skip(half)).take(half);
    let odd = keys.clone().nth(2 * half);
    for (low, high) in pairs.clone() {
        next[bucket(low)][0] += 1;
        next[bucket(high)][1] += 1;
    }
    odd.into_iter().for_each(|key| next[bucket(key)][1] += 1);
    next.as_flattened_mut().iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let (absent, heavy) = (next[1][0] as usize, next[COUNTED as usize][0] as usize);
    let mut order = vec![0; weights.len()];
    let mut place = |key: u64, side: usize| {
        order[next[bucket(key)][side] as usize] = key;
        next[bucket(key)][side] += 1;
    };
    for (low, high) in pairs {
        place(low, 0);
        place(high, 1);
    }
    odd.into_iter().for_each(|key| place(key, 1));
    order[heavy..].sort_unstable();
    order.drain(..absent);
    order
}

/// How many leaves lie at each depth, with those beyond `limit` counted at it.
fn count_by_depth(order: &[u64], limit: usize) -> [u32; LONGEST + 1] {
    // Merged nodes arise in order of weight, so two queues stand in for a heap. Each node also
    // keeps how many nodes had been merged before it.
    let leaves: Vec<u32> = order.iter().map(|key| (key >> 32) as u32).chain([u32::MAX; 2]).collect();
    let mut nodes = vec![(u32::MAX, 0u32); order.len() + 1];
    let (mut leaf, mut oldest) = (0, 0);
    for new in 0..order.len() - 1 {
        let (first_leaf, second_leaf) = (leaves[leaf], leaves[leaf + 1]);
        let (first_node, second_node) = (nodes[oldest].0, nodes[oldest + 1].0);
        nodes[new] = (first_leaf.min(second_node) + first_node.min(second_leaf), oldest as u32);
        let from_leaves = usize::from(first_leaf <= second_node) + usize::from(second_leaf <= first_node);
        (leaf, oldest) = (leaf + from_leaves, oldest + 2 - from_leaves);
    }
    // Going down level by level: whatever is not an inner node there is a leaf.
    let mut counts = [0; LONGEST + 1];
    let (mut level_start, mut inner, mut depth) = (order.len() - 2, 1, 1);
    while inner > 0 {
        let below = level_start - nodes[level_start].1 as usize;
        counts[depth.min(limit)] += (2 * inner - below) as u32;
        (level_start, inner, depth) = (level_start - below, below, depth + 1);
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
        fn a_code_costs_what_merging_with_a_heap_does(mut weights in prop::collection::vec(1u32..300, 2..300)) {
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
