//! The steps with NEON table look-ups, which a table picks for every eight bits of a bitmap.

use std::arch::aarch64::*;

use super::{portable, shuffles};

#[inline]
#[target_feature(enable = "neon")]
fn load(bytes: &[u8], at: usize) -> uint8x16_t {
    // SAFETY: the slice has the 16 bytes that are read, and the load needs no alignment.
    unsafe { vld1q_u8(bytes[at..at + 16].as_ptr()) }
}

#[inline]
#[target_feature(enable = "neon")]
fn load_block(bytes: &[u8], at: usize) -> uint8x16x4_t {
    // SAFETY: the slice has the 64 bytes that are read, and the load needs no alignment.
    unsafe { vld1q_u8_x4(bytes[at..at + 64].as_ptr()) }
}

#[inline]
#[target_feature(enable = "neon")]
fn store(bytes: &mut [u8], at: usize, vector: uint8x16_t) {
    // SAFETY: the slice has the 16 bytes that are written, and the store needs no alignment.
    unsafe { vst1q_u8(bytes[at..at + 16].as_mut_ptr(), vector) }
}

/// Looks up in a table of `BLOCKS` times 64 bytes. An index past its end gives 0.
#[inline]
#[target_feature(enable = "neon")]
fn look_up<const BLOCKS: usize>(table: &[uint8x16x4_t; BLOCKS], indices: uint8x16_t) -> uint8x16_t {
    let mut found = vqtbl4q_u8(table[0], indices);
    for (number, &block) in table.iter().enumerate().skip(1) {
        found = vqtbx4q_u8(
            found,
            block,
            vsubq_u8(indices, vdupq_n_u8(64 * number as u8)),
        );
    }
    found
}

#[target_feature(enable = "neon")]
pub fn sort_by_length(lengths: &[u8; 256], symbols: &mut [u8; 512]) -> [usize; 16] {
    portable::sort_by_length(lengths, symbols)
}

#[target_feature(enable = "neon")]
pub fn translate(table: &[u8; 256], bytes: &[u8], out: &mut [u8]) {
    if table[128..] == [0; 128] {
        translate_with::<2>(table, bytes, out);
    } else {
        translate_with::<4>(table, bytes, out);
    }
}

#[target_feature(enable = "neon")]
fn translate_with<const BLOCKS: usize>(table: &[u8; 256], bytes: &[u8], out: &mut [u8]) {
    let rows: [_; BLOCKS] = std::array::from_fn(|number| load_block(table, 64 * number));
    let (blocks, tail) = bytes.as_chunks::<64>();
    for (out, block) in out.as_chunks_mut::<64>().0.iter_mut().zip(blocks) {
        for at in [0, 16, 32, 48] {
            store(out, at, look_up(&rows, load(block, at)));
        }
    }
    portable::translate(table, tail, &mut out[64 * blocks.len()..]);
}

/// In each byte, how many bits of `word` are set up to the end of that byte.
#[inline]
#[target_feature(enable = "neon")]
fn running_ones(word: u64) -> [u8; 8] {
    let ones = vget_lane_u64::<0>(vreinterpret_u64_u8(vcnt_u8(vcreate_u8(word))));
    ones.wrapping_mul(0x0101_0101_0101_0101).to_le_bytes()
}

/// A bit for each of 64 ranks that reaches `threshold`.
#[inline]
#[target_feature(enable = "neon")]
fn bits_from(ranks: [uint8x16_t; 4], threshold: uint8x16_t) -> u64 {
    // NEON cannot gather a bit from each lane, so each lane gets its bit's value, and neighbours are added.
    let values = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
    let bits = |quarter: usize| vandq_u8(vcgeq_u8(ranks[quarter], threshold), values);
    let fours = vpaddq_u8(vpaddq_u8(bits(0), bits(1)), vpaddq_u8(bits(2), bits(3)));
    vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)))
}

#[target_feature(enable = "neon")]
pub fn partition(
    ranks: &mut [u8],
    len: usize,
    first_right: u8,
    rights: &mut [u8],
    bitmap: &mut [u64],
) -> usize {
    // The padding goes left, behind the ranks that matter.
    ranks[len..][..64].fill(0);
    let threshold = vdupq_n_u8(first_right);
    let reverse = load(&shuffles::REVERSE, 0);
    let [fronts, backs] = &shuffles::SPLITS;
    let rounded = len.next_multiple_of(64);
    let ranks = ranks[..rounded].as_mut_ptr();
    let rights = rights[..rounded].as_mut_ptr();
    let mut moved = 0;
    for (index, word) in bitmap[..rounded / 64].iter_mut().enumerate() {
        // SAFETY: `ranks` has 64 bytes for each word.
        let block = unsafe { vld1q_u8_x4(ranks.add(64 * index)) };
        let block = [block.0, block.1, block.2, block.3];
        let bits = bits_from(block, threshold);
        *word = bits;
        let ones = running_ones(bits).map(usize::from);
        let bits = bits.to_le_bytes().map(usize::from);
        let mut before = 0;
        for (quarter, sixteen) in block.into_iter().enumerate() {
            let front = load(&fronts.0[bits[2 * quarter]], 0);
            let back_at = 16 * bits[2 * quarter + 1] + ones[2 * quarter] - before;
            // SAFETY: `back_at` is at most eight bytes into row 255, and the table has one row more.
            let back = unsafe { vld1q_u8(backs.0.as_flattened().as_ptr().add(back_at)) };
            let lefts_first = vqtbl1q_u8(sixteen, vorrq_u8(front, back));
            let done = 64 * index + 16 * quarter;
            // SAFETY: `moved + before` counts some of the `done` ranks before these 16, so neither
            // store starts past `done`, and both slices have `done + 16` bytes.
            unsafe {
                vst1q_u8(ranks.add(done - moved - before), lefts_first);
                vst1q_u8(rights.add(moved + before), vqtbl1q_u8(lefts_first, reverse));
            }
            before = ones[2 * quarter + 1];
        }
        moved += before;
    }
    moved
}

#[target_feature(enable = "neon")]
pub fn pack(ranks: &[u8], len: usize, first: u8, width: u8, words: &mut [u64]) {
    let bytes = usize::from(width);
    let first = vdupq_n_u8(first);
    let mask = vdupq_n_u8(0xff >> (8 - width));
    let gather = load(&shuffles::GATHERS[bytes], 0);
    // Subtracting a lane's high half times one of these moves that half down to the end of the low one.
    let closes_16 = ((1u32 << 8) - (1 << width)) as u16;
    let closes_32 = ((1u64 << 16) - (1 << (2 * width))) as u32;
    let closes_64 = ((1u64 << 32) - (1 << (4 * width))) as u32;
    let blocks = &ranks.as_chunks::<64>().0[..len.div_ceil(64)];
    let out = words[..blocks.len() * bytes + 2].as_mut_ptr().cast::<u8>();
    for (index, block) in blocks.iter().enumerate() {
        for quarter in 0..4 {
            let fields = vandq_u8(vsubq_u8(load(block, 16 * quarter), first), mask);
            let pairs = vreinterpretq_u16_u8(fields);
            let pairs = vmlsq_n_u16(pairs, vshrq_n_u16::<8>(pairs), closes_16);
            let fours = vreinterpretq_u32_u16(pairs);
            let fours = vmlsq_n_u32(fours, vshrq_n_u32::<16>(fours), closes_32);
            let eights = vreinterpretq_u64_u32(fours);
            let eights = vmlsl_n_u32(eights, vshrn_n_u64::<32>(eights), closes_64);
            let packed = vqtbl1q_u8(vreinterpretq_u8_u64(eights), gather);
            // SAFETY: `out` has `8 * bytes` for each block and 16 more.
            unsafe { vst1q_u8(out.add(2 * bytes * (4 * index + quarter)), packed) };
        }
    }
}

#[target_feature(enable = "neon")]
pub fn unpack(words: &[u64], width: u8, symbols: &[u8], out: &mut [u8]) {
    let block = |number: usize| load_block(symbols, 64 * number);
    // A look-up takes longer the more registers its table fills.
    match width {
        ..=4 => {
            let table = load(symbols, 0);
            unpack_with(words, width, out, |fields| vqtbl1q_u8(table, fields));
        }
        5 => {
            let table = uint8x16x2_t(load(symbols, 0), load(symbols, 16));
            unpack_with(words, width, out, |fields| vqtbl2q_u8(table, fields));
        }
        6 => {
            let table = [block(0)];
            unpack_with(words, width, out, |fields| look_up(&table, fields));
        }
        _ => {
            let table = [block(0), block(1), block(2), block(3)];
            unpack_with(words, width, out, |fields| look_up(&table, fields));
        }
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn unpack_with(
    words: &[u64],
    width: u8,
    out: &mut [u8],
    symbols: impl Fn(uint8x16_t) -> uint8x16_t,
) {
    let bytes = usize::from(width);
    let mask = vdupq_n_u8(0xff >> (8 - width));
    let [even, odd] = shuffles::FIELDS[bytes]
        .each_ref()
        .map(|fields| (load(&fields.bytes, 0), load(&fields.factors, 0)));
    let words = words[..out.len().div_ceil(64) * bytes + 2]
        .as_ptr()
        .cast::<u8>();
    portable::fill_blocks(out, |index, out| {
        for quarter in 0..4 {
            // SAFETY: `words` has `8 * bytes` for each block that `fill_blocks` asks for, and 16 more.
            let packed = unsafe { vld1q_u8(words.add(2 * bytes * (4 * index + quarter))) };
            let in_high_bytes = |(pairs, factors)| {
                let pairs = vreinterpretq_u16_u8(vqtbl1q_u8(packed, pairs));
                vreinterpretq_u8_u16(vmulq_u16(pairs, vreinterpretq_u16_u8(factors)))
            };
            let fields = vandq_u8(vtrn2q_u8(in_high_bytes(even), in_high_bytes(odd)), mask);
            store(out, 16 * quarter, symbols(fields));
        }
    });
}

#[target_feature(enable = "neon")]
pub fn merge(bitmap: &[u64], children: &[u8], lefts: usize, out: &mut [u8]) {
    let [fronts, backs] = &shuffles::MERGES;
    let rounded = out.len().next_multiple_of(64);
    let mut left = children[..rounded].as_ptr();
    let mut right = children[lefts..][..rounded].as_ptr();
    portable::fill_blocks(out, |index, out| {
        let ones = running_ones(bitmap[index]).map(usize::from);
        let bits = bitmap[index].to_le_bytes().map(usize::from);
        let mut before = 0;
        for quarter in 0..4 {
            // SAFETY: neither side moves on by more than 16 bytes for each 16 that are merged, and
            // `fill_blocks` asks for `rounded` bytes, which both sides have.
            let (from_left, from_right) = unsafe {
                (
                    vld1q_u8(left.add(16 * quarter - before)),
                    vld1q_u8(right.add(before)),
                )
            };
            let front = load(&fronts.0[bits[2 * quarter]], 0);
            let back = load(&backs.0[bits[2 * quarter + 1]], 0);
            let picks = vaddq_u8(front, back);
            let merged = vqtbx1q_u8(vqtbl1q_u8(from_left, picks), from_right, vmvnq_u8(picks));
            store(out, 16 * quarter, merged);
            before = ones[2 * quarter + 1];
        }
        left = left.wrapping_add(64 - before);
        right = right.wrapping_add(before);
    });
}
