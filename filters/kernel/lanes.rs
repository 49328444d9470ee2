//! Comparing bytes with those a fixed distance before them, to find records and numbers.

use super::cpu::Cpu;

/// A multiple of every width that [`near_by_lane`] can tell apart.
pub const LANES: usize = 48;

/// How many bytes of `new` equal their counterparts in `old`.
pub fn equal(cpu: Cpu, new: &[u8], old: &[u8]) -> u32 {
    cpu.run(
        #[inline(always)]
        || {
            let mut count = 0;
            for (new, old) in new.iter().zip(old) {
                count += u32::from(new == old);
            }
            count
        },
    )
}

/// For each place modulo [`LANES`], how many bytes of `new` are within 2 of their counterparts.
///
/// The top bit is ignored, since in a float it is the sign. There are fewer than 256 rows.
pub fn near_by_lane(cpu: Cpu, new: &[u8], old: &[u8]) -> [u8; LANES] {
    cpu.run(
        #[inline(always)]
        || {
            let mut counts = [0; LANES];
            for (new, old) in new
                .as_chunks::<LANES>()
                .0
                .iter()
                .zip(old.as_chunks::<LANES>().0)
            {
                for lane in 0..LANES {
                    counts[lane] +=
                        u8::from(new[lane].wrapping_sub(old[lane]).wrapping_add(2) & 0x7f <= 4);
                }
            }
            counts
        },
    )
}
