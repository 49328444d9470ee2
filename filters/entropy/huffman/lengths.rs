//! Huffman's algorithm, reduced to the lengths of the codes.
//!
//! The symbols are sorted by weight, and the two-queue method (van Leeuwen) gives the number of leaves
//! at each depth. Leaves past the length limit are moved up as zlib does, which is close to optimal.
//! The rarest symbols then take the longest codes.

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
    let mut decrements = vec![0u8; order.len() + 1];
    let mut start = 0;
    for count in counts[1..=limit].iter().rev() {
        start += *count as usize;
        decrements[start] += 1;
    }

    let mut length = limit as u8;
    for (key, decrement) in order.iter().zip(decrements) {
        length -= decrement;
        lengths[key.symbol()] = length;
    }
}

/// A symbol below its weight in one integer, so that sorting compares both at once.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct WeightedSymbol(u64);

impl WeightedSymbol {
    const fn weight(self) -> u32 {
        (self.0 >> 32) as u32
    }

    const fn symbol(self) -> usize {
        self.0 as u32 as usize
    }
}

/// The symbols that have a weight, rarest first.
///
/// In a short phase most weights are small, so a counting sort orders those, and only the rest are compared.
fn by_weight(weights: &[u32]) -> Vec<WeightedSymbol> {
    /// Weights from this one up share the last bucket.
    const HEAVY: usize = 128;

    let keys = weights
        .iter()
        .zip(0u64..)
        .map(|(&weight, symbol)| WeightedSymbol(u64::from(weight) << 32 | symbol));
    if weights.len() < HEAVY {
        let mut order: Vec<WeightedSymbol> = keys.filter(|key| key.weight() > 0).collect();
        order.sort_unstable();
        return order;
    }

    // The two halves of the alphabet take turns, and each has its own part of every bucket, so that
    // a run of equal weights does not wait on its own stores.
    let half = weights.len() / 2;
    let pairs = keys.clone().zip(keys.clone().skip(half)).take(half);
    let unpaired = keys.clone().nth(2 * half);
    let bucket = |key: WeightedSymbol| (key.weight() as usize).min(HEAVY);
    let mut next_place = [[0u32; 2]; HEAVY + 1];
    for (low, high) in pairs.clone() {
        next_place[bucket(low)][0] += 1;
        next_place[bucket(high)][1] += 1;
    }
    if let Some(key) = unpaired {
        next_place[bucket(key)][1] += 1;
    }

    // Each count becomes the sum of those before it.
    let mut start = 0;
    for count in next_place.as_flattened_mut() {
        start += std::mem::replace(count, start);
    }
    let absent_count = next_place[1][0] as usize;
    let heavy_start = next_place[HEAVY][0] as usize;

    let mut order = vec![WeightedSymbol::default(); weights.len()];
    let mut place = |key: WeightedSymbol, half: usize| {
        order[next_place[bucket(key)][half] as usize] = key;
        next_place[bucket(key)][half] += 1;
    };
    for (low, high) in pairs {
        place(low, 0);
        place(high, 1);
    }
    if let Some(key) = unpaired {
        place(key, 1);
    }

    order[heavy_start..].sort_unstable();
    order.drain(..absent_count);
    order
}

/// An inner node of the Huffman tree. They are made in order of rising weight, and the root is last.
#[derive(Clone, Copy)]
struct InnerNode {
    weight: u32,
    /// How many inner nodes had become children before this one was made.
    merged_before: u32,
}

/// How many leaves lie at each depth, with those beyond `limit` counted at it.
fn count_by_depth(order: &[WeightedSymbol], limit: usize) -> [u32; LONGEST + 1] {
    // Both queues end in weights that are never taken, so the loop needs no test for their ends.
    let leaf_weights = order.iter().map(|key| key.weight());
    let leaves: Vec<u32> = leaf_weights.chain([u32::MAX; 2]).collect();
    let unmade = InnerNode {
        weight: u32::MAX,
        merged_before: 0,
    };
    let mut nodes = vec![unmade; order.len() + 1];

    let mut next_leaf = 0;
    let mut next_node = 0;
    for new in 0..order.len() - 1 {
        let first_leaf = leaves[next_leaf];
        let second_leaf = leaves[next_leaf + 1];
        let first_node = nodes[next_node].weight;
        let second_node = nodes[next_node + 1].weight;
        // The two least of the four, without a branch.
        nodes[new] = InnerNode {
            weight: first_leaf.min(second_node) + first_node.min(second_leaf),
            merged_before: next_node as u32,
        };
        let leaves_taken =
            usize::from(first_leaf <= second_node) + usize::from(second_leaf <= first_node);
        next_leaf += leaves_taken;
        next_node += 2 - leaves_taken;
    }

    // The inner nodes of one depth lie together. Whichever of their children is not one is a leaf.
    let mut counts = [0; LONGEST + 1];
    let mut first_parent = order.len() - 2;
    let mut parent_count = 1;
    let mut depth = 1;
    while parent_count > 0 {
        let inner_count = first_parent - nodes[first_parent].merged_before as usize;
        counts[depth.min(limit)] += (2 * parent_count - inner_count) as u32;
        first_parent -= inner_count;
        parent_count = inner_count;
        depth += 1;
    }
    counts
}

/// Makes room for the leaves that were pulled up to `limit`, by pushing down the deepest others.
/// Each round lowers the Kraft sum by 2^−`limit`, until it is 1.
fn shorten(counts: &mut [u32; LONGEST + 1], limit: usize) {
    let kraft_sum: u64 = (1..=limit)
        .map(|length| u64::from(counts[length]) << (limit - length))
        .sum();
    for _ in 1 << limit..kraft_sum {
        let deepest = (1..limit)
            .rfind(|&length| counts[length] > 0)
            .unwrap_or(limit - 1);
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
