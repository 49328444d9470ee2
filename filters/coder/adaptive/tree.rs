//! A Huffman tree that stays optimal as its weights grow by one.
//!
//! Nodes lie in order of falling weight: the root first, then pairs of siblings, and last the
//! not-yet-transmitted leaf, whose weight is zero. That is Gallager's sibling property.

use crate::filters::kernel::bits::{BitReader, BitWriter};

/// What a place in the order holds: the place of a fork's first child, or a leaf's number with this bit.
const LEAF: u32 = 1 << 31;
/// The not-yet-transmitted leaf. Symbols are the leaves after it.
const UNSEEN: u32 = LEAF;

#[derive(Clone, Copy)]
struct Place {
    weight: u32,
    parent: u32,
    content: u32,
}

pub struct AdaptiveTree {
    places: Vec<Place>,
    leaf_places: Vec<u32>,
}

impl AdaptiveTree {
    pub fn new() -> Self {
        Self { places: vec![Place { weight: 0, parent: 0, content: UNSEEN }], leaf_places: vec![0] }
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
        let (mut code, mut length) = (0, 0);
        let mut climb = |place: usize, parent: u32| {
            (code, length) = (code << 1 | (!place & 1) as u64, length + 1);
            parent as usize
        };
        // Mostly no node has an equal to trade with, and then one walk does both jobs.
        while symbol.is_some() && place != 0 && self.places[place - 1].weight != self.places[place].weight {
            self.places[place].weight += 1;
            place = climb(place, self.places[place].parent);
        }
        let uncounted = place;
        while place != 0 {
            place = climb(place, self.places[place].parent);
        }
        out.put(code, length);
        if symbol.is_some() {
            self.count_from(uncounted);
        }
    }

    /// Reads a code. A symbol is counted, and the not-yet-transmitted leaf is `None`.
    #[inline(always)]
    pub fn read(&mut self, input: &mut BitReader<'_>) -> Option<usize> {
        let (bits, mut length, mut content) = (input.peek(), 0, self.places[0].content);
        // Weights are raised on the way down, and taken back in the rare case that a node may have to move.
        let (mut place, mut may_move) = (0, false);
        while content & LEAF == 0 {
            place = content as usize + (bits >> length & 1) as usize;
            // The node before it may be its parent, which has been raised already.
            may_move |= self.places[place - 1].weight <= self.places[place].weight + 1;
            self.places[place].weight += 1;
            (content, length) = (self.places[place].content, length + 1);
        }
        input.skip(length);
        let symbol = ((content - LEAF) as usize).checked_sub(1);
        if may_move || symbol.is_none() {
            let leaf = place;
            while place != 0 {
                self.places[place].weight -= 1;
                place = self.places[place].parent as usize;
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
        let (parent, symbol) = (self.places.len() - 1, self.symbols());
        self.leaf_places.push(0);
        self.places.extend([Place { weight: 0, parent: 0, content: 0 }; 2]);
        self.set(parent, parent as u32 + 1);
        self.set(parent + 1, LEAF + symbol as u32 + 1);
        self.set(parent + 2, UNSEEN);
        self.count_from(parent + 1);
    }

    #[inline(always)]
    fn set(&mut self, place: usize, content: u32) {
        self.places[place].content = content;
        if content & LEAF == 0 {
            self.places[content as usize].parent = place as u32;
            self.places[content as usize + 1].parent = place as u32;
        } else {
            self.leaf_places[(content - LEAF) as usize] = place as u32;
        }
    }

    /// Adds one to the weights from `place` up. Each node on the path first moves to the front of its equals.
    #[inline(always)]
    fn count_from(&mut self, mut place: usize) {
        while place != 0 {
            if self.places[place - 1].weight == self.places[place].weight {
                place = self.move_to_front(place);
            }
            self.places[place].weight += 1;
            place = self.places[place].parent as usize;
        }
        self.places[0].weight += 1;
    }

    fn move_to_front(&mut self, place: usize) -> usize {
        let Place { weight, parent, content } = self.places[place];
        // The order is sorted, so the first of the equals is found by bisection, not by a scan.
        let front = self.places[..place].partition_point(|other| other.weight > weight);
        if front != parent as usize {
            self.set(place, self.places[front].content);
            self.set(front, content);
            return front;
        }
        // Only the sibling of the weightless leaf weighs as much as its parent. If other equals lie
        // between the two, it trades with the first of them, and can then pass its old parent.
        if front + 1 == place {
            return place;
        }
        self.set(place, self.places[front + 1].content);
        self.set(front + 1, self.places[front].content);
        self.set(front, content);
        front
    }

    /// Makes each symbol's weight max(1, weight / `divisor`), and builds the tree anew.
    pub fn shrink(&mut self, divisor: u32) {
        let shrunk = |leaf: &Place| {
            (if leaf.content == UNSEEN { 0 } else { (leaf.weight / divisor).max(1) }, leaf.content)
        };
        let leaves: Vec<(u32, u32)> =
            self.places.iter().rev().filter(|place| place.content & LEAF != 0).map(shrunk).collect();
        // Dividing keeps the leaves in order, so two queues are enough, filling the places from the back.
        let mut forks: Vec<(u32, u32)> = Vec::with_capacity(leaves.len());
        let (mut next_leaf, mut next_fork) = (0, 0);
        for place in (0..self.places.len()).rev() {
            let from_forks = forks
                .get(next_fork)
                .is_some_and(|fork| leaves.get(next_leaf).is_none_or(|leaf| fork.0 <= leaf.0));
            let (weight, content) = if from_forks { forks[next_fork] } else { leaves[next_leaf] };
            *(if from_forks { &mut next_fork } else { &mut next_leaf }) += 1;
            self.places[place].weight = weight;
            self.set(place, content);
            if place % 2 == 1 {
                forks.push((weight + self.places[place + 1].weight, place as u32));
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
                prop_assert!(tree.places.is_sorted_by(|a, b| a.weight >= b.weight));
                prop_assert_eq!(tree.places.last().unwrap().content, UNSEEN);
                for (place, fork) in tree.places.iter().enumerate().filter(|(_, fork)| fork.content & LEAF == 0) {
                    let children = &tree.places[fork.content as usize..][..2];
                    prop_assert_eq!(fork.weight, children[0].weight + children[1].weight);
                    prop_assert!(children.iter().all(|child| child.parent as usize == place));
                }
            }
        }
    }
}
