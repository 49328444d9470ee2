//! The tree that a set of code lengths stands for.

/// Nodes lie in preorder, so a fork's left child is the next node.
#[derive(Clone, Copy, Debug)]
pub(super) enum CodeNode {
    /// The 2^`width` symbols from rank `first` on, whose codes are equally long.
    Group {
        first: u8,
        width: u8,
    },
    Fork {
        right: u16,
        first_right: u8,
    },
}

/// A symbol's rank is its place among the tree's leaves, from the left.
pub struct CodeTree {
    pub(super) nodes: Vec<CodeNode>,
    pub(super) ranks: [u8; 256],
    /// By rank, with room for a vector load from any rank.
    pub(super) symbols: [u8; 512],
}

/// 2^`width` symbols with codes of one length, which hang from one node at `depth`.
#[derive(Clone, Copy)]
struct SymbolGroup {
    depth: u8,
    width: u8,
    /// Where its symbols start among those sorted by length.
    start: usize,
}

impl CodeTree {
    /// `by_length` lists the symbols of a complete code, and `counts` says how many have each length.
    pub(super) fn new(by_length: &[u8; 512], counts: &[usize; 16]) -> Self {
        let mut start = 0;
        let mut groups = Vec::with_capacity(48);
        for (length, &count) in counts.iter().enumerate().skip(1) {
            let mut left = count;
            while let Some(width) = left.checked_ilog2() {
                groups.push(SymbolGroup {
                    depth: length as u8 - width as u8,
                    width: width as u8,
                    start,
                });
                left -= 1 << width;
                start += 1 << width;
            }
        }
        groups.sort_by_key(|group| group.depth);
        let mut tree = Self {
            nodes: Vec::with_capacity(2 * groups.len()),
            ranks: [0; 256],
            symbols: [0; 512],
        };
        let mut rank = 0;
        for group in &groups {
            // Most groups are short, and the next one overwrites what is copied beyond this one.
            match group.width {
                ..=5 => tree.symbols[rank..][..32].copy_from_slice(&by_length[group.start..][..32]),
                _ => tree.symbols[rank..][..256].copy_from_slice(&by_length[group.start..][..256]),
            }
            rank += 1 << group.width;
        }
        for (rank, &symbol) in tree.symbols[..rank].iter().enumerate() {
            tree.ranks[symbol as usize] = rank as u8;
        }
        tree.add_subtree(0, &mut &groups[..], &mut 0);
        tree
    }

    /// Adds a node at `depth`, and all below it, from the front of `groups`. `rank` counts the symbols so far.
    fn add_subtree(&mut self, depth: u8, groups: &mut &[SymbolGroup], rank: &mut usize) {
        let node = self.nodes.len();
        let group = groups[0];
        self.nodes.push(CodeNode::Group {
            first: *rank as u8,
            width: group.width,
        });
        if group.depth == depth {
            *groups = &groups[1..];
            *rank += 1 << group.width;
        } else {
            self.add_subtree(depth + 1, groups, rank);
            self.nodes[node] = CodeNode::Fork {
                right: self.nodes.len() as u16,
                first_right: *rank as u8,
            };
            self.add_subtree(depth + 1, groups, rank);
        }
    }
}
