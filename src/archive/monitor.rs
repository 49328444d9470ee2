//! How long work tells its caller what is going on.

use std::io::{self, Read};
use std::sync::Arc;

use crate::{Error, Member};

/// Hears of progress, and of the problems that work goes on after.
pub trait Monitor: Send + Sync {
    /// This many bytes are to be done in all.
    fn expect(&self, _bytes: u64) {}

    /// This many more bytes are done.
    fn advance(&self, _bytes: u64) {}

    /// A member has been taken in hand.
    fn member(&self, _member: &Member) {}

    /// Something worth knowing that loses nothing.
    fn note(&self, _message: &str) {}

    /// Something was skipped or changed.
    fn warn(&self, _problem: Error) {}

    /// Something is damaged or could not be done.
    fn fail(&self, _problem: Error) {}
}

/// Hears nothing.
impl Monitor for () {}

/// Counts what is read from `input` as progress.
pub struct Metered<R> {
    pub input: R,
    pub monitor: Arc<dyn Monitor>,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&len| self.monitor.advance(len as u64))
    }
}
