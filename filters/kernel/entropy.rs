//! Entropy in fixed point, so that every processor prices alike.

use super::cpu::Cpu;
use crate::filter::{Cost, Summary};

/// Logarithms have this many bits after the point.
pub const FRACTION_BITS: u32 = 16;

/// log₂ of `value`, which is below 2³¹, to within 0.001. Zero gives an arbitrary result.
#[inline(always)]
pub fn log2(value: u32) -> u32 {
    // The conversion only splits the number into exponent and mantissa, and it vectorises.
    let linear = ((value as i32 as f32).to_bits() >> 7).wrapping_sub(127 << FRACTION_BITS);
    let mantissa = linear & 0xffff;
    let parabola = (mantissa * (0x1_0000 - mantissa)) >> 16;
    linear.wrapping_add((parabola * (27_712 - ((mantissa * 10_432) >> 16))) >> 16)
}

#[inline(always)]
fn summary_of(count: impl Fn(usize) -> u32) -> Summary {
    let mut len = 0;
    let mut distinct = 0;
    let mut commonest = 0;
    let mut weighted = 0u64;
    for symbol in 0..256 {
        let count = count(symbol);
        len += count;
        distinct += u32::from(count > 0);
        commonest = commonest.max(count);
        weighted += u64::from(count) * u64::from(log2(count));
    }
    let entropy = (u64::from(len) * u64::from(log2(len))).saturating_sub(weighted) >> FRACTION_BITS;
    Summary::new(len, distinct, commonest, Cost::from_bits(entropy))
}

pub fn summary(cpu: Cpu, counts: &[u32; 256]) -> Summary {
    cpu.run(
        #[inline(always)]
        || {
            summary_of(
                #[inline(always)]
                |symbol| counts[symbol],
            )
        },
    )
}

/// The summary of two histograms added together.
pub fn joint_summary(cpu: Cpu, first: &[u32; 256], second: &[u32; 256]) -> Summary {
    cpu.run(
        #[inline(always)]
        || {
            summary_of(
                #[inline(always)]
                |symbol| first[symbol] + second[symbol],
            )
        },
    )
}

/// The entropy that the source of a small sample probably has: the sample's own, plus Miller's correction.
pub fn source_entropy(counts: &[u32; 256]) -> Cost {
    let summary = summary(Cpu::best(), counts);
    summary.entropy + Cost::from_bits(u64::from(summary.distinct))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn log2_is_within_a_thousandth(value in 1u32..1 << 31) {
            prop_assert!((f64::from(log2(value)) / 65536.0 - f64::from(value).log2()).abs() < 0.001);
        }

        #[test]
        fn every_path_gives_the_same_summary(counts in prop::collection::vec(0u32..4_000_000, 256)) {
            let counts: [u32; 256] = counts.try_into().unwrap();
            let paths = Cpu::supported();
            for &cpu in &paths {
                prop_assert_eq!(summary(cpu, &counts), joint_summary(paths[0], &counts, &[0; 256]));
            }
        }
    }
}
