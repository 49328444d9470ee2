//! Random bytes that are fit for keys.

use std::io;

pub fn fill_with_random(bytes: &mut [u8]) -> io::Result<()> {
    getrandom::fill(bytes)
        .map_err(|error| io::Error::other(format!("the system gives no random bytes: {error}")))
}
