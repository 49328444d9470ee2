//! Running sums of one- and two-byte numbers, which one at a time take a cycle each.

use super::cpu::{Cpu, Path};

/// Replaces each little-endian number of `width` bytes, 1 or 2, with the wrapping sum of all up to it.
pub fn running(cpu: Cpu, width: usize, numbers: &mut [u8]) {
    let done: usize = match cpu.path() {
        Path::Portable => 0,
        // SAFETY: a `Cpu` on either of these paths proves AVX2.
        #[cfg(target_arch = "x86_64")]
        Path::Avx2 | Path::Avx512 => unsafe { avx2::running(width, numbers) },
        // SAFETY: a `Cpu` on this path proves NEON.
        #[cfg(target_arch = "aarch64")]
        Path::Neon => unsafe { neon::running(width, numbers) },
    };
    portable(width, &mut numbers[done.saturating_sub(width)..]);
}

fn portable(width: usize, numbers: &mut [u8]) {
    let mut sum = 0u16;
    if width == 1 {
        for byte in numbers {
            sum = sum.wrapping_add((*byte).into());
            *byte = sum as u8;
        }
    } else {
        for pair in numbers.as_chunks_mut().0 {
            sum = sum.wrapping_add(u16::from_le_bytes(*pair));
            *pair = sum.to_le_bytes();
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    /// Sums 16 bytes a step, and returns how many bytes that covered.
    #[target_feature(enable = "avx2")]
    pub fn running(width: usize, numbers: &mut [u8]) -> usize {
        let add = |a, b| {
            if width == 1 {
                _mm_add_epi8(a, b)
            } else {
                _mm_add_epi16(a, b)
            }
        };
        let last = _mm_set1_epi16(if width == 1 { 0x0f0f } else { 0x0f0e });
        let chunks = numbers.as_chunks_mut::<16>().0;
        let mut carried = _mm_setzero_si128();
        for chunk in chunks.iter_mut() {
            // SAFETY: the chunk has the 16 bytes that are read, and the load needs no alignment.
            let mut sums = unsafe { _mm_loadu_si128(chunk.as_ptr().cast()) };
            if width == 1 {
                sums = add(sums, _mm_slli_si128::<1>(sums));
            }
            sums = add(sums, _mm_slli_si128::<2>(sums));
            sums = add(sums, _mm_slli_si128::<4>(sums));
            sums = add(sums, _mm_slli_si128::<8>(sums));
            // SAFETY: the chunk has the 16 bytes that are written, and the store needs no alignment.
            unsafe { _mm_storeu_si128(chunk.as_mut_ptr().cast(), add(sums, carried)) };
            carried = add(carried, _mm_shuffle_epi8(sums, last));
        }
        16 * chunks.len()
    }
}

#[cfg(target_arch = "aarch64")]
mod neon {
    use std::arch::aarch64::*;

    /// Sums 16 bytes a step, and returns how many bytes that covered.
    #[target_feature(enable = "neon")]
    pub fn running(width: usize, numbers: &mut [u8]) -> usize {
        let add = |a, b| {
            if width == 1 {
                vaddq_u8(a, b)
            } else {
                vreinterpretq_u8_u16(vaddq_u16(vreinterpretq_u16_u8(a), vreinterpretq_u16_u8(b)))
            }
        };
        let last = vreinterpretq_u8_u16(vdupq_n_u16(if width == 1 { 0x0f0f } else { 0x0f0e }));
        let zeros = vdupq_n_u8(0);
        let chunks = numbers.as_chunks_mut::<16>().0;
        let mut carried = zeros;
        for chunk in chunks.iter_mut() {
            // SAFETY: the chunk has the 16 bytes that are read, and the load needs no alignment.
            let mut sums = unsafe { vld1q_u8(chunk.as_ptr()) };
            if width == 1 {
                sums = add(sums, vextq_u8::<15>(zeros, sums));
            }
            sums = add(sums, vextq_u8::<14>(zeros, sums));
            sums = add(sums, vextq_u8::<12>(zeros, sums));
            sums = add(sums, vextq_u8::<8>(zeros, sums));
            // SAFETY: the chunk has the 16 bytes that are written, and the store needs no alignment.
            unsafe { vst1q_u8(chunk.as_mut_ptr(), add(sums, carried)) };
            carried = add(carried, vqtbl1q_u8(sums, last));
        }
        16 * chunks.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_sums_as_the_portable_twin() {
        for width in [1, 2] {
            for count in 0..70 {
                let numbers: Vec<u8> = (0..width * count)
                    .map(|at| (at * at * 37 + 201) as u8)
                    .collect();
                let mut expected = numbers.clone();
                portable(width, &mut expected);
                for cpu in Cpu::supported() {
                    let mut sums = numbers.clone();
                    running(cpu, width, &mut sums);
                    assert_eq!(sums, expected, "{cpu:?}");
                }
            }
        }
    }
}
