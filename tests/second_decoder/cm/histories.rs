//! "Histories" of the binary and text models, and the table that holds them.

use super::parts::{Counter, GOLDEN, hash};

#[derive(Clone, Copy, Default)]
pub struct History {
    n: [u8; 2],
    last: u8,
}

impl History {
    /// Neither count passes 44.
    const COUNTS: usize = 45;

    pub fn total(self) -> u8 {
        self.n[0] + self.n[1]
    }

    pub fn take_in(&mut self, bit: usize) {
        let other = &mut self.n[1 - bit];
        if *other > 3 {
            *other = other.ilog2() as u8 + 1;
        }
        let most = [44, 26, 14, 9, 7, 6, 6][usize::from(*other)];
        self.n[bit] = (self.n[bit] + 1).min(most);
        self.last = bit as u8;
    }

    /// Its place among `History::counters`.
    pub fn index(self) -> usize {
        (usize::from(self.n[0]) * Self::COUNTS + usize::from(self.n[1])) * 2
            + usize::from(self.last)
    }

    /// A counter for every history, as N starts for one context.
    pub fn counters() -> Vec<Counter> {
        let counts = 0..Self::COUNTS as i32;
        let pairs = counts
            .clone()
            .flat_map(|n0| counts.clone().map(move |n1| (n0, n1)));
        pairs
            .flat_map(|(n0, n1)| [Counter(((3 * n1 + 1) << 16) / (3 * (n0 + n1) + 2)); 2])
            .collect()
    }
}

#[derive(Clone, Copy, Default)]
pub struct Slot {
    check: u8,
    /// There is no node 0.
    pub nodes: [History; 16],
}

pub struct Table {
    /// Four to a line.
    pub slots: Vec<Slot>,
    t: u32,
}

impl Table {
    pub fn new(n: usize) -> Self {
        let t = (n.next_power_of_two().ilog2() - u32::from(n > 1 << 20)).clamp(8, 22);
        Self {
            slots: vec![Slot::default(); 4 << t],
            t,
        }
    }

    /// The index of the slot for context `j`.
    pub fn find(&mut self, j: usize, context: u64, prefix: usize) -> usize {
        let h = hash(j as u64 + 1, context).wrapping_add((prefix as u64).wrapping_mul(GOLDEN));
        let line = (h >> (64 - self.t)) as usize;
        let check = ((h >> 32) as u8).max(1);
        let slots = 4 * line..4 * line + 4;
        slots
            .clone()
            .find(|&slot| self.slots[slot].check == check)
            .unwrap_or_else(|| {
                let least = slots
                    .min_by_key(|&slot| self.slots[slot].nodes[1].total())
                    .expect("four slots");
                self.slots[least] = Slot {
                    check,
                    ..Slot::default()
                };
                least
            })
    }
}
