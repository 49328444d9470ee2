//! The SHA-256 of a file on disk, to compare with that of a member.

use std::io::{self, Read};

use sha2::{Digest as _, Sha256};

use crate::format::member::Digest;

/// A good length for the buffer of [`hash_up_to`].
pub const HASH_BUFFER_BYTES: usize = 256 << 10;

/// The length and SHA-256 of `input`. One that is longer than `max_len` has no SHA-256, and is read
/// no further. `on_read` gets the length of each read, and can stop the work.
pub fn hash_up_to(
    mut input: impl Read,
    max_len: u64,
    buffer: &mut [u8],
    mut on_read: impl FnMut(u64) -> io::Result<()>,
) -> io::Result<(u64, Option<Digest>)> {
    let mut hasher = Sha256::new();
    let mut total = 0;
    while total <= max_len {
        let len = match input.read(buffer) {
            Ok(0) => return Ok((total, Some(hasher.finalize().into()))),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            len => len?,
        };
        on_read(len as u64)?;
        hasher.update(&buffer[..len]);
        total += len as u64;
    }
    Ok((total, None))
}
