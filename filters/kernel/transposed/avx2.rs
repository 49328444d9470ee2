//! The steps with AVX2 byte shuffles, which a table picks for every eight bits of a bitmap.

use std::arch::x86_64::*;

use super::{portable, shuffles};

#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8], at: usize) -> __m256i {
    // SAFETY: the slice has the 32 bytes that are read, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(bytes[at..at + 32].as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx2")]
fn load_half(bytes: &[u8], at: usize) -> __m128i {
    // SAFETY: the slice has the 16 bytes that are read, and the load needs no alignment.
    unsafe { _mm_loadu_si128(bytes[at..at + 16].as_ptr().cast()) }
}

/// Sixteen bytes in both halves of a vector.
#[inline]
#[target_feature(enable = "avx2")]
fn load_twice(bytes: &[u8], at: usize) -> __m256i {
    _mm256_broadcastsi128_si256(load_half(bytes, at))
}

#[inline]
#[target_feature(enable = "avx2")]
fn store(bytes: &mut [u8; 32], vector: __m256i) {
    // SAFETY: the array has the 32 bytes that are written, and the store needs no alignment.
    unsafe { _mm256_storeu_si256(bytes.as_mut_ptr().cast(), vector) }
}

/// Writes the low half and then the high half, which may overlap it.
///
/// # Safety
///
/// Each pointer has 16 bytes to write.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn store_halves(low: *mut u8, high: *mut u8, vector: __m256i) {
    // SAFETY: the caller vouches for the bytes, and the stores need no alignment.
    unsafe {
        _mm_storeu_si128(low.cast(), _mm256_castsi256_si128(vector));
        _mm_storeu_si128(high.cast(), _mm256_extracti128_si256::<1>(vector));
    }
}

/// Fills `out` with one vector after another, and with the front of one more at its end.
#[inline]
#[target_feature(enable = "avx2")]
fn fill(out: &mut [u8], mut vector: impl FnMut(usize) -> __m256i) {
    let (chunks, tail) = out.as_chunks_mut::<32>();
    for (index, chunk) in chunks.iter_mut().enumerate() {
        store(chunk, vector(index));
    }
    if !tail.is_empty() {
        let mut last = [0; 32];
        store(&mut last, vector(chunks.len()));
        tail.copy_from_slice(&last[..tail.len()]);
    }
}

/// A table of up to eight rows of 16 bytes, each kept as its difference from the row before.
struct Rows<const N: usize>([__m256i; N]);

impl<const N: usize> Rows<N> {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn new(table: &[u8]) -> Self {
        let mut rows = [load_twice(table, 0); N];
        for (index, row) in rows.iter_mut().enumerate().skip(1) {
            *row = _mm256_xor_si256(
                load_twice(table, 16 * index),
                load_twice(table, 16 * index - 16),
            );
        }
        Self(rows)
    }

    /// Gives 0 for an index from 128 up. A negative index picks 0, so only the rows up to its own count.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn look_up(&self, mut indices: __m256i) -> __m256i {
        let mut found = _mm256_setzero_si256();
        for &row in &self.0 {
            found = _mm256_xor_si256(found, _mm256_shuffle_epi8(row, indices));
            indices = _mm256_subs_epi8(indices, _mm256_set1_epi8(16));
        }
        found
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn look_up_any([low, high]: &[Rows<8>; 2], indices: __m256i) -> __m256i {
    _mm256_or_si256(
        low.look_up(indices),
        high.look_up(_mm256_xor_si256(indices, _mm256_set1_epi8(-128))),
    )
}

#[target_feature(enable = "avx2")]
pub fn sort_by_length(lengths: &[u8; 256], symbols: &mut [u8; 512]) -> [usize; 16] {
    portable::sort_by_length(lengths, symbols)
}

#[target_feature(enable = "avx2")]
pub fn translate(table: &[u8; 256], bytes: &[u8], out: &mut [u8]) {
    let rows = [Rows::new(table), Rows::new(&table[128..])];
    let (chunks, tail) = bytes.as_chunks::<32>();
    let pairs = out.as_chunks_mut::<32>().0.iter_mut().zip(chunks);
    if table[128..] == [0; 128] {
        pairs.for_each(|(out, chunk)| store(out, rows[0].look_up(load(chunk, 0))));
    } else {
        pairs.for_each(|(out, chunk)| store(out, look_up_any(&rows, load(chunk, 0))));
    }
    portable::translate(table, tail, &mut out[32 * chunks.len()..]);
}

/// The shuffle that splits 16 bytes under the low 16 of these bits.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
fn split(bits: usize) -> __m128i {
    let [fronts, backs] = &shuffles::SPLITS;
    let front = bits & 0xff;
    let back = bits >> 8 & 0xff;
    let back = load_half(
        backs.0.as_flattened(),
        16 * back + front.count_ones() as usize,
    );
    _mm_or_si128(load_half(&fronts.0[front], 0), back)
}

#[target_feature(enable = "avx2,bmi2,popcnt")]
pub fn partition(
    ranks: &mut [u8],
    len: usize,
    first_right: u8,
    rights: &mut [u8],
    bitmap: &mut [u64],
) -> usize {
    let threshold = _mm256_set1_epi8(first_right as i8);
    let rounded = len.next_multiple_of(64);
    let ranks = &mut ranks[..rounded];
    let rights = &mut rights[..rounded];
    let bitmap = &mut bitmap[..rounded / 64];
    for (word, chunk) in bitmap.iter_mut().zip(ranks.as_chunks::<64>().0) {
        let half = |vector| {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(
                _mm256_max_epu8(vector, threshold),
                vector,
            ))
        };
        *word =
            u64::from(half(load(chunk, 0)) as u32) | u64::from(half(load(chunk, 32)) as u32) << 32;
    }
    if let Some(last) = bitmap.last_mut() {
        *last &= u64::MAX >> (rounded - len);
    }
    let ranks = ranks.as_mut_ptr();
    let rights = rights.as_mut_ptr();
    let reverse = load_twice(&shuffles::REVERSE, 0);
    let mut left = ranks;
    let mut right = rights;
    for index in 0..rounded / 32 {
        // SAFETY: `bitmap` has four bytes for each 32 ranks. Neither side moves on by more than 16
        // bytes for each 16 that are read, so neither is written past `rounded`.
        unsafe {
            let bits = bitmap.as_ptr().cast::<u32>().add(index).read() as usize;
            let splits = _mm256_set_m128i(split(bits >> 16), split(bits));
            let lefts_first =
                _mm256_shuffle_epi8(_mm256_loadu_si256(ranks.add(32 * index).cast()), splits);
            let front_ones = (bits & 0xffff).count_ones() as usize;
            let ones = bits.count_ones() as usize;
            store_halves(left, left.add(16 - front_ones), lefts_first);
            store_halves(
                right,
                right.add(front_ones),
                _mm256_shuffle_epi8(lefts_first, reverse),
            );
            left = left.add(32 - ones);
            right = right.add(ones);
        }
    }
    right.addr() - rights.addr()
}

#[target_feature(enable = "avx2")]
pub fn pack(ranks: &[u8], len: usize, first: u8, width: u8, words: &mut [u64]) {
    let first = _mm256_set1_epi8(first as i8);
    let mask = _mm256_set1_epi8(((1u32 << width) - 1) as i8);
    let bytes = usize::from(width);
    let low_halves = _mm256_set1_epi64x(0xffff_ffff);
    let gather = load_twice(&shuffles::GATHERS[bytes], 0);
    let chunks = &ranks.as_chunks::<32>().0[..len.div_ceil(32)];
    let out = words[..(chunks.len() * bytes).div_ceil(2) + 2]
        .as_mut_ptr()
        .cast::<u8>();
    for (index, chunk) in chunks.iter().enumerate() {
        let mut fields = _mm256_and_si256(_mm256_sub_epi8(load(chunk, 0), first), mask);
        if width < 8 {
            let pairs = _mm256_maddubs_epi16(_mm256_set1_epi16(1 | 0x100 << width), fields);
            let fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 | 0x1_0000 << (2 * width)));
            let gap = _mm256_set1_epi64x((32 - 4 * width).into());
            let high = _mm256_srlv_epi64(_mm256_andnot_si256(low_halves, fours), gap);
            fields = _mm256_shuffle_epi8(
                _mm256_or_si256(_mm256_and_si256(low_halves, fours), high),
                gather,
            );
        }
        // SAFETY: `out` has `4 * bytes` for each chunk and 16 more.
        unsafe {
            let at = out.add(4 * bytes * index);
            store_halves(at, at.add(2 * bytes), fields);
        }
    }
}

#[target_feature(enable = "avx2")]
pub fn unpack(words: &[u64], width: u8, symbols: &[u8], out: &mut [u8]) {
    let bytes = usize::from(width);
    let mask = _mm256_set1_epi8(((1u32 << width) - 1) as i8);
    let [even, odd] = &shuffles::FIELDS[bytes];
    let words = &words[..(out.len().div_ceil(32) * bytes).div_ceil(2) + 2];
    let fields = |index: usize| {
        // SAFETY: `words` has `4 * bytes` for each vector that `fill` asks for, and 16 more.
        let packed = unsafe {
            let at = words.as_ptr().cast::<u8>().add(4 * bytes * index);
            _mm256_loadu2_m128i(at.add(2 * bytes).cast(), at.cast())
        };
        let in_high_bytes = |fields: &shuffles::FieldShuffle| {
            let pairs = _mm256_shuffle_epi8(packed, load_twice(&fields.bytes, 0));
            _mm256_mullo_epi16(pairs, load_twice(&fields.factors, 0))
        };
        let odd = _mm256_and_si256(in_high_bytes(odd), _mm256_set1_epi16(!0xff));
        _mm256_and_si256(
            _mm256_or_si256(_mm256_srli_epi16::<8>(in_high_bytes(even)), odd),
            mask,
        )
    };
    macro_rules! fill_from {
        ($rows:literal) => {{
            let rows = Rows::<$rows>::new(symbols);
            fill(out, |index| rows.look_up(fields(index)))
        }};
    }
    match width {
        ..=4 => fill_from!(1),
        5 => fill_from!(2),
        6 => fill_from!(4),
        7 => fill_from!(8),
        _ => {
            let rows = [Rows::new(symbols), Rows::new(&symbols[128..])];
            fill(out, |index| look_up_any(&rows, fields(index)));
        }
    }
}

#[target_feature(enable = "avx2,bmi2,popcnt")]
pub fn merge(bitmap: &[u64], children: &[u8], lefts: usize, out: &mut [u8]) {
    let rounded = out.len().next_multiple_of(32);
    let bitmap = bitmap[..out.len().div_ceil(64)].as_ptr().cast::<u16>();
    let mut left = children[..rounded].as_ptr();
    let mut right = children[lefts..][..rounded].as_ptr();
    fill(out, |index| {
        // SAFETY: `bitmap` has four bytes for each vector that `fill` asks for. Neither side moves on
        // by more than 16 bytes for each 16 that it reads, so neither passes `rounded`.
        let (bits, from_left, from_right) = unsafe {
            let bits = [0, 1].map(|half| usize::from(bitmap.add(2 * index + half).read()));
            let ones = bits.map(|half| half.count_ones() as usize);
            let next_left = left.add(16 - ones[0]);
            let next_right = right.add(ones[0]);
            let from_left = _mm256_loadu2_m128i(next_left.cast(), left.cast());
            let from_right = _mm256_loadu2_m128i(next_right.cast(), right.cast());
            left = next_left.add(16 - ones[1]);
            right = next_right.add(ones[1]);
            (bits, from_left, from_right)
        };
        let picks = |half: usize| {
            let [front, back] = &shuffles::MERGES;
            _mm_add_epi8(
                load_half(&front.0[bits[half] & 0xff], 0),
                load_half(&back.0[bits[half] >> 8], 0),
            )
        };
        let picks = _mm256_set_m128i(picks(1), picks(0));
        let flipped = _mm256_xor_si256(picks, _mm256_set1_epi8(-1));
        _mm256_or_si256(
            _mm256_shuffle_epi8(from_left, picks),
            _mm256_shuffle_epi8(from_right, flipped),
        )
    });
}
