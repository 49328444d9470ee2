//! The arithmetic of `Seek`, for readers that keep their own position.

use std::io::SeekFrom;

/// Where `target` leads from `position` in `len` bytes. `None` if that is negative or overflows.
pub const fn position_after(target: SeekFrom, position: u64, len: u64) -> Option<u64> {
    match target {
        SeekFrom::Start(offset) => Some(offset),
        SeekFrom::Current(step) => position.checked_add_signed(step),
        SeekFrom::End(step) => len.checked_add_signed(step),
    }
}
