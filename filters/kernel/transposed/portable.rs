//! The steps in plain Rust: the safe twins of the vector code, and their definition.

use crate::filters::kernel::bits::low_bits;

/// Lists the symbols that have a code, by length and then by value, and counts those of each length from 1 up.
#[inline(always)]
pub fn sort_by_length(lengths: &[u8; 256], symbols: &mut [u8; 512]) -> [usize; 16] {
    let (mut counts, mut rows) = ([0; 16], [[0; 256]; 16]);
    for (symbol, &length) in (0..=255).zip(lengths) {
        let length = length as usize % 16;
        rows[length][counts[length] % 256] = symbol;
        counts[length] += 1;
    }
    (1..16).fold(0, |start, length| {
        symbols[start..][..256].copy_from_slice(&rows[length]);
        start + counts[length]
    });
    counts
}

/// Writes each byte's entry in `table` to the front of `out`.
#[inline(always)]
pub fn translate(table: &[u8; 256], bytes: &[u8], out: &mut [u8]) {
    for (out, &byte) in out.iter_mut().zip(bytes) {
        *out = table[byte as usize];
    }
}

/// Moves those of the first `len` ranks that reach `first_right` to `rights`, closes up the
/// others, sets a bit of `bitmap` for each that moved, and counts them.
pub fn partition(
    ranks: &mut [u8],
    len: usize,
    first_right: u8,
    rights: &mut [u8],
    bitmap: &mut [u64],
) -> usize {
    let mut moved = 0;
    for (start, word) in (0..len).step_by(64).zip(bitmap) {
        let mut bits = 0;
        for index in start..len.min(start + 64) {
            let rank = ranks[index];
            (ranks[index - moved], rights[moved]) = (rank, rank);
            bits |= u64::from(rank >= first_right) << (index % 64);
            moved += usize::from(rank >= first_right);
        }
        *word = bits;
    }
    moved
}

/// Writes the first `len` ranks, less `first`, as fields of `width` bits.
#[inline(always)]
pub fn pack(ranks: &[u8], len: usize, first: u8, width: u8, words: &mut [u64]) {
    let width = u32::from(width);
    let (mut pending, mut pending_bits, mut at) = (0u64, 0, 0);
    for eight in &ranks.as_chunks::<8>().0[..len.div_ceil(8)] {
        // Bytes past `len` are junk, but they borrow only from those above them.
        let bytes = u64::from_le_bytes(*eight).wrapping_sub(u64::from_le_bytes([first; 8]))
            & u64::from_le_bytes([low_bits(0xff, width) as u8; 8]);
        let pairs = bytes & 0x00ff_00ff_00ff_00ff | (bytes & 0xff00_ff00_ff00_ff00) >> (8 - width);
        let fours = pairs & 0x0000_ffff_0000_ffff | (pairs & 0xffff_0000_ffff_0000) >> (16 - 2 * width);
        let fields = fours & 0xffff_ffff | (fours >> 32) << (4 * width);
        pending |= fields << pending_bits;
        words[at] = pending;
        pending_bits += 8 * width;
        if pending_bits >= 64 {
            pending_bits -= 64;
            pending = fields >> 1 >> (8 * width - pending_bits - 1);
            at += 1;
        }
    }
    words[at] = pending;
}

/// The eight fields of `width` bits that start at field `8 * index`.
#[inline(always)]
fn eight_fields(words: &[u64], width: u8, index: usize) -> u64 {
    let position = index * 8 * width as usize;
    let pair = u128::from(words[position / 64]) | u128::from(words[position / 64 + 1]) << 64;
    (pair >> (position % 64)) as u64
}

/// Fills `out` with the symbol that each field of `width` bits picks.
#[inline(always)]
pub fn unpack(words: &[u64], width: u8, symbols: &[u8], out: &mut [u8]) {
    let (symbols, mask) = (&symbols[..256], low_bits(0xff, width.into()) as u8);
    let eight_symbols = |index: usize| -> [u8; 8] {
        let fields = eight_fields(words, width, index);
        std::array::from_fn(|field| symbols[((fields >> (field * width as usize)) as u8 & mask) as usize])
    };
    let (eights, tail) = out.as_chunks_mut::<8>();
    for (index, eight) in eights.iter_mut().enumerate() {
        *eight = eight_symbols(index);
    }
    tail.copy_from_slice(&eight_symbols(eights.len())[..tail.len()]);
}

/// Fills `out` from the front of `children` for each clear bit, and from `lefts` on for each set one.
pub fn merge(bitmap: &[u64], children: &[u8], lefts: usize, out: &mut [u8]) {
    let (mut left, mut right) = (0, lefts);
    for (chunk, &word) in out.chunks_mut(64).zip(bitmap) {
        for (index, out) in chunk.iter_mut().enumerate() {
            let bit = (word >> index) as usize & 1;
            *out = children[std::hint::select_unpredictable(bit == 1, right, left)];
            (left, right) = (left + 1 - bit, right + bit);
        }
    }
}
