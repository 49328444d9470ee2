//! The samples along a block's edges, as frequencies along each edge.
//!
//! A picture is mostly continuous across block borders. So once all of a column of coefficients but
//! the first is known, the block above tells the first (Lakhani's prediction); likewise for rows.

/// For each frequency across an edge, in 32nds: what it adds to the outermost sample, and to the
/// slope from the second sample out to that one. These are √2 cos((2x + 1)fπ / 16) at x = 0, and
/// that less the same at x = 1.
const BASIS: [Side; 8] = [
    Side::new(32, 0),
    Side::new(44, 7),
    Side::new(42, 25),
    Side::new(38, 46),
    Side::new(32, 64),
    Side::new(25, 70),
    Side::new(17, 59),
    Side::new(9, 34),
];

/// One frequency along one edge: a level and a slope, in one word so that one sum adds both.
#[derive(Clone, Copy)]
pub struct Side(i64);

impl Side {
    pub const FLAT: Self = Self(0);

    const fn new(level: i64, slope: i64) -> Self {
        Self(level + (slope << 32))
    }

    #[inline(always)]
    pub const fn level(self) -> i32 {
        self.0 as i32
    }

    #[inline(always)]
    pub const fn slope(self) -> i32 {
        // The half undoes the borrow of a negative level.
        ((self.0 + (1 << 31)) >> 32) as i32
    }

    /// By how much `facing` lies above this side, where both are carried on to the border between them.
    #[inline(always)]
    pub const fn gap(self, facing: Self) -> i32 {
        let difference = Self(facing.0 - self.0);
        difference.level() + (difference.slope() >> 1)
    }
}

/// Two opposite edges of a block. Even frequencies across them add the same to both, and odd ones
/// add opposite amounts, so those are summed apart.
#[derive(Default)]
pub struct EdgePair([[i64; 8]; 2]);

impl EdgePair {
    /// Adds a dequantised coefficient with these frequencies along and across the edges.
    #[inline(always)]
    pub fn add(&mut self, along: usize, across: usize, amount: i32) {
        self.0[across % 2][along % 8] += BASIS[across % 8].0 * i64::from(amount);
    }

    /// The top or left edge.
    #[inline(always)]
    pub const fn near(&self, along: usize) -> Side {
        Side(self.0[0][along % 8] + self.0[1][along % 8])
    }

    /// The bottom or right edge.
    #[inline(always)]
    pub fn far(&self) -> [Side; 8] {
        let mut sides = [Side::FLAT; 8];
        for (along, side) in sides.iter_mut().enumerate() {
            side.0 = self.0[0][along] - self.0[1][along];
        }
        sides
    }
}
