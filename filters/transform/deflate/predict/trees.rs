//! Huffman's algorithm, with ties broken and long codes shortened as zlib does.

use crate::filters::transform::deflate::stream::alphabets::{LITERAL_SYMBOLS, LONGEST_CODE};

const NODES: usize = 2 * LITERAL_SYMBOLS;

/// A subtree. The order of two is that of their weights and then their heights, and never their numbers.
#[derive(Clone, Copy, Default)]
struct Subtree {
    order: u32,
    node: u16,
}

impl Subtree {
    /// The weights of a section sum to less than 2^19, so no height reaches 2^8.
    const HEIGHT_BITS: u32 = 8;

    const fn new(weight: u32, height: u32, node: usize) -> Self {
        Self {
            order: weight << Self::HEIGHT_BITS | height,
            node: node as u16,
        }
    }

    fn join(self, other: Self, node: usize) -> Self {
        let weight = |tree: Self| tree.order >> Self::HEIGHT_BITS;
        let height = |tree: Self| tree.order % (1 << Self::HEIGHT_BITS);
        let height = height(self).max(height(other)) + 1;
        Self::new(weight(self) + weight(other), height, node)
    }
}

/// Restores a binary min-heap, counted from 1, whose only fault is at `place`.
fn sift_down(heap: &mut [Subtree], mut place: usize) {
    let sinking = heap[place];
    while 2 * place < heap.len() {
        let left = 2 * place;
        let right = (left + 1).min(heap.len() - 1);
        let child = if heap[right].order <= heap[left].order {
            right
        } else {
            left
        };
        if sinking.order <= heap[child].order {
            break;
        }
        heap[place] = heap[child];
        place = child;
    }
    heap[place] = sinking;
}

/// One leaf for each symbol that occurs, and more to make two, after an unused place 0.
fn leaves(counts: &[u32]) -> Vec<Subtree> {
    let mut heap = Vec::with_capacity(counts.len() + 1);
    heap.push(Subtree::default());
    for (symbol, &count) in counts.iter().enumerate() {
        if count > 0 {
            heap.push(Subtree::new(count, 0, symbol));
        }
    }
    while heap.len() < 3 {
        let symbol = match heap.get(1) {
            Some(only) if only.node < 2 => usize::from(only.node) + 1,
            _ => 0,
        };
        heap.push(Subtree::new(1, 0, symbol));
    }
    heap
}

/// Fills in `lengths`, which are zeros, with a code for `counts` that has no word above `limit` bits.
pub fn build(counts: &[u32], limit: usize, lengths: &mut [u8]) {
    let mut heap = leaves(counts);
    for place in (1..=(heap.len() - 1) / 2).rev() {
        sift_down(&mut heap, place);
    }

    // Every node but the root, lightest first. Each pair has the next inner node as its parent.
    let mut taken = Vec::with_capacity(2 * heap.len());
    while heap.len() > 2 {
        let first = heap.swap_remove(1);
        sift_down(&mut heap, 1);
        let second = heap[1];
        heap[1] = first.join(second, counts.len() + taken.len() / 2);
        sift_down(&mut heap, 1);
        taken.extend([usize::from(first.node), usize::from(second.node)]);
    }

    let mut depths = [0; NODES];
    let mut per_length = [0; LONGEST_CODE + 1];
    for (index, &node) in taken.iter().enumerate().rev() {
        depths[node] = limit.min(depths[counts.len() + index / 2] + 1);
        if node < counts.len() {
            lengths[node] = depths[node] as u8;
            per_length[depths[node]] += 1;
        }
    }

    if make_room(&mut per_length[..=limit]) {
        let mut symbols = taken.iter().filter(|&&node| node < counts.len());
        for length in (1..=limit).rev() {
            for &symbol in symbols.by_ref().take(per_length[length]) {
                lengths[symbol] = length as u8;
            }
        }
    }
}

/// Lengthens words until those that were cut to the limit fit, and says whether any had to be.
fn make_room(per_length: &mut [usize]) -> bool {
    let limit = per_length.len() - 1;
    let used: usize = (1..=limit)
        .map(|length| per_length[length] << (limit - length))
        .sum();
    for _ in 1 << limit..used {
        if let Some(length) = (1..limit).rfind(|&length| per_length[length] > 0) {
            per_length[length] -= 1;
            per_length[length + 1] += 2;
            per_length[limit] -= 1;
        }
    }
    used > 1 << limit
}
