//! The steps with AVX-512 VBMI2, 64 symbols at a time.

use std::arch::x86_64::*;

#[inline]
#[target_feature(enable = "avx512f")]
fn load(bytes: &[u8], at: usize) -> __m512i {
    // SAFETY: the slice has the 64 bytes that are read, and the load needs no alignment.
    unsafe { _mm512_loadu_si512(bytes[at..at + 64].as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn store(bytes: &mut [u8], at: usize, vector: __m512i) {
    // SAFETY: the slice has the 64 bytes that are written, and the store needs no alignment.
    unsafe { _mm512_storeu_si512(bytes[at..at + 64].as_mut_ptr().cast(), vector) }
}

/// A mask of the first `len` of 64 lanes.
#[inline]
#[target_feature(enable = "bmi2")]
fn front(len: usize) -> u64 {
    _bzhi_u64(u64::MAX, len.min(64) as u32)
}

/// Fills `out` with one vector after another, and with the front of one more at its end.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,bmi2")]
fn fill(out: &mut [u8], mut vector: impl FnMut(usize) -> __m512i) {
    let (chunks, tail) = out.as_chunks_mut::<64>();
    for (index, chunk) in chunks.iter_mut().enumerate() {
        store(chunk, 0, vector(index));
    }
    if !tail.is_empty() {
        // SAFETY: the mask lets through only as many bytes as `tail` has.
        unsafe {
            _mm512_mask_storeu_epi8(
                tail.as_mut_ptr().cast(),
                front(tail.len()),
                vector(chunks.len()),
            )
        }
    }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn look_up(table: &[__m512i; 4], indices: __m512i) -> __m512i {
    let low = _mm512_permutex2var_epi8(table[0], indices, table[1]);
    let high = _mm512_permutex2var_epi8(table[2], indices, table[3]);
    _mm512_mask_blend_epi8(_mm512_movepi8_mask(indices), low, high)
}

/// For each width, the permutation that spreads every `width` bytes to a lane of eight.
static SPREADS: [[u8; 64]; 9] = by_width(Permutation::Spread);
/// Its inverse.
static GATHERS: [[u8; 64]; 9] = by_width(Permutation::Gather);

#[derive(Clone, Copy)]
enum Permutation {
    Spread,
    Gather,
}

const fn by_width(table: Permutation) -> [[u8; 64]; 9] {
    let mut tables = [[0; 64]; 9];
    let mut index = 64;
    while index < 9 * 64 {
        let width = index / 64;
        let byte = index % 64;
        tables[width][byte] = match table {
            Permutation::Spread => byte / 8 * width + byte % 8,
            Permutation::Gather => (byte / width * 8 + byte % width) % 64,
        } as u8;
        index += 1;
    }
    tables
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
pub fn sort_by_length(lengths: &[u8; 256], symbols: &mut [u8; 512]) -> [usize; 16] {
    let values: [u8; 256] = std::array::from_fn(|value| value as u8);
    let mut counts = [0; 16];
    let mut end = 0;
    for (length, count) in counts.iter_mut().enumerate().skip(1) {
        let start = end;
        for first in [0, 64, 128, 192] {
            let chosen =
                _mm512_cmpeq_epi8_mask(load(lengths, first), _mm512_set1_epi8(length as i8));
            let values = load(&values, first);
            store(
                symbols,
                end,
                _mm512_mask_compress_epi8(values, chosen, values),
            );
            end += chosen.count_ones() as usize;
        }
        *count = end - start;
    }
    counts
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,bmi2")]
pub fn translate(table: &[u8; 256], bytes: &[u8], out: &mut [u8]) {
    let table = [
        load(table, 0),
        load(table, 64),
        load(table, 128),
        load(table, 192),
    ];
    let (chunks, tail) = bytes.as_chunks::<64>();
    for (index, chunk) in chunks.iter().enumerate() {
        store(out, 64 * index, look_up(&table, load(chunk, 0)));
    }
    let mut last = [0; 64];
    last[..tail.len()].copy_from_slice(tail);
    store(out, 64 * chunks.len(), look_up(&table, load(&last, 0)));
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,bmi2,popcnt")]
pub fn partition(
    ranks: &mut [u8],
    len: usize,
    first_right: u8,
    rights: &mut [u8],
    bitmap: &mut [u64],
) -> usize {
    let threshold = _mm512_set1_epi8(first_right as i8);
    let mut moved = 0;
    for (index, word) in bitmap[..len.div_ceil(64)].iter_mut().enumerate() {
        let vector = load(ranks, 64 * index);
        let right = _mm512_cmpge_epu8_mask(vector, threshold);
        // Merging into `vector` rather than zeroing avoids a false dependency on Zen 4 and 5.
        store(
            ranks,
            64 * index - moved,
            _mm512_mask_compress_epi8(vector, !right, vector),
        );
        store(
            rights,
            moved,
            _mm512_mask_compress_epi8(vector, right, vector),
        );
        *word = right;
        moved += right.count_ones() as usize;
    }
    if !len.is_multiple_of(64) {
        moved -= (bitmap[len / 64] >> (len % 64)).count_ones() as usize;
    }
    moved
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
pub fn pack(ranks: &[u8], len: usize, first: u8, width: u8, words: &mut [u64]) {
    let gather = load(&GATHERS[width as usize], 0);
    let first = _mm512_set1_epi8(first as i8);
    let mask = _mm512_set1_epi8(((1u32 << width) - 1) as i8);
    let shift = |bits: u8| _mm512_set1_epi64(bits.into());
    let closed_up = |vector: __m512i, low_halves: i64, gap: u8| {
        let low = _mm512_set1_epi64(low_halves);
        _mm512_or_si512(
            _mm512_and_si512(low, vector),
            _mm512_srlv_epi64(_mm512_andnot_si512(low, vector), shift(gap)),
        )
    };
    for index in 0..len.div_ceil(64) {
        let bytes = _mm512_and_si512(_mm512_sub_epi8(load(ranks, 64 * index), first), mask);
        let pairs = closed_up(bytes, 0x00ff_00ff_00ff_00ff, 8 - width);
        let fours = closed_up(pairs, 0x0000_ffff_0000_ffff, 16 - 2 * width);
        let fields = _mm512_permutexvar_epi8(gather, closed_up(fours, 0xffff_ffff, 32 - 4 * width));
        let at = index * width as usize;
        // SAFETY: the slice has the eight words that are written, and the store needs no alignment.
        unsafe { _mm512_storeu_si512(words[at..at + 8].as_mut_ptr().cast(), fields) }
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,bmi2")]
pub fn unpack(words: &[u64], width: u8, symbols: &[u8], out: &mut [u8]) {
    let spread = load(&SPREADS[width as usize], 0);
    let shifts = _mm512_set1_epi64(0x0706_0504_0302_0100 * i64::from(width));
    let mask = _mm512_set1_epi8(((1u32 << width) - 1) as i8);
    let table = [
        load(symbols, 0),
        load(symbols, 64),
        load(symbols, 128),
        load(symbols, 192),
    ];
    let fields = |index: usize| {
        let at = index * width as usize;
        // SAFETY: the slice has the eight words that are read, and the load needs no alignment.
        let packed = unsafe { _mm512_loadu_si512(words[at..at + 8].as_ptr().cast()) };
        _mm512_and_si512(
            _mm512_multishift_epi64_epi8(shifts, _mm512_permutexvar_epi8(spread, packed)),
            mask,
        )
    };
    if width <= 6 {
        fill(out, |index| {
            _mm512_permutexvar_epi8(fields(index), table[0])
        });
    } else {
        fill(out, |index| look_up(&table, fields(index)));
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,bmi2,popcnt")]
pub fn merge(bitmap: &[u64], children: &[u8], lefts: usize, out: &mut [u8]) {
    let mut ones = 0;
    fill(out, |index| {
        let word = bitmap[index];
        let left = load(children, 64 * index - ones);
        let right = load(children, lefts + ones);
        ones += word.count_ones() as usize;
        _mm512_mask_expand_epi8(_mm512_mask_expand_epi8(left, !word, left), word, right)
    });
}
