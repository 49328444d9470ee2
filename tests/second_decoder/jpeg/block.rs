//! "What is known of a block".

use super::segments::{Picture, Steps};

const LEVEL_WEIGHTS: [i64; 8] = [32, 44, 42, 38, 32, 25, 17, 9];
const SLOPE_WEIGHTS: [i64; 8] = [0, 7, 25, 46, 64, 70, 59, 34];

#[derive(Clone, Copy)]
pub struct Side {
    pub level: i64,
    pub slope: i64,
}

impl Side {
    const ZERO: Self = Self { level: 0, slope: 0 };

    /// `odd_sign` is -1 for the bottom and the right.
    fn add(&mut self, i: usize, product: i64, odd_sign: i64) {
        let product = if i % 2 == 1 {
            odd_sign * product
        } else {
            product
        };
        self.level += LEVEL_WEIGHTS[i] * product;
        self.slope += SLOPE_WEIGHTS[i] * product;
    }

    pub fn gap(self, facing: Self) -> i64 {
        facing.level - self.level + ((facing.slope - self.slope) >> 1)
    }
}

pub struct Block {
    pub exists: bool,
    pub reach: usize,
    values: [i64; 64],
    pub error: [i64; 64],
    pub top: [Side; 8],
    pub bottom: [Side; 8],
    pub left: [Side; 8],
    pub right: [Side; 8],
    /// Only a finished block has these two.
    pub trend: [i64; 64],
    pub blend: [i64; 64],
}

static MISSING: Block = Block::new(false, 0);

/// The methods that take a place give 0 for any other index. One that would be negative has wrapped.
impl Block {
    pub const fn new(exists: bool, reach: usize) -> Self {
        Self {
            exists,
            reach,
            values: [0; 64],
            error: [0; 64],
            top: [Side::ZERO; 8],
            bottom: [Side::ZERO; 8],
            left: [Side::ZERO; 8],
            right: [Side::ZERO; 8],
            trend: [0; 64],
            blend: [0; 64],
        }
    }

    pub fn value(&self, p: usize) -> i64 {
        if p < 64 { self.values[p] } else { 0 }
    }

    pub fn size(&self, p: usize) -> i64 {
        if p < 64 {
            16 * self.error[p].abs().min(1023)
        } else {
            0
        }
    }

    pub fn shown(&self, p: usize) -> i64 {
        if p == 0 { self.error[0] } else { self.value(p) }
    }

    pub fn set(&mut self, p: usize, value: i64, error: i64, steps: &Steps) {
        self.values[p] = value;
        self.error[p] = error;
        let r = p / 8;
        let c = p % 8;
        let product = value * steps[p];
        self.top[c].add(r, product, 1);
        self.bottom[c].add(r, product, -1);
        self.left[r].add(c, product, 1);
        self.right[r].add(c, product, -1);
    }

    pub fn finish(&mut self, neighbours: &Neighbours) {
        for p in 0..64 {
            let around = neighbours.above_right.trend[p] + neighbours.left.trend[p];
            self.trend[p] = (around + around / 2 + self.size(p)) / 4;
            let before = if p % 8 > 0 { self.size(p - 1) } else { 0 };
            let after = if p % 8 < 7 { self.size(p + 1) } else { 0 };
            let spread = (self.size(p.wrapping_sub(8)) + self.size(p + 8) + before + after) / 4;
            self.blend[p] = (self.size(p) / 2 + spread + spread / 2 + 2 * self.trend[p]) / 4;
        }
    }
}

#[derive(Clone, Copy)]
pub struct Neighbours<'a> {
    /// *A*, *L*, *AL* and *AR*.
    pub above: &'a Block,
    pub left: &'a Block,
    pub above_left: &'a Block,
    pub above_right: &'a Block,
    /// *E* and *F*, in the components before this one.
    pub one_before: &'a Block,
    pub two_before: &'a Block,
}

impl<'a> Neighbours<'a> {
    /// `blocks` holds what is decoded of each component.
    pub fn of_next_block(picture: &Picture, blocks: &'a [Vec<Block>], c: usize) -> Self {
        let width = picture.blocks_in_line(c);
        let x = blocks[c].len() % width;
        let y = blocks[c].len() / width;
        let in_own = |right: isize, down: isize| match (
            x.checked_add_signed(right),
            y.checked_add_signed(down),
        ) {
            (Some(x), Some(y)) if x < width => &blocks[c][y * width + x],
            _ => &MISSING,
        };
        let in_earlier = |back: usize| {
            let Some(other) = c.checked_sub(back) else {
                return &MISSING;
            };
            let x = x * picture.components[other].across / picture.components[c].across;
            let y = y * picture.components[other].down / picture.components[c].down;
            &blocks[other][y * picture.blocks_in_line(other) + x]
        };
        Self {
            above: in_own(0, -1),
            left: in_own(-1, 0),
            above_left: in_own(-1, -1),
            above_right: in_own(1, -1),
            one_before: in_earlier(1),
            two_before: in_earlier(2),
        }
    }
}
