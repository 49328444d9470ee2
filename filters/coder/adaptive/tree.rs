//! A Huffman tree that stays optimal as its weights grow by one: the FGK algorithm (Faller, Gallager, Knuth).
//!
//! Nodes lie in order of falling weight: the root first, then pairs of siblings, and last the
//! not-yet-transmitted leaf, whose weight is zero. That is Gallager's sibling property, and every
//! method keeps it. A node's *place* is its index in that order. An odd place has the code bit 0.

use crate::filters::kernel::bits::{BitReader, BitWriter};

/// What a place in the order holds: the place of a fork's first child, or a leaf's number with this bit.
const LEAF: u32 = 1 << 31;
/// The not-yet-transmitted leaf. Symbols are the leaves after it.
const UNSEEN: u32 = LEAF;

#[derive(Clone, Copy)]
struct TreeNode {
    weight: u32,
    parent: u32,
    content: u32,
}

pub struct AdaptiveTree {
    nodes: Vec<TreeNode>,
    /// The place of each leaf, by its number.
    leaf_places: Vec<u32>,
}

impl AdaptiveTree {
    pub fn new() -> Self {
        Self {
            nodes: vec![TreeNode {
                weight: 0,
                parent: 0,
                content: UNSEEN,
            }],
            leaf_places: vec![0],
        }
    }

    pub const fn symbols(&self) -> usize {
        self.leaf_places.len() - 1
    }

    /// Writes a symbol's code and counts it; or writes the code of the not-yet-transmitted leaf.
    ///
    /// Weights below 2³¹ keep every path within one field of the bit stream.
    #[inline(always)]
    pub fn write(&mut self, symbol: Option<usize>, out: &mut BitWriter) {
        let mut place = self.leaf_places[symbol.map_or(0, |number| number + 1)] as usize;
        let mut code = 0;
        let mut length = 0;
        let mut climb = |place: usize, parent: u32| {
            code = code << 1 | (!place & 1) as u64;
            length += 1;
            parent as usize
        };
        // Mostly no node has an equal to trade with, and then one walk does both jobs.
        while symbol.is_some()
            && place != 0
            && self.nodes[place - 1].weight != self.nodes[place].weight
        {
            self.nodes[place].weight += 1;
            place = climb(place, self.nodes[place].parent);
        }
        let uncounted = place;
        while place != 0 {
            place = climb(place, self.nodes[place].parent);
        }
        out.put(code, length);
        if symbol.is_some() {
            self.count_from(uncounted);
        }
    }

    /// Reads a code. A symbol is counted, and the not-yet-transmitted leaf is `None`.
    #[inline(always)]
    pub fn read(&mut self, input: &mut BitReader<'_>) -> Option<usize> {
        let bits = input.peek();
        let mut length = 0;
        let mut content = self.nodes[0].content;
        // Weights are raised on the way down, and taken back in the rare case that a node may have to move.
        let mut place = 0;
        let mut may_move = false;
        while content & LEAF == 0 {
            place = content as usize + (bits >> length & 1) as usize;
            // The node before it may be its parent, which has been raised already.
            may_move |= self.nodes[place - 1].weight <= self.nodes[place].weight + 1;
            self.nodes[place].weight += 1;
            content = self.nodes[place].content;
            length += 1;
        }
        input.skip(length);
        let symbol = ((content - LEAF) as usize).checked_sub(1);
        if may_move || symbol.is_none() {
            let leaf = place;
            while place != 0 {
                self.nodes[place].weight -= 1;
                place = self.nodes[place].parent as usize;
            }
            place = symbol.map(|_| leaf)?;
        } else {
            place = 0;
        }
        self.count_from(place);
        symbol
    }

    /// Splits the not-yet-transmitted leaf to make one for the next symbol, and counts that once.
    pub fn add_symbol(&mut self) {
        let parent = self.nodes.len() - 1;
        let symbol = self.symbols();
        self.leaf_places.push(0);
        self.nodes.extend(
            [TreeNode {
                weight: 0,
                parent: 0,
                content: 0,
            }; 2],
        );
        self.set(parent, parent as u32 + 1);
        self.set(parent + 1, LEAF + symbol as u32 + 1);
        self.set(parent + 2, UNSEEN);
        self.count_from(parent + 1);
    }

    /// Puts `content` at `place`, and points its children or its leaf there.
    #[inline(always)]
    fn set(&mut self, place: usize, content: u32) {
        self.nodes[place].content = content;
        if content & LEAF == 0 {
            self.nodes[content as usize].parent = place as u32;
            self.nodes[content as usize + 1].parent = place as u32;
        } else {
            self.leaf_places[(content - LEAF) as usize] = place as u32;
        }
    }

    /// Adds one to the weights from `place` up. Each node on the path first moves to the front of its equals.
    #[inline(always)]
    fn count_from(&mut self, mut place: usize) {
        while place != 0 {
            if self.nodes[place - 1].weight == self.nodes[place].weight {
                place = self.move_to_front(place);
            }
            self.nodes[place].weight += 1;
            place = self.nodes[place].parent as usize;
        }
        self.nodes[0].weight += 1;
    }

    /// Swaps a node with the first of equal weight, its block leader, and returns its new place.
    fn move_to_front(&mut self, place: usize) -> usize {
        let TreeNode {
            weight,
            parent,
            content,
        } = self.nodes[place];
        // The order is sorted, so the first of the equals is found by bisection, not by a scan.
        let front = self.nodes[..place].partition_point(|other| other.weight > weight);
        if front != parent as usize {
            self.set(place, self.nodes[front].content);
            self.set(front, content);
            return front;
        }
        // Only the sibling of the weightless leaf weighs as much as its parent. If other equals lie
        // between the two, it trades with the first of them, and can then pass its old parent.
        if front + 1 == place {
            return place;
        }
        self.set(place, self.nodes[front + 1].content);
        self.set(front + 1, self.nodes[front].content);
        self.set(front, content);
        front
    }

    /// Makes each symbol's weight max(1, weight / `divisor`), and builds the tree anew.
    pub fn shrink(&mut self, divisor: u32) {
        let shrunk = |leaf: &TreeNode| match leaf.content {
            UNSEEN => *leaf,
            _ => TreeNode {
                weight: (leaf.weight / divisor).max(1),
                ..*leaf
            },
        };
        let lightest_first = self.nodes.iter().rev();
        let leaves = lightest_first.filter(|node| node.content & LEAF != 0);
        let leaves: Vec<TreeNode> = leaves.map(shrunk).collect();

        // Dividing keeps the leaves in order, so this is Huffman's algorithm with two queues
        // (van Leeuwen). It fills the places from the back.
        let mut forks: Vec<TreeNode> = Vec::with_capacity(leaves.len());
        let mut next_leaf = 0;
        let mut next_fork = 0;
        for place in (0..self.nodes.len()).rev() {
            let leaf = leaves.get(next_leaf);
            let node = match forks.get(next_fork) {
                Some(&fork) if leaf.is_none_or(|leaf| fork.weight <= leaf.weight) => {
                    next_fork += 1;
                    fork
                }
                _ => {
                    next_leaf += 1;
                    leaves[next_leaf - 1]
                }
            };
            self.nodes[place].weight = node.weight;
            self.set(place, node.content);

            if place % 2 == 1 {
                forks.push(TreeNode {
                    weight: node.weight + self.nodes[place + 1].weight,
                    parent: 0,
                    content: place as u32,
                });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_sibling_property_holds_after_every_step(steps in prop::collection::vec((0usize..40, 0u8..30), 1..400)) {
            let mut tree = AdaptiveTree::new();
            for (symbol, decay) in steps {
                if symbol < tree.symbols() { tree.write(Some(symbol), &mut BitWriter::default()) } else { tree.add_symbol() }
                if decay == 0 {
                    tree.shrink(2);
                }
                prop_assert!(tree.nodes.is_sorted_by(|a, b| a.weight >= b.weight));
                prop_assert_eq!(tree.nodes.last().unwrap().content, UNSEEN);
                for (place, fork) in tree.nodes.iter().enumerate().filter(|(_, fork)| fork.content & LEAF == 0) {
                    let children = &tree.nodes[fork.content as usize..][..2];
                    prop_assert_eq!(fork.weight, children[0].weight + children[1].weight);
                    prop_assert!(children.iter().all(|child| child.parent as usize == place));
                }
            }
        }
    }
}
