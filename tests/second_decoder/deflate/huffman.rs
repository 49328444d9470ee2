//! "`huffman(counts, limit)`": Huffman's algorithm on a binary heap, with a fixed way to break ties.

struct Tree {
    weight: usize,
    height: usize,
    /// The symbols of its leaves.
    symbols: Vec<usize>,
}

/// The page counts places from 1, and this counts them from 0.
fn sift(heap: &mut [Tree], mut i: usize) {
    let at_most = |a: &Tree, b: &Tree| (a.weight, a.height) <= (b.weight, b.height);
    while 2 * i + 1 < heap.len() {
        let mut child = 2 * i + 1;
        if child + 1 < heap.len() && at_most(&heap[child + 1], &heap[child]) {
            child += 1;
        }
        if at_most(&heap[i], &heap[child]) {
            return;
        }
        heap.swap(i, child);
        i = child;
    }
}

pub fn huffman(counts: &[usize], limit: usize) -> Vec<usize> {
    let leaf = |symbol: usize| Tree {
        weight: counts[symbol].max(1),
        height: 0,
        symbols: vec![symbol],
    };
    let mut heap: Vec<Tree> = (0..counts.len())
        .filter(|&symbol| counts[symbol] > 0)
        .map(leaf)
        .collect();
    while heap.len() < 2 {
        heap.push(leaf(match heap.first().map(|tree| tree.symbols[0]) {
            Some(0) => 1,
            Some(1) => 2,
            _ => 0,
        }));
    }
    for i in (0..heap.len() / 2).rev() {
        sift(&mut heap, i);
    }

    let mut lengths = vec![0; counts.len()];
    let mut taken_leaves = Vec::new();
    while heap.len() > 1 {
        let a = heap.swap_remove(0);
        sift(&mut heap, 0);
        let b = &heap[0];
        for tree in [&a, b] {
            if tree.height == 0 {
                taken_leaves.push(tree.symbols[0]);
            }
            for &symbol in &tree.symbols {
                lengths[symbol] = limit.min(lengths[symbol] + 1);
            }
        }
        heap[0] = Tree {
            weight: a.weight + b.weight,
            height: a.height.max(b.height) + 1,
            symbols: [&a.symbols[..], &b.symbols].concat(),
        };
        sift(&mut heap, 0);
    }
    remove_excess(&mut lengths, &taken_leaves, limit);
    lengths
}

/// Lengthens other words to make room for those that were cut to the limit.
fn remove_excess(lengths: &mut [usize], taken_leaves: &[usize], limit: usize) {
    let mut k = vec![0; limit + 1];
    taken_leaves
        .iter()
        .for_each(|&symbol| k[lengths[symbol]] += 1);
    let sum: usize = (1..=limit).map(|l| k[l] << (limit - l)).sum();
    let excess = sum - (1 << limit);
    if excess == 0 {
        return;
    }

    for _ in 0..excess {
        let l = (1..limit)
            .rfind(|&l| k[l] > 0)
            .expect("the limit leaves room for every symbol");
        k[l] -= 1;
        k[l + 1] += 2;
        k[limit] -= 1;
    }
    let new_lengths = (1..=limit).rev().flat_map(|l| std::iter::repeat_n(l, k[l]));
    for (&symbol, length) in taken_leaves.iter().zip(new_lengths) {
        lengths[symbol] = length;
    }
}
