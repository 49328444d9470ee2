//! The tree that a set of code lengths stands for.

use crate::filters::kernel::cpu::Cpu;

/// Nodes lie in preorder, so a fork's left child is the next node.
#[derive(Clone, Copy, Debug)]
pub(super) enum Node {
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
pub struct Layout {
    pub(super) nodes: Vec<Node>,
    pub(super) ranks: [u8; 256],
    /// By rank, with room for a vector load from any rank.
    pub(super) symbols: [u8; 512],
}

#[derive(Clone, Copy)]
struct Group {
    depth: u8,
    width: u8,
    /// Where its symbols start among those sorted by length.
    start: usize,
}

impl Layout {
    /// `lengths` are those of a complete code of at most 15 bits, with 0 for an absent symbol.
    pub fn new(cpu: Cpu, lengths: &[u8; 256]) -> Self {
        let mut by_length = [0; 512];
        let counts = super::sort_by_length(cpu, lengths, &mut by_length);
        let mut start = 0;
        let mut groups = Vec::with_capacity(48);
        for (length, &count) in counts.iter().enumerate().skip(1) {
            let mut left = count;
            while let Some(width) = left.checked_ilog2() {
                groups.push(Group { depth: length as u8 - width as u8, width: width as u8, start });
                (left, start) = (left - (1 << width), start + (1 << width));
            }
        }
        groups.sort_by_key(|group| group.depth);
        let mut layout =
            Self { nodes: Vec::with_capacity(2 * groups.len()), ranks: [0; 256], symbols: [0; 512] };
        let mut rank = 0;
        for group in &groups {
            // Most groups are short, and the next one overwrites what is copied beyond this one.
            match group.width {
                ..=5 => layout.symbols[rank..][..32].copy_from_slice(&by_length[group.start..][..32]),
                _ => layout.symbols[rank..][..256].copy_from_slice(&by_length[group.start..][..256]),
            }
            rank += 1 << group.width;
        }
        layout.symbols[..rank]
            .iter()
            .zip(0..=255)
            .for_each(|(&symbol, rank)| layout.ranks[symbol as usize] = rank);
        layout.add_subtree(0, &mut &groups[..], &mut 0);
        layout
    }

    fn add_subtree(&mut self, depth: u8, groups: &mut &[Group], rank: &mut usize) {
        let (node, group) = (self.nodes.len(), groups[0]);
        self.nodes.push(Node::Group { first: *rank as u8, width: group.width });
        if group.depth == depth {
            *groups = &groups[1..];
            *rank += 1 << group.width;
        } else {
            self.add_subtree(depth + 1, groups, rank);
            self.nodes[node] = Node::Fork { right: self.nodes.len() as u16, first_right: *rank as u8 };
            self.add_subtree(depth + 1, groups, rank);
        }
    }
}
