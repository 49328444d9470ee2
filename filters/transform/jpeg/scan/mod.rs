//! A scan's Huffman-coded data, to and from coefficients (T.81, annexes F and G).
//!
//! Every scan of a picture advances by one row of MCUs at a time, side by side with the others. So
//! even a progressive picture is never in memory as a whole.

mod bits;
mod notes;
mod order;
mod read;
mod write;

use std::ops::Range;

use super::picture::Block;
use crate::filters::kernel::ranking::magnitudes_at_least;

pub use notes::ScanNotes;
pub use read::ScanReader;
pub use write::{ScanWriter, writers_memory};

/// The symbol for sixteen zeros that are followed by more.
const SIXTEEN_ZEROS: u8 = 0xf0;
/// The most blocks that one end-of-band symbol can stand for.
const MAX_END_RUN: usize = 0x7fff;

/// A mask with a bit for each position below `end`, which is at most 64.
#[inline(always)]
fn below(end: usize) -> u64 {
    ((1u128 << end) - 1) as u64
}

/// A mask of the positions in `band` whose coefficient has a magnitude of at least `least`.
#[inline(always)]
fn at_least(block: &Block, band: &Range<usize>, least: i16) -> u64 {
    magnitudes_at_least(block, least) & below(band.end) & !below(band.start)
}

/// The positions of the set bits of `mask`, lowest first.
#[inline(always)]
fn positions(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        position
    })
}
