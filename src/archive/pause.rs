//! Keeping an endless stream moving while its producer rests.

use std::{fmt, io};

use crate::Result;

/// What a pipe returns once instead of waiting, so that finished blocks can be passed on first.
#[derive(Debug)]
pub struct Pause;

impl fmt::Display for Pause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the input has paused")
    }
}

impl std::error::Error for Pause {}

/// Reads from `input`, and calls `catch_up` whenever it pauses.
pub struct Attentive<R, F> {
    pub input: R,
    pub catch_up: F,
}

impl<R: io::Read, F: FnMut() -> Result<()>> io::Read for Attentive<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.input.read(buffer) {
                Err(error) if error.get_ref().is_some_and(|inner| inner.is::<Pause>()) => (self.catch_up)()?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }
}
