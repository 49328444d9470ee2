//! PNG's five row filters, in both directions.

/// How a row's bytes are predicted from the pixels to the left, above, and above to the left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowFilter {
    None,
    Sub,
    Up,
    Average,
    Paeth,
}

impl RowFilter {
    /// The filter that the first byte of a row names.
    pub fn numbered(number: u8) -> Option<Self> {
        let all = [Self::None, Self::Sub, Self::Up, Self::Average, Self::Paeth];
        all.get(usize::from(number)).copied()
    }

    /// Fills `filtered` from `row`. The rows have one length, of at least a pixel.
    pub fn apply(self, pixel_len: usize, above: &[u8], row: &[u8], filtered: &mut [u8]) {
        match self {
            Self::None => filtered.copy_from_slice(row),
            Self::Sub => subtract(pixel_len, above, row, filtered, |left, _, _| left),
            Self::Up => subtract(pixel_len, above, row, filtered, |_, up, _| up),
            Self::Average => subtract(pixel_len, above, row, filtered, average),
            Self::Paeth => subtract(pixel_len, above, row, filtered, paeth),
        }
    }

    /// Turns a filtered `row` into its pixels, whose length is one that PNG has.
    pub fn undo(self, pixel_len: usize, above: &[u8], row: &mut [u8]) {
        match pixel_len {
            1 => self.undo_sized::<1>(above, row),
            2 => self.undo_sized::<2>(above, row),
            3 => self.undo_sized::<3>(above, row),
            4 => self.undo_sized::<4>(above, row),
            6 => self.undo_sized::<6>(above, row),
            _ => self.undo_sized::<8>(above, row),
        }
    }

    fn undo_sized<const PIXEL: usize>(self, above: &[u8], row: &mut [u8]) {
        match self {
            Self::None => {}
            Self::Sub => add::<PIXEL>(above, row, |left, _, _| left),
            Self::Up => add::<1>(above, row, |_, up, _| up),
            Self::Average => add::<PIXEL>(above, row, average),
            Self::Paeth => add::<PIXEL>(above, row, paeth),
        }
    }
}

#[inline(always)]
fn average(left: u8, up: u8, _: u8) -> u8 {
    left.midpoint(up)
}

/// Paeth's predictor: the first of the three that is nearest to left + up − corner.
#[inline(always)]
fn paeth(left: u8, up: u8, corner: u8) -> u8 {
    use std::hint::select_unpredictable;

    let rise = i16::from(up) - i16::from(corner);
    let step = i16::from(left) - i16::from(corner);
    let left_gap = rise.abs();
    let up_gap = step.abs();
    let corner_gap = (rise + step).abs();
    let other = select_unpredictable(up_gap <= corner_gap, up, corner);
    select_unpredictable(left_gap <= up_gap.min(corner_gap), left, other)
}

#[inline(always)]
fn subtract(
    pixel_len: usize,
    above: &[u8],
    row: &[u8],
    filtered: &mut [u8],
    predict: impl Fn(u8, u8, u8) -> u8,
) {
    let (first, rest) = filtered.split_at_mut(pixel_len);
    for ((out, &byte), &up) in first.iter_mut().zip(row).zip(above) {
        *out = byte.wrapping_sub(predict(0, up, 0));
    }

    let columns = row[pixel_len..].iter().zip(&above[pixel_len..]);
    let columns_before = row.iter().zip(above);
    for ((out, (&byte, &up)), (&left, &corner)) in rest.iter_mut().zip(columns).zip(columns_before)
    {
        *out = byte.wrapping_sub(predict(left, up, corner));
    }
}

#[inline(always)]
fn add<const PIXEL: usize>(above: &[u8], row: &mut [u8], predict: impl Fn(u8, u8, u8) -> u8) {
    let mut left = [0; PIXEL];
    let mut corner = [0; PIXEL];
    let pixels = row.as_chunks_mut::<PIXEL>().0;
    for (pixel, &up) in pixels.iter_mut().zip(above.as_chunks::<PIXEL>().0) {
        for channel in 0..PIXEL {
            let prediction = predict(left[channel], up[channel], corner[channel]);
            left[channel] = pixel[channel].wrapping_add(prediction);
        }
        *pixel = left;
        corner = up;
    }
}
