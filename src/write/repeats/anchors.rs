//! Sampling places by their content, so that two copies of some bytes are sampled at the same places.
//!
//! A rolling hash would take a step for each byte. Instead each place gets a one-byte **mark** from a
//! few of the bytes after it, which the compiler computes for many places at once. The places with
//! one particular mark are the anchors.

/// How many bytes an anchor's fingerprint covers. No shorter repeat can be found.
const FINGERPRINT_LEN: usize = 32;
/// This many places are marked at a time, so that the marks stay in the first-level cache.
const MARKED_TOGETHER: usize = 4096;

/// The mark of an anchor. A run of zeros has the mark 0, and so no anchors.
const ANCHOR_MARK: u8 = 0x0b;
/// In a pattern that has the mark again and again, anchors are still this far apart.
const MIN_GAP: usize = 12;

/// A sparse search marks the start of each stretch of [`MARKED_TOGETHER`] places, and all of every
/// eighth stretch. However two copies are shifted, a whole stretch of one then covers the start of a
/// stretch of the other. So it finds a repeat of 64 KiB nearly always, for a quarter of the work.
const SPARSE_START_LEN: usize = 512;
const SPARSE_WHOLE_EVERY: usize = 8;

/// Which places are looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    Full,
    Sparse,
}

/// A sampled place, and a hash of the bytes that start there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    pub offset: usize,
    pub fingerprint: u64,
}

/// Makes `anchors` those of `bytes`. About one place in `spacing` is an anchor, and that is a power
/// of two from 16 to 256.
pub fn find(bytes: &[u8], spacing: usize, coverage: Coverage, anchors: &mut Vec<Anchor>) {
    anchors.clear();
    let places = (bytes.len() + 1).saturating_sub(FINGERPRINT_LEN);
    let mut marks = [0; MARKED_TOGETHER];

    for (stretch, start) in (0..places).step_by(MARKED_TOGETHER).enumerate() {
        let is_whole = coverage == Coverage::Full || stretch % SPARSE_WHOLE_EVERY == 0;
        let len = if is_whole {
            MARKED_TOGETHER
        } else {
            SPARSE_START_LEN
        };
        let marks = &mut marks[..len.min(places - start)];
        mark(&bytes[start..], (spacing - 1) as u8, marks);

        let mut from = 0;
        while let Some(found) = memchr::memchr(ANCHOR_MARK, &marks[from..]) {
            let offset = start + from + found;
            anchors.push(Anchor {
                offset,
                fingerprint: fingerprint(&bytes[offset..offset + FINGERPRINT_LEN]),
            });
            from = (from + found + MIN_GAP).min(marks.len());
        }
    }
}

/// Marks each place. The taps are uneven, so that records of no one width hide from all of them.
fn mark(bytes: &[u8], mask: u8, marks: &mut [u8]) {
    let count = marks.len();
    let [first, second, third, fourth, fifth] = [0, 1, 6, 11, 23].map(|tap| &bytes[tap..][..count]);
    for place in 0..count {
        let mut mark = first[place].wrapping_mul(3) ^ second[place];
        mark = mark.wrapping_mul(3).wrapping_add(third[place]);
        mark = mark.wrapping_mul(3) ^ fourth[place];
        marks[place] = mark.wrapping_add(fifth[place]) & mask;
    }
}

/// A multiply-and-fold hash. It need not resist attack: every match is checked against the bytes.
fn fingerprint(bytes: &[u8]) -> u64 {
    /// 2⁶⁴ divided by the golden ratio.
    const SPREAD: u128 = 0x9e37_79b9_7f4a_7c15;
    let (words, _) = bytes.as_chunks();
    words.iter().fold(1, |hash, &word| {
        let product = u128::from(hash ^ u64::from_le_bytes(word)) * SPREAD;
        product as u64 ^ (product >> 64) as u64
    })
}
