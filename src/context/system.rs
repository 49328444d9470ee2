//! The few things that the core asks of the system and that belong to no job.

use std::io;

use crate::{Error, Result, Timestamp, os};

/// Fills `bytes` with random ones that are fit for a key.
pub fn fill_with_random(bytes: &mut [u8]) -> Result<()> {
    os::fill_with_random(bytes).map_err(|error| Error::from(error).located())
}

/// Whether a read failed because the device could not read those bytes.
pub fn is_bad_sector(error: &io::Error) -> bool {
    os::is_bad_sector(error)
}

/// The memory past which this process is refused more or is killed, if there is such a limit.
pub fn memory_limit() -> Option<u64> {
    os::memory_limit()
}

/// The time in whole seconds, where there is a clock.
pub fn now() -> Option<Timestamp> {
    Some(Timestamp::from(os::now()?).in_whole_seconds())
}
