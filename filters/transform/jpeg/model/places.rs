//! The 64 places of a block, in the order in which they are coded.
//!
//! The inner places come first, then the borders (the first row and column), and then DC. Each group
//! goes from high frequencies to low. So a border comes after all that the edges need to predict it.

/// Where a coefficient lies in its block.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct CoefficientPlace {
    at: u8,
    zigzag: u8,
    row: u8,
    column: u8,
    diagonal: u8,
    /// Whether it is in the first row, and in the first column. The loops over places set these to constants.
    is_top: bool,
    is_left: bool,
}

impl CoefficientPlace {
    pub const DC: Self = Self::new(0, 0);

    const fn new(row: usize, column: usize) -> Self {
        let diagonal = row + column;
        let along = if diagonal % 2 == 1 { row } else { column };
        Self {
            at: (8 * row + column) as u8,
            zigzag: (DIAGONAL_STARTS[diagonal] + along - diagonal.saturating_sub(7)) as u8,
            row: row as u8,
            column: column as u8,
            diagonal: diagonal as u8,
            is_top: row == 0,
            is_left: column == 0,
        }
    }

    /// The same place, which is in the first row. Saying so lets the compiler drop what depends on the row.
    #[inline(always)]
    pub const fn in_first_row(self) -> Self {
        Self {
            row: 0,
            is_top: true,
            is_left: false,
            ..self
        }
    }

    /// The same place, which is in the first column.
    #[inline(always)]
    pub const fn in_first_column(self) -> Self {
        Self {
            column: 0,
            is_top: false,
            is_left: true,
            ..self
        }
    }

    #[inline(always)]
    pub const fn is_dc(self) -> bool {
        self.is_top && self.is_left
    }

    #[inline(always)]
    pub const fn is_top(self) -> bool {
        self.is_top
    }

    /// The position in natural order: 8 × row + column.
    #[inline(always)]
    pub const fn at(self) -> usize {
        self.at as usize % 64
    }

    /// The position in JPEG's own order.
    #[inline(always)]
    pub const fn zigzag(self) -> usize {
        self.zigzag as usize % 64
    }

    /// The vertical frequency.
    #[inline(always)]
    pub const fn row(self) -> usize {
        self.row as usize % 8
    }

    /// The horizontal frequency.
    #[inline(always)]
    pub const fn column(self) -> usize {
        self.column as usize % 8
    }

    #[inline(always)]
    pub const fn diagonal(self) -> usize {
        self.diagonal as usize
    }
}

pub const LAST_DIAGONAL: usize = 14;

/// The zigzag position at which each diagonal starts, and at which the last one ends.
const DIAGONAL_STARTS: [usize; 16] = [0, 1, 3, 6, 10, 15, 21, 28, 36, 43, 49, 54, 58, 61, 63, 64];

static INNER: [CoefficientPlace; 49] = {
    let mut places = [CoefficientPlace::DC; 49];
    let mut count = 0;
    let mut diagonal = LAST_DIAGONAL;
    while diagonal > 1 {
        let mut row = 1;
        while row < 8 && row < diagonal {
            if diagonal - row < 8 {
                places[count] = CoefficientPlace::new(row, diagonal - row);
                count += 1;
            }
            row += 1;
        }
        diagonal -= 1;
    }
    places
};

static BORDERS: [[CoefficientPlace; 2]; 7] = {
    let mut places = [[CoefficientPlace::DC; 2]; 7];
    let mut index = 0;
    while index < 7 {
        places[index] = [
            CoefficientPlace::new(0, 7 - index),
            CoefficientPlace::new(7 - index, 0),
        ];
        index += 1;
    }
    places
};

/// How many places lie on the diagonals up to `reach`.
#[inline(always)]
pub const fn count_within(reach: usize) -> usize {
    DIAGONAL_STARTS[reach + 1]
}

/// The inner places on the diagonals up to `reach`.
#[inline(always)]
pub fn inner(reach: usize) -> &'static [CoefficientPlace] {
    let count = count_within(reach) - 1 - 2 * reach.min(7);
    &INNER[INNER.len() - count..]
}

/// For each diagonal up to `reach`, its places in the first row and in the first column.
#[inline(always)]
pub fn borders(reach: usize) -> &'static [[CoefficientPlace; 2]] {
    &BORDERS[7 - reach.min(7)..]
}

/// The diagonal of a zigzag position.
#[inline(always)]
pub fn diagonal_of(zigzag: usize) -> usize {
    static DIAGONALS: [u8; 64] = {
        let mut diagonals = [0; 64];
        let mut at = 0;
        while at < 64 {
            let place = CoefficientPlace::new(at / 8, at % 8);
            diagonals[place.zigzag()] = place.diagonal;
            at += 1;
        }
        diagonals
    };
    DIAGONALS[zigzag].into()
}
