//! The steps in plain Rust: the safe twins of the vector code, and their definition.

use super::butterfly;

/// Lists the symbols that have a code, by length and then by value, and counts those of each length from 1 up.
#[inline(always)]
pub fn sort_by_length(lengths: &[u8; 256], symbols: &mut [u8; 512]) -> [usize; 16] {
    let mut counts = [0; 16];
    let mut rows = [[0; 256]; 16];
    for (symbol, &length) in lengths.iter().enumerate() {
        let length = length as usize % 16;
        rows[length][counts[length] % 256] = symbol as u8;
        counts[length] += 1;
    }

    // Each row is copied whole, and the next overwrites what lies past its symbols.
    let mut start = 0;
    for length in 1..16 {
        symbols[start..][..256].copy_from_slice(&rows[length]);
        start += counts[length];
    }
    counts
}

/// Writes each byte's entry in `table` to the front of `out`.
#[inline(always)]
pub fn translate(table: &[u8; 256], bytes: &[u8], out: &mut [u8]) {
    let (eights, tail) = bytes.as_chunks::<8>();
    for (out, eight) in out.as_chunks_mut::<8>().0.iter_mut().zip(eights) {
        for (out, &byte) in out.iter_mut().zip(eight) {
            *out = table[byte as usize];
        }
    }
    for (out, &byte) in out[8 * eights.len()..].iter_mut().zip(tail) {
        *out = table[byte as usize];
    }
}

/// Moves those of the first `len` ranks that reach `first_right` to `rights`, closes up the
/// others, sets a bit of `bitmap` for each that moved, and counts them. `first_right` is not 0.
pub fn partition(
    ranks: &mut [u8],
    len: usize,
    first_right: u8,
    rights: &mut [u8],
    bitmap: &mut [u64],
) -> usize {
    // The padding goes left, behind the ranks that matter.
    ranks[len..][..64].fill(0);
    let mut moved = 0;
    for (index, word) in bitmap[..len.div_ceil(64)].iter_mut().enumerate() {
        let block = *block_at(ranks, 64 * index);
        let mut bits = [0; 8];
        mark_rights(&block, first_right, &mut bits);
        let to_left = block_at_mut(ranks, 64 * index - moved);
        moved += split_block(&bits, &block, to_left, block_at_mut(rights, moved));
        *word = u64::from_le_bytes(bits);
    }
    moved
}

#[inline(always)]
fn block_at(bytes: &[u8], at: usize) -> &[u8; 64] {
    &bytes[at..at + 64].as_chunks().0[0]
}

#[inline(always)]
fn block_at_mut(bytes: &mut [u8], at: usize) -> &mut [u8; 64] {
    &mut bytes[at..at + 64].as_chunks_mut().0[0]
}

/// Sets a bit for each rank that reaches `first_right`.
#[inline(always)]
fn mark_rights(ranks: &[u8; 64], first_right: u8, bits: &mut [u8; 8]) {
    /// A product with this has the lowest bit of each byte in its top byte.
    const GATHER_BITS: u64 = 0x0102_0408_1020_4080;
    let mut flags = [0; 64];
    for (flag, &rank) in flags.iter_mut().zip(ranks) {
        *flag = u8::from(rank >= first_right);
    }
    // Hidden from the optimiser, the comparisons stay a loop of their own, which it can vectorise.
    let flags = std::hint::black_box(&flags).as_chunks::<8>().0;
    for (bits, &flags) in bits.iter_mut().zip(flags) {
        *bits = (u64::from_le_bytes(flags).wrapping_mul(GATHER_BITS) >> 56) as u8;
    }
}

/// Runs `$body` for each eighth of a block. Only written out like this is it free of bounds checks.
macro_rules! for_each_eighth {
    (|$eighth:ident| $body:block) => {
        for_each_eighth!($eighth, $body, 0 1 2 3 4 5 6 7)
    };
    ($eighth:ident, $body:block, $($number:literal)*) => {$({
        let $eighth: usize = $number;
        $body
    })*};
}

/// Splits 64 ranks under their bits, and counts those that went right. Inlined, it runs out of registers.
#[inline(never)]
fn split_block(
    bits: &[u8; 8],
    ranks: &[u8; 64],
    to_left: &mut [u8; 64],
    to_right: &mut [u8; 64],
) -> usize {
    let mut taken = butterfly::Taken::default();
    for_each_eighth!(|eighth| {
        let (lefts, rights) = butterfly::split(bits[eighth], eight_at(ranks, 8 * eighth));
        to_left[taken.lefts..][..8].copy_from_slice(&lefts);
        to_right[taken.rights..][..8].copy_from_slice(&rights);
        taken.count(bits[eighth]);
    });
    taken.rights
}

/// Writes the first `len` ranks, less `first`, as fields of `width` bits.
pub fn pack(ranks: &[u8], len: usize, first: u8, width: u8, words: &mut [u64]) {
    let blocks = &ranks.as_chunks::<64>().0[..len.div_ceil(64)];
    match width {
        1 => pack_as::<1>(blocks, first, words),
        2 => pack_as::<2>(blocks, first, words),
        3 => pack_as::<3>(blocks, first, words),
        4 => pack_as::<4>(blocks, first, words),
        5 => pack_as::<5>(blocks, first, words),
        6 => pack_as::<6>(blocks, first, words),
        7 => pack_as::<7>(blocks, first, words),
        _ => pack_as::<8>(blocks, first, words),
    }
}

/// 64 fields fill `WIDTH` words, so every shift is a constant.
fn pack_as<const WIDTH: usize>(blocks: &[[u8; 64]], first: u8, words: &mut [u64]) {
    for (block, words) in blocks.iter().zip(words.as_chunks_mut::<WIDTH>().0) {
        *words = [0; WIDTH];
        for (eighth, &eight) in block.as_chunks::<8>().0.iter().enumerate() {
            let fields = close_up::<WIDTH>(eight, first);
            let position = 8 * WIDTH * eighth;
            words[position / 64] |= fields << (position % 64);
            if position % 64 + 8 * WIDTH > 64 {
                words[position / 64 + 1] |= fields >> (64 - position % 64);
            }
        }
    }
}

/// Eight ranks, less `first`, as fields of `WIDTH` bits.
#[inline(always)]
fn close_up<const WIDTH: usize>(ranks: [u8; 8], first: u8) -> u64 {
    // Bytes past the last rank are junk, but they borrow only from those above them.
    let bytes = u64::from_le_bytes(ranks).wrapping_sub(u64::from_le_bytes([first; 8]))
        & u64::from_le_bytes([0xff >> (8 - WIDTH); 8]);
    if WIDTH <= 2 {
        // One product moves four such fields side by side, and no two of its terms overlap.
        let step = 8 - WIDTH;
        let fours = bytes.wrapping_mul(1 | 1 << step | 1 << (2 * step) | 1 << (3 * step));
        let four = (1 << (4 * WIDTH)) - 1;
        return fours >> (3 * step) & four | (fours >> (32 + 3 * step) & four) << (4 * WIDTH);
    }
    let pairs = bytes & 0x00ff_00ff_00ff_00ff | (bytes & 0xff00_ff00_ff00_ff00) >> (8 - WIDTH);
    let fours = pairs & 0x0000_ffff_0000_ffff | (pairs & 0xffff_0000_ffff_0000) >> (16 - 2 * WIDTH);
    fours & 0xffff_ffff | (fours >> 32) << (4 * WIDTH)
}

/// Fills `out` with one block after another, and with the front of one more at its end.
#[inline(always)]
pub fn fill_blocks(out: &mut [u8], mut fill: impl FnMut(usize, &mut [u8; 64])) {
    let (blocks, tail) = out.as_chunks_mut::<64>();
    for (index, block) in blocks.iter_mut().enumerate() {
        fill(index, block);
    }
    if !tail.is_empty() {
        let mut last = [0; 64];
        fill(blocks.len(), &mut last);
        tail.copy_from_slice(&last[..tail.len()]);
    }
}

/// Fills `out` with the symbol that each field of `width` bits picks.
pub fn unpack(words: &[u64], width: u8, symbols: &[u8], out: &mut [u8]) {
    // A table for several fields at once must be short beside `out`, or making it costs more than it saves.
    match (width, out.len()) {
        (1, _) => unpack_as::<1, 4, 16>(words, symbols, out),
        (2, 1024..) => unpack_as::<2, 4, 256>(words, symbols, out),
        (2, _) => unpack_as::<2, 2, 16>(words, symbols, out),
        (3, _) => unpack_as::<3, 2, 64>(words, symbols, out),
        (4, 512..) => unpack_as::<4, 2, 256>(words, symbols, out),
        (4, _) => unpack_as::<4, 1, 16>(words, symbols, out),
        (5, _) => unpack_as::<5, 1, 32>(words, symbols, out),
        (6, _) => unpack_as::<6, 1, 64>(words, symbols, out),
        (7, _) => unpack_as::<7, 1, 128>(words, symbols, out),
        _ => unpack_as::<8, 1, 256>(words, symbols, out),
    }
}

/// Looks up `FIELDS` fields at once, in a table with an entry for each of their `VALUES` values.
fn unpack_as<const WIDTH: usize, const FIELDS: usize, const VALUES: usize>(
    words: &[u64],
    symbols: &[u8],
    out: &mut [u8],
) {
    const { assert!(VALUES == 1 << (WIDTH * FIELDS)) };
    let symbols = &symbols[..1 << WIDTH];
    let mut table = [[0; FIELDS]; VALUES];
    for (value, entry) in table.iter_mut().enumerate() {
        for (field, symbol) in entry.iter_mut().enumerate() {
            *symbol = symbols[(value >> (WIDTH * field)) % (1 << WIDTH)];
        }
    }
    let blocks = words.as_chunks::<WIDTH>().0;
    fill_blocks(
        out,
        #[inline(always)]
        |index, out| {
            let words = blocks[index];
            for (eighth, eight) in out.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                let position = 8 * WIDTH * eighth;
                let mut fields = words[position / 64] >> (position % 64);
                if position % 64 + 8 * WIDTH > 64 {
                    fields |= words[position / 64 + 1] << (64 - position % 64);
                }
                for entry in eight.as_chunks_mut::<FIELDS>().0 {
                    *entry = table[fields as usize % VALUES];
                    fields >>= WIDTH * FIELDS;
                }
            }
        },
    );
}

/// Fills `out` from the front of `children` for each clear bit, and from `lefts` on for each set one.
pub fn merge(bitmap: &[u64], children: &[u8], lefts: usize, out: &mut [u8]) {
    let mut rights = 0;
    fill_blocks(
        out,
        #[inline(always)]
        |index, out| {
            let from_left = block_at(children, 64 * index - rights);
            let from_right = block_at(children, lefts + rights);
            rights += merge_block(&bitmap[index].to_le_bytes(), from_left, from_right, out);
        },
    );
}

/// The inverse of [`split_block`], with the same count.
#[inline(never)]
fn merge_block(
    bits: &[u8; 8],
    from_left: &[u8; 64],
    from_right: &[u8; 64],
    out: &mut [u8; 64],
) -> usize {
    let mut taken = butterfly::Taken::default();
    for_each_eighth!(|eighth| {
        let lefts = eight_at(from_left, taken.lefts);
        let rights = eight_at(from_right, taken.rights);
        out[8 * eighth..][..8].copy_from_slice(&butterfly::merge(bits[eighth], lefts, rights));
        taken.count(bits[eighth]);
    });
    taken.rights
}

#[inline(always)]
fn eight_at(bytes: &[u8], at: usize) -> [u8; 8] {
    let mut eight = [0; 8];
    eight.copy_from_slice(&bytes[at..at + 8]);
    eight
}
