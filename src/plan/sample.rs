//! Samples that stand for a long phase in a trial. A phase is given as the pieces that make it up.

use std::borrow::Cow;

/// Windows start at multiples of this, so that numbers and most records stay aligned across them.
const ALIGN: usize = 3 << 9;
const WINDOWS: usize = 8;

/// About `wanted` bytes from evenly spread windows, or all the bytes if that is not much more.
pub fn sample<'a>(pieces: &[&'a [u8]], wanted: usize) -> Cow<'a, [u8]> {
    let len: usize = pieces.iter().map(|piece| piece.len()).sum();
    let window = (wanted / WINDOWS).next_multiple_of(ALIGN);
    if len <= 2 * WINDOWS * window {
        return if let [only] = *pieces {
            only.into()
        } else {
            pieces.concat().into()
        };
    }

    let mut sample = Vec::with_capacity(WINDOWS * window);
    for index in 0..WINDOWS {
        // Each window is centred on its equal share of the phase, and may span several pieces.
        let centre = len / (2 * WINDOWS) * (2 * index + 1);
        let mut to_skip = (centre - window / 2) / ALIGN * ALIGN;
        for piece in pieces {
            let rest = piece.get(to_skip..).unwrap_or_default();
            let missing = (index + 1) * window - sample.len();
            sample.extend_from_slice(&rest[..rest.len().min(missing)]);
            to_skip = to_skip.saturating_sub(piece.len());
        }
    }
    sample.into()
}
