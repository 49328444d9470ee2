//! The value inputs and size inputs of "The quick model" and "The strong model".

use super::block::{Block, Neighbours};

/// The block that is being decoded, and the coefficient in it.
pub struct Current<'a> {
    pub block: Block,
    pub neighbours: Neighbours<'a>,
    pub recent: i64,
    pub lagging: i64,
    pub surprise: i64,
    /// The coefficient's place, and the step there.
    pub p: usize,
    pub q: i64,
}

impl Current<'_> {
    pub fn r(&self) -> usize {
        self.p / 8
    }

    pub fn c(&self) -> usize {
        self.p % 8
    }

    pub fn is_inner(&self) -> bool {
        self.r() > 0 && self.c() > 0
    }

    pub fn up(&self, c: usize) -> i64 {
        self.block.top[c].gap(self.neighbours.above.bottom[c])
    }

    pub fn back(&self, r: usize) -> i64 {
        self.block.left[r].gap(self.neighbours.left.right[r])
    }

    fn floor(&self) -> i64 {
        16 + 2 * (self.block.reach - self.r() - self.c()) as i64
    }

    pub fn quick_value_inputs(&self, edge: i64) -> Vec<i64> {
        let Neighbours {
            above,
            left,
            one_before,
            ..
        } = self.neighbours;
        let r = self.r();
        let c = self.c();
        let in_top = i64::from(r == 0);
        let in_left = i64::from(c == 0);
        vec![
            edge,
            in_top * above.bottom[c].slope + in_left * left.right[r].slope,
            in_top * self.block.top[c].slope + in_left * self.block.left[r].slope,
            32 * self.q * one_before.error[self.p],
        ]
    }

    pub fn quick_size_inputs(&self, doubt: i64) -> Vec<i64> {
        let Neighbours {
            above,
            left,
            one_before,
            ..
        } = self.neighbours;
        let p = self.p;
        vec![
            above.blend[p] + left.blend[p],
            one_before.blend[p],
            self.block.size(p + 1) + self.block.size(p + 8),
            self.lagging,
            doubt,
            self.floor(),
        ]
    }

    pub fn strong_value_inputs(&self, edge: i64) -> Vec<i64> {
        let Neighbours {
            above,
            left,
            above_left,
            above_right,
            one_before,
            two_before,
        } = self.neighbours;
        let block = &self.block;
        let p = self.p;
        let r = self.r();
        let c = self.c();
        let scaled = |v: i64| 32 * self.q * v;
        vec![
            edge,
            if self.is_inner() { self.up(c) >> 2 } else { 0 },
            if self.is_inner() {
                self.back(r) >> 2
            } else {
                0
            },
            above.bottom[c].slope,
            block.top[c].slope,
            left.right[r].slope,
            block.left[r].slope,
            scaled(one_before.error[p]),
            scaled(two_before.error[p]),
            scaled(one_before.shown(p)),
            scaled(above.shown(p)),
            scaled(left.shown(p)),
            scaled(above_left.shown(p)),
            scaled(above_right.shown(p)),
            scaled(above.shown(p + 8)),
            scaled(above.shown(p.wrapping_sub(8))),
            scaled(left.shown(p + 1)),
            scaled(left.shown(p.wrapping_sub(1))),
            scaled(block.value(p + 1)),
            scaled(block.value(p + 2)),
            scaled(block.value(p + 3)),
            scaled(block.value(p + 8)),
            scaled(block.value(p + 16)),
            scaled(block.value(p + 24)),
        ]
    }

    pub fn strong_size_inputs(&self, doubt: i64) -> Vec<i64> {
        let Neighbours {
            above,
            left,
            above_left,
            above_right,
            one_before,
            two_before,
        } = self.neighbours;
        let block = &self.block;
        let p = self.p;
        let slopes = block.top[self.c()].slope.abs() + block.left[self.r()].slope.abs();
        vec![
            above.size(p),
            left.size(p),
            above.blend[p],
            left.blend[p],
            above_left.blend[p],
            above_right.blend[p],
            above_right.trend[p],
            left.trend[p],
            block.size(p + 1),
            block.size(p + 8),
            block.size(p + 9),
            block.size(p + 2),
            block.size(p + 16),
            (block.size(p + 3) + block.size(p + 10) + block.size(p + 17) + block.size(p + 24)) / 4,
            self.recent,
            ((above.blend[p] + left.blend[p]) * self.surprise) >> 9,
            one_before.size(p),
            one_before.blend[p],
            two_before.size(p),
            two_before.blend[p],
            block.size(p.wrapping_sub(7)),
            (slopes / (4 * self.q)).min(16_383),
            doubt,
            self.floor(),
        ]
    }
}
