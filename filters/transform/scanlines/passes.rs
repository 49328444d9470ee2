//! The rows that an image's IHDR chunk promises.

/// The length of an IHDR chunk's data.
pub const IMAGE_HEADER_LEN: usize = 13;
/// The most bytes in a row, which bounds a decoder's buffers.
pub const LONGEST_ROW: usize = 1 << 20;
/// The most bytes in a pixel: four channels of 16 bits.
pub const LONGEST_PIXEL: usize = 8;

/// For each pass of Adam7: the first column and row, and the steps between columns and rows.
const ADAM7: [[u64; 4]; 7] = [
    [0, 0, 8, 8],
    [4, 0, 8, 8],
    [0, 4, 4, 8],
    [2, 0, 4, 4],
    [0, 2, 2, 4],
    [1, 0, 2, 2],
    [0, 1, 1, 2],
];
const NOT_INTERLACED: [[u64; 4]; 1] = [[0, 0, 1, 1]];

/// Rows of one length: a whole image, or one pass of an interlaced one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass {
    /// 1 if a pixel is smaller than a byte.
    pub pixel_len: usize,
    /// Without the byte that names the filter.
    pub row_len: usize,
    pub rows: usize,
}

/// The passes that are not empty. `None` if the header is invalid or the rows are too long.
pub fn of_image(header: &[u8; IMAGE_HEADER_LEN]) -> Option<Vec<Pass>> {
    let [.., depth, colour, _, _, interlace] = *header;
    let sides = header.as_chunks::<4>().0;
    let width = u64::from(u32::from_be_bytes(sides[0]));
    let height = u64::from(u32::from_be_bytes(sides[1]));
    let channels = match (colour, depth) {
        (0, 1 | 2 | 4 | 8 | 16) | (3, 1 | 2 | 4 | 8) => 1,
        (4, 8 | 16) => 2,
        (2, 8 | 16) => 3,
        (6, 8 | 16) => 4,
        _ => return None,
    };
    let pixel_bits = channels * u64::from(depth);
    if (width * pixel_bits).div_ceil(8) > LONGEST_ROW as u64 {
        return None;
    }

    let grids = match interlace {
        0 => &NOT_INTERLACED[..],
        1 => &ADAM7,
        _ => return None,
    };
    let passes = grids.iter().map(|&[column, row, column_step, row_step]| {
        let columns = width.saturating_sub(column).div_ceil(column_step);
        Pass {
            pixel_len: pixel_bits.div_ceil(8) as usize,
            row_len: (columns * pixel_bits).div_ceil(8) as usize,
            rows: height.saturating_sub(row).div_ceil(row_step) as usize,
        }
    });
    Some(
        passes
            .filter(|pass| pass.row_len > 0 && pass.rows > 0)
            .collect(),
    )
}
