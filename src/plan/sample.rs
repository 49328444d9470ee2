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
        return if let [only] = *pieces { only.into() } else { pieces.concat().into() };
    }
    let mut sample = Vec::with_capacity(WINDOWS * window);
    for index in 0..WINDOWS {
        let mut skipped = (len / (2 * WINDOWS) * (2 * index + 1) - window / 2) / ALIGN * ALIGN;
        for piece in pieces {
            let rest = piece.get(skipped..).unwrap_or_default();
            skipped = skipped.saturating_sub(piece.len());
            sample.extend_from_slice(&rest[..rest.len().min((index + 1) * window - sample.len())]);
        }
    }
    sample.into()
}
