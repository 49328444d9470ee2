//! Finding arrays: cells in which many bytes equal those one record earlier.

use std::ops::Range;

use super::frames;

const CELL: usize = 256;
/// The widths of records, in bytes.
const WIDTHS: [usize; 16] = [2, 4, 6, 8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 72, 96];
const WIDEST: usize = WIDTHS[WIDTHS.len() - 1];
/// A cell is part of an array if this many of its bytes agree with the record before.
const MIN_AGREEING: usize = CELL / 4;
const MIN_ARRAY: usize = 2 * CELL;
/// A longer array is cut, so that its predictors are chosen again. It has under 2¹⁶ records.
const MAX_ARRAY: usize = 127 << 10;
/// Frames are looked for at this many offsets of a cell, which most often hold the start of one.
const FRAME_OFFSETS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ArrayForm {
    Records { width: usize },
    Frames,
}

pub struct FoundArray {
    pub range: Range<usize>,
    pub form: ArrayForm,
}

/// The stretches that may be arrays, in order.
pub fn arrays(bytes: &[u8]) -> Vec<FoundArray> {
    let mut found: Vec<FoundArray> = Vec::new();
    let mut start = WIDEST;
    while start + CELL <= bytes.len() {
        if let Some(first) = (start..start + FRAME_OFFSETS).find(|&at| frames::start_at(bytes, at))
        {
            start = frames::end_of_run(bytes, first);
            found.push(FoundArray {
                range: first..start,
                form: ArrayForm::Frames,
            });
            continue;
        }

        let open = found.last_mut().filter(|last| last.range.end == start);
        let open_width = open.as_ref().and_then(|open| match open.form {
            ArrayForm::Records { width } => Some(width),
            ArrayForm::Frames => None,
        });
        let end = start + CELL;
        match (width_at(bytes, start, open_width), open) {
            (Some(width), Some(open))
                if open_width == Some(width) && open.range.len() < MAX_ARRAY =>
            {
                open.range.end = end;
            }
            (Some(width), _) => found.push(FoundArray {
                range: start..end,
                form: ArrayForm::Records { width },
            }),
            (None, _) => {}
        }
        start = end;
    }
    found.retain(|found| found.range.len() >= MIN_ARRAY);
    found
}

/// The width of the records in the cell at `start`. An array that is open keeps its width unless
/// another does clearly better.
fn width_at(bytes: &[u8], start: usize, open_width: Option<usize>) -> Option<usize> {
    let agreeing = |width: usize| {
        // Half a cell's count fits a byte, which lets the comparisons run sixteen at a time.
        let halves = bytes[start..start + CELL].chunks(CELL / 2);
        let earlier = bytes[start - width..].chunks(CELL / 2);
        let counts = halves.zip(earlier).map(|(half, earlier)| {
            let equal = half.iter().zip(earlier).map(|(a, b)| u8::from(a == b));
            usize::from(equal.fold(0, u8::wrapping_add))
        });
        counts.sum::<usize>()
    };

    // A wider record must do clearly better, since it also spans several narrow ones.
    let mut best = (0, 0);
    for width in WIDTHS {
        let count = agreeing(width);
        if count > best.0 + best.0 / 16 + 4 {
            best = (count, width);
        }
    }
    let (count, width) = best;

    // Padding belongs to no array, and any width fits it.
    if agreeing(1) == CELL {
        return None;
    }
    if let Some(open) = open_width
        && agreeing(open) >= (count - count / 6).max(MIN_AGREEING / 2)
    {
        // A divisor that does better is the true width.
        return Some(
            if open % width.max(1) == 0 && count > agreeing(open) + CELL / 16 {
                width
            } else {
                open
            },
        );
    }
    (count >= MIN_AGREEING).then_some(width)
}
