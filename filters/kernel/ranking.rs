//! Comparing one number with a few others at once. SSE2 is part of x86-64 and NEON of ARM64, so neither needs detection.

/// How many of `sorted`, which never falls, are at most `value`.
#[inline(always)]
pub fn count_at_most(sorted: &[u16; 16], value: u16) -> usize {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and the two unaligned loads cover just the array.
    unsafe {
        use std::arch::x86_64::*;
        let value = _mm_set1_epi16(value as i16);
        let at_most = |half: usize| {
            let numbers = _mm_loadu_si128(sorted.as_ptr().add(8 * half).cast());
            _mm_cmpeq_epi16(_mm_subs_epu16(numbers, value), _mm_setzero_si128())
        };
        _mm_movemask_epi8(_mm_packs_epi16(at_most(0), at_most(1))).count_ones() as usize
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every ARM64 processor has NEON, and the two loads cover just the array.
    unsafe {
        use std::arch::aarch64::*;
        let at_most =
            |half: usize| vcleq_u16(vld1q_u16(sorted.as_ptr().add(8 * half)), vdupq_n_u16(value));
        // A comparison that holds gives -1.
        vaddvq_u16(vaddq_u16(at_most(0), at_most(1)))
            .wrapping_neg()
            .into()
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    portable::count_at_most(sorted, value)
}

/// A mask with a bit for each of `values` that is at least `least` from zero. None may be `i16::MIN`,
/// and `least` is positive.
#[inline(always)]
pub fn magnitudes_at_least(values: &[i16; 64], least: i16) -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and the eight unaligned loads cover just the array.
    unsafe {
        use std::arch::x86_64::*;
        let too_small = _mm_set1_epi16(least - 1);
        let at_least = |eighth: usize| {
            let numbers = _mm_loadu_si128(values.as_ptr().add(8 * eighth).cast());
            let magnitudes = _mm_max_epi16(numbers, _mm_sub_epi16(_mm_setzero_si128(), numbers));
            _mm_cmpgt_epi16(magnitudes, too_small)
        };
        let mut mask = 0;
        for quarter in 0..4 {
            let bytes = _mm_packs_epi16(at_least(2 * quarter), at_least(2 * quarter + 1));
            mask |= (_mm_movemask_epi8(bytes) as u64) << (16 * quarter);
        }
        mask
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every ARM64 processor has NEON, and each load covers eight numbers of its array.
    unsafe {
        use std::arch::aarch64::*;
        let bit_values = vld1q_u16([1, 2, 4, 8, 16, 32, 64, 128].as_ptr());
        let mut mask = 0;
        for eighth in 0..8 {
            let magnitudes = vabsq_s16(vld1q_s16(values.as_ptr().add(8 * eighth)));
            let at_least = vcgeq_s16(magnitudes, vdupq_n_s16(least));
            mask |= u64::from(vaddvq_u16(vandq_u16(at_least, bit_values))) << (8 * eighth);
        }
        mask
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    portable::magnitudes_at_least(values, least)
}

#[cfg(any(test, not(any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod portable {
    #[inline(always)]
    pub fn count_at_most(sorted: &[u16; 16], value: u16) -> usize {
        sorted.iter().filter(|&&number| number <= value).count()
    }

    #[inline(always)]
    pub fn magnitudes_at_least(values: &[i16; 64], least: i16) -> u64 {
        let bits = values
            .iter()
            .rev()
            .map(|value| u64::from(value.abs() >= least));
        bits.fold(0, |mask, bit| mask << 1 | bit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_match_the_portable_twin() {
        let sorted = std::array::from_fn(|index| (index * index * 290) as u16);
        for value in 0..=u16::MAX {
            assert_eq!(
                count_at_most(&sorted, value),
                portable::count_at_most(&sorted, value)
            );
        }
    }

    #[test]
    fn masks_match_the_portable_twin() {
        let values =
            std::array::from_fn(|index| (index as i16 * 37 % 64 - 32).pow(3).max(-i16::MAX));
        for least in 1..=i16::MAX {
            assert_eq!(
                magnitudes_at_least(&values, least),
                portable::magnitudes_at_least(&values, least)
            );
        }
    }
}
