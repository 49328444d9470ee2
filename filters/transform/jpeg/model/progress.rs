//! The block that is being coded, as far as it is known.

use super::edges::{EdgePair, Side};
use super::places::CoefficientPlace;
use super::planes::{BlockSummary, Neighbours, size_of_error};

/// A block and three more rows, so that looking past its end finds zeros.
const PADDED: usize = 64 + 24;

/// What the edges say of a DC value. All three are dequantised, in 32nds.
#[derive(Default)]
pub struct DcEstimate {
    pub value: i32,
    /// What the block above suggests, less what the one to the left does.
    pub disagreement: i32,
    /// How badly the better of the two edges matches at its next three frequencies.
    pub mismatch: i32,
}

/// Whatever is not coded yet is zero. Arrays are in natural order.
pub struct ScanProgress<'a> {
    pub near: Neighbours<'a>,
    /// The last diagonal that has a value other than zero.
    pub reach: usize,
    /// A running mean of the sizes so far.
    pub recent: i32,
    /// That mean one coefficient earlier. A processor can start on it before the last one is decoded.
    pub lagging: i32,
    values: [i16; PADDED],
    errors: [i16; 64],
    /// The sizes, with a row of zeros before them.
    sizes: [u16; 8 + PADDED],
    columns: EdgePair,
    rows: EdgePair,
}

impl<'a> ScanProgress<'a> {
    #[inline(always)]
    pub fn new(near: Neighbours<'a>, reach: usize) -> Self {
        Self {
            near,
            reach,
            recent: 0,
            lagging: 0,
            values: [0; PADDED],
            errors: [0; 64],
            sizes: [0; 8 + PADDED],
            columns: EdgePair::default(),
            rows: EdgePair::default(),
        }
    }

    /// Takes in a coded coefficient. Only a model that `reads_values` pays for keeping them.
    #[inline(always)]
    pub fn record(&mut self, place: CoefficientPlace, value: i16, error: i16, reads_values: bool) {
        if reads_values {
            self.values[place.at()] = value;
        }
        let size = size_of_error(error);
        self.errors[place.at()] = error;
        self.sizes[8 + place.at()] = size;
        self.lagging = self.recent;
        self.recent += (i32::from(size) - self.recent) >> 3;

        let amount = i32::from(value) * self.step(place);
        self.columns.add(place.column(), place.row(), amount);
        self.rows.add(place.row(), place.column(), amount);
    }

    /// A size that is never zero, and grows with the diagonals between `place` and the reach.
    #[inline(always)]
    pub const fn base_size(&self, place: CoefficientPlace) -> i32 {
        16 + 2 * (self.reach - place.diagonal()) as i32
    }

    /// The quantiser's step.
    #[inline(always)]
    pub fn step(&self, place: CoefficientPlace) -> i32 {
        self.near.steps[place.zigzag()].into()
    }

    /// `value` times the step at `place`, in 32nds.
    #[inline(always)]
    pub fn dequantise(&self, place: CoefficientPlace, value: i16) -> i32 {
        32 * i32::from(value) * self.step(place)
    }

    /// For a place in the first row, this block's top and the side that faces it. For one in the
    /// first column, its left and the side that faces that.
    #[inline(always)]
    pub fn sides_at_border(&self, place: CoefficientPlace) -> (Side, Side) {
        let along = place.diagonal() % 8;
        if place.is_top() {
            (self.top(along), self.near.above.bottom[along])
        } else {
            (self.left(along), self.near.left.right[along])
        }
    }

    #[inline(always)]
    pub fn gap_at_border(&self, place: CoefficientPlace) -> i32 {
        let (own, facing) = self.sides_at_border(place);
        own.gap(facing)
    }

    #[inline(always)]
    pub const fn value(&self, at: usize) -> i16 {
        self.values[at]
    }

    #[inline(always)]
    pub fn size(&self, at: usize) -> i32 {
        self.sizes[8 + at].into()
    }

    #[inline(always)]
    pub const fn top(&self, column: usize) -> Side {
        self.columns.near(column)
    }

    #[inline(always)]
    pub const fn left(&self, row: usize) -> Side {
        self.rows.near(row)
    }

    #[inline(always)]
    pub const fn gap_above(&self, column: usize) -> i32 {
        self.top(column).gap(self.near.above.bottom[column % 8])
    }

    #[inline(always)]
    pub const fn gap_left(&self, row: usize) -> i32 {
        self.left(row).gap(self.near.left.right[row % 8])
    }

    /// Weighs the two edges, giving more to the one that matches better.
    #[inline(always)]
    pub fn estimate_dc(&self) -> DcEstimate {
        let from_above = self.gap_above(0);
        let from_left = self.gap_left(0);
        if !(self.near.has_above && self.near.has_left) {
            return DcEstimate {
                value: if self.near.has_above {
                    from_above
                } else {
                    from_left
                },
                ..DcEstimate::default()
            };
        }

        let mut above = 1024;
        let mut left = above;
        for along in 1..4 {
            above += self.gap_above(along).abs();
            left += self.gap_left(along).abs();
        }
        let disagreement = from_above - from_left;
        let share =
            i64::from(disagreement) * i64::from(left) / (i64::from(above) + i64::from(left));
        DcEstimate {
            value: from_left + share as i32,
            disagreement,
            mismatch: above.min(left),
        }
    }

    /// What the block's neighbours will need of it.
    #[inline(always)]
    pub fn summarise(&self, summary: &mut BlockSummary, reads_values: bool) {
        summary.reach = self.reach;
        summary.bottom = self.columns.far();
        summary.right = self.rows.far();
        summary.errors = self.errors;
        if reads_values {
            summary.values.copy_from_slice(&self.values[..64]);
            // A DC value says nothing of the next block's, once the edges are allowed for. Its error may.
            summary.values[0] = self.errors[0];
        }

        // Sizes are below 2^14, so none of these sums passes sixteen bits.
        for at in 0..64 {
            let size = self.sizes[8 + at];
            let before = self.sizes[7 + at] & NOT_IN_COLUMN_0[at];
            let after = self.sizes[9 + at] & NOT_IN_COLUMN_0[at + 1];
            let spread = (self.sizes[at] + before + after + self.sizes[16 + at]) / 4;
            let around = self.near.above_right.trend[at] + self.near.left.trend[at];
            let trend = (around + around / 2 + size) / 4;
            summary.trend[at] = trend;
            summary.blend[at] = (size / 2 + spread + spread / 2 + 2 * trend) / 4;
        }
    }
}

/// Masks that keep a position's neighbours from wrapping around to another row.
static NOT_IN_COLUMN_0: [u16; 65] = {
    let mut masks = [u16::MAX; 65];
    let mut at = 0;
    while at < 65 {
        masks[at] = 0;
        at += 8;
    }
    masks
};
