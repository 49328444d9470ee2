//! Canonical codes written one after another, for alphabets other than bytes.

use super::lengths::LONGEST;
use crate::filters::kernel::bits::{BitReader, low_bits};

/// The first code of each length, with its highest bit first.
fn first_codes(lengths: &[u8]) -> [u32; LONGEST + 2] {
    let mut counts = [0; LONGEST + 1];
    for &length in lengths {
        counts[length as usize] += 1;
    }

    let mut firsts = [0; LONGEST + 2];
    for length in 1..=LONGEST {
        firsts[length + 1] = (firsts[length] + counts[length]) << 1;
    }
    firsts
}

/// Each symbol's code and length, ready for a bit writer. `lengths` are those of a complete code.
pub fn codes(lengths: &[u8]) -> Vec<(u32, u32)> {
    let mut next = first_codes(lengths);
    let code = |&length: &u8| {
        let code = next[length as usize];
        next[length as usize] += 1;
        (
            code.reverse_bits().unbounded_shr(32 - u32::from(length)),
            length.into(),
        )
    };
    lengths.iter().map(code).collect()
}

/// One table look-up for a short code, and a binary search for a long one.
pub struct CanonicalDecoder {
    /// By the next `quick_bits` bits: the symbol above eight bits of length, or 0 for a longer code.
    quick: Vec<u32>,
    quick_bits: u32,
    /// The longer codes, highest bit first and aligned left, in rising order, with the same entries.
    long: Vec<(u32, u32)>,
}

impl CanonicalDecoder {
    pub fn new(lengths: &[u8], quick_bits: u32) -> Self {
        let mut quick = vec![0; 1 << quick_bits];
        let mut long = Vec::new();
        for ((code, length), symbol) in codes(lengths).into_iter().zip(0u32..) {
            if length > quick_bits {
                long.push((code.reverse_bits(), symbol << 8 | length));
            } else if length > 0 {
                quick[code as usize..]
                    .iter_mut()
                    .step_by(1 << length)
                    .for_each(|entry| *entry = symbol << 8 | length);
            }
        }
        long.sort_unstable();
        Self {
            quick,
            quick_bits,
            long,
        }
    }

    #[inline(always)]
    pub fn symbol(&self, input: &mut BitReader<'_>) -> usize {
        let bits = input.peek();
        let mut entry = self.quick[low_bits(bits, self.quick_bits) as usize];
        if entry == 0 {
            // The code is complete, so some long code lies at or below these bits.
            let aligned_left = (bits as u32).reverse_bits();
            let after = self.long.partition_point(|&(code, _)| code <= aligned_left);
            (_, entry) = self.long[after - 1];
        }
        input.skip(entry & 0xff);
        entry as usize >> 8
    }
}
