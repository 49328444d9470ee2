//! Hints for tables that are read at random. Neither changes any result.

/// A zeroed table that the system is asked to back with huge pages, which spares most TLB misses.
pub fn large_table<T: Copy + Default>(len: usize) -> Vec<T> {
    let mut table: Vec<T> = Vec::with_capacity(len);
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = table.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE);
        let advised = (len * size_of::<T>()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if advised > 0 {
            let advice = rustix::mm::Advice::LinuxHugepage;
            // SAFETY: the range lies within the vector's allocation, and this advice changes no contents.
            // A refusal only leaves the pages small.
            let _ = unsafe { rustix::mm::madvise(start.add(skipped).cast(), advised, advice) };
        }
    }
    table.resize(len, T::default());
    table
}

/// Starts loading `item` into the second-level cache, which takes more misses at once than the first.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch neither reads nor faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
            std::ptr::from_ref(item).cast(),
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hints_leave_a_table_as_a_plain_one() {
        for len in [0, 1, 3 << 20] {
            let table = large_table::<u32>(len);
            table.iter().step_by(4096).for_each(prefetch);
            assert!(table == vec![0; len]);
        }
    }
}
