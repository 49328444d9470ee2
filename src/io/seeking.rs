//! The arithmetic of `Seek`, for readers that keep their own position.

use std::io::{self, SeekFrom};

/// Where `target` leads from `position`. `len` is asked only for a seek from the end.
pub fn position_after(
    target: SeekFrom,
    position: u64,
    len: impl FnOnce() -> io::Result<u64>,
) -> io::Result<u64> {
    let position = match target {
        SeekFrom::Start(offset) => Some(offset),
        SeekFrom::Current(step) => position.checked_add_signed(step),
        SeekFrom::End(step) => len()?.checked_add_signed(step),
    };
    let cause = "a seek to before the start, or too far past the end";
    position.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, cause))
}
