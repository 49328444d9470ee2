//! The size of a Huffman-coded phase, from a few figures of its histogram.

use crate::filter::{Cost, Summary};
use crate::filters::kernel::entropy::{FRACTION_BITS, log2};

/// The entropy, corrected for the whole bit that even the commonest byte costs, and a typical table.
pub fn estimate(summary: &Summary) -> Cost {
    if summary.distinct <= 1 {
        return Cost::from_bytes(2);
    }
    let len = summary.len;
    let commonest = summary.commonest;
    let mut bits = summary.entropy.bits();
    if u64::from(commonest) * 5 > u64::from(len) * 2 {
        // Such a byte gets a one-bit code, so telling it from the rest takes a bit for every byte.
        let information =
            |count: u32| u64::from(count) * u64::from(log2(len).saturating_sub(log2(count)));
        bits = bits.saturating_sub(
            (information(commonest) + information(len - commonest)) >> FRACTION_BITS,
        ) + u64::from(len);
    }
    // Tables take about two bits a symbol, and more where present and absent symbols alternate.
    let distinct = u64::from(summary.distinct);
    Cost::from_bits(bits + 40 + 2 * distinct + distinct * (256 - distinct) / 64)
}
