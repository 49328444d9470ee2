//! The command's allocator: mimalloc, told when to give freed memory back.
//!
//! mimalloc keeps freed memory for a second. The fast levels gain much from that, since one block
//! reuses the pages of the last. But tables as large as the BWT's seldom fit where others were, and
//! what is kept then adds a third to the peak.
//!
//! It is part of the command, and lies here only because it is `unsafe`.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use mimalloc::MiMalloc;

/// More than a block of the fast levels. So it is mostly the slow filters that take this much at
/// once, and beside their work fresh pages cost little.
const LARGE_TABLE: usize = 20 << 20;
/// Giving back less than this is not worth the system calls.
const WORTH_GIVING_BACK: usize = 512 << 10;

static IS_FRUGAL: AtomicBool = AtomicBool::new(false);
static ON_FAILURE: OnceLock<fn(usize) -> !> = OnceLock::new();

// SAFETY: this is its declaration in `mimalloc.h`. Any thread may call it at any time outside
// mimalloc's own functions, and it touches no memory that is in use.
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

/// mimalloc, which becomes frugal once a large table has been freed.
///
/// Its `v2` feature must stay off: that version holds on to freed blocks, and triples the peak.
#[derive(Debug)]
pub struct Allocator;

impl Allocator {
    /// From now on, memory goes back to the system as soon as it is freed.
    pub(crate) fn prefer_low_memory() {
        IS_FRUGAL.store(true, Relaxed);
    }

    /// From now on, a thread that is refused memory calls `stop` with the size, where Rust would
    /// abort. `stop` must not unwind.
    pub(crate) fn on_failure(stop: fn(usize) -> !) {
        ON_FAILURE.get_or_init(|| stop);
    }
}

#[inline]
fn checked(pointer: *mut u8, size: usize) -> *mut u8 {
    if pointer.is_null()
        && let Some(stop) = ON_FAILURE.get()
    {
        stop(size);
    }
    pointer
}

// SAFETY: every call goes to `MiMalloc` with its arguments unchanged, so that keeps the contract.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(
            unsafe { MiMalloc.realloc(pointer, layout, new_size) },
            new_size,
        )
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { MiMalloc.dealloc(pointer, layout) };

        if layout.size() >= LARGE_TABLE {
            Self::prefer_low_memory();
        }
        if layout.size() >= WORTH_GIVING_BACK && IS_FRUGAL.load(Relaxed) {
            mi_collect(true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn giving_memory_back_leaves_a_neighbour_as_a_vector_would_be() {
        let len = 2 * WORTH_GIVING_BACK;
        let mut twin = vec![0; len];
        twin[len / 2..].fill(7);

        let layout = Layout::for_value(&twin[..]);
        Allocator::prefer_low_memory();
        // SAFETY: the layout is not empty, and each allocation is used within it and freed once.
        unsafe {
            let freed = Allocator.alloc(layout);
            let kept = Allocator.alloc_zeroed(layout);
            assert!(!freed.is_null() && !kept.is_null());
            kept.add(len / 2).write_bytes(7, len / 2);
            Allocator.dealloc(freed, layout);

            assert!(std::slice::from_raw_parts(kept, len) == twin);
            Allocator.dealloc(kept, layout);
        }
    }
}
