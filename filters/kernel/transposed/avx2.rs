//! The steps with byte shuffles, eight symbols at a time.

use std::arch::x86_64::*;

use super::portable;

/// For each eight bits of a bitmap, the shuffle that merges eight left and eight right bytes.
static MERGES: [u64; 256] = shuffles(true);
/// For each eight bits, the shuffle that gathers the bytes with a set bit at the front.
static GATHERS: [u64; 256] = shuffles(false);

const fn shuffles(merging: bool) -> [u64; 256] {
    let mut table = [0; 256];
    let mut index: usize = 0;
    while index < 256 * 8 {
        let (bits, place) = (index / 8, index as u64 % 8);
        let ones_before = (bits & ((1 << place) - 1)).count_ones() as u64;
        table[bits] |= match (merging, bits >> place & 1 == 1) {
            (true, true) => (8 + ones_before) << (8 * place),
            (true, false) => (place - ones_before) << (8 * place),
            (false, true) => place << (8 * ones_before),
            (false, false) => 0,
        };
        index += 1;
    }
    table
}

#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8], at: usize) -> __m128i {
    _mm_cvtsi64_si128(i64::from_le_bytes(bytes[at..at + 8].try_into().unwrap_or_default()))
}

#[inline]
#[target_feature(enable = "avx2")]
fn shuffled(bytes: __m128i, shuffle: u64) -> [u8; 8] {
    _mm_cvtsi128_si64(_mm_shuffle_epi8(bytes, _mm_cvtsi64_si128(shuffle as i64))).to_le_bytes()
}

#[target_feature(enable = "avx2")]
pub fn sort_by_length(lengths: &[u8; 256], symbols: &mut [u8; 512]) -> [usize; 16] {
    portable::sort_by_length(lengths, symbols)
}

#[target_feature(enable = "avx2")]
pub fn translate(table: &[u8; 256], bytes: &[u8], out: &mut [u8]) {
    portable::translate(table, bytes, out);
}

#[target_feature(enable = "avx2,bmi2,popcnt")]
pub fn partition(
    ranks: &mut [u8],
    len: usize,
    first_right: u8,
    rights: &mut [u8],
    bitmap: &mut [u64],
) -> usize {
    let threshold = _mm_set1_epi8(first_right as i8);
    let mut moved = 0;
    for (start, word) in (0..len).step_by(64).zip(bitmap) {
        let (valid, mut bits) = (_bzhi_u64(u64::MAX, (len - start).min(64) as u32), 0);
        for offset in (0..64).step_by(8) {
            let eight = load(ranks, start + offset);
            let right = _mm_movemask_epi8(_mm_cmpeq_epi8(_mm_max_epu8(eight, threshold), eight)) as u8
                & (valid >> offset) as u8;
            let kept = start + offset - moved;
            ranks[kept..kept + 8].copy_from_slice(&shuffled(eight, GATHERS[!right as usize]));
            rights[moved..moved + 8].copy_from_slice(&shuffled(eight, GATHERS[right as usize]));
            moved += right.count_ones() as usize;
            bits |= u64::from(right) << offset;
        }
        *word = bits;
    }
    moved
}

#[target_feature(enable = "avx2,bmi2")]
pub fn pack(ranks: &[u8], len: usize, first: u8, width: u8, words: &mut [u64]) {
    portable::pack(ranks, len, first, width, words);
}

#[target_feature(enable = "avx2,bmi2")]
pub fn unpack(words: &[u64], width: u8, symbols: &[u8], out: &mut [u8]) {
    if width > 4 {
        return portable::unpack(words, width, symbols, out);
    }
    let table = _mm_unpacklo_epi64(load(symbols, 0), load(symbols, 8));
    let spread = u64::from_le_bytes([(1 << width) - 1; 8]);
    let eight_symbols =
        |index: usize| shuffled(table, _pdep_u64(portable::eight_fields(words, width, index), spread));
    let (eights, tail) = out.as_chunks_mut::<8>();
    for (index, eight) in eights.iter_mut().enumerate() {
        *eight = eight_symbols(index);
    }
    tail.copy_from_slice(&eight_symbols(eights.len())[..tail.len()]);
}

#[target_feature(enable = "avx2,bmi2,popcnt")]
pub fn merge(bitmap: &[u64], children: &[u8], lefts: usize, out: &mut [u8]) {
    let (mut left, mut right) = (0, lefts);
    let mut merge_64 = |word: u64, out: &mut [u8; 64]| {
        // One bounds check covers all eight steps: neither side advances by more than 56 before its last load.
        let (from_left, from_right) = (&children[left..left + 72], &children[right..right + 72]);
        let mut ones = 0;
        for (index, (eight, bits)) in
            out.as_chunks_mut::<8>().0.iter_mut().zip(word.to_le_bytes()).enumerate()
        {
            let both =
                _mm_unpacklo_epi64(load(from_left, (8 * index - ones) % 64), load(from_right, ones % 64));
            *eight = shuffled(both, MERGES[bits as usize]);
            ones += bits.count_ones() as usize;
        }
        (left, right) = (left + 64 - ones, right + ones);
    };
    let (chunks, tail) = out.as_chunks_mut::<64>();
    for (chunk, &word) in chunks.iter_mut().zip(bitmap) {
        merge_64(word, chunk);
    }
    if !tail.is_empty() {
        let mut last = [0; 64];
        merge_64(bitmap[chunks.len()], &mut last);
        tail.copy_from_slice(&last[..tail.len()]);
    }
}
