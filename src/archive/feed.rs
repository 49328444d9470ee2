//! Keeping an endless stream moving while its producer rests.

use std::io::{self, Read};

use crate::Result;

/// Input that can tell when a read would have to wait.
pub trait Feed: Read {
    /// Whether the producer has paused. It may wait a moment to find out.
    fn is_idle(&mut self) -> bool;
}

/// Any input as a feed that never pauses.
pub struct Steady<R>(pub R);

impl<R: Read> Read for Steady<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read> Feed for Steady<R> {
    fn is_idle(&mut self) -> bool {
        false
    }
}

/// Bytes that were read already, and then the rest of their feed.
impl<F: Feed> Feed for io::Chain<&[u8], F> {
    fn is_idle(&mut self) -> bool {
        let (start, rest) = self.get_mut();
        start.is_empty() && rest.is_idle()
    }
}

/// Reads from a feed, but before any long wait passes on the work that is under way.
pub struct CatchingUp<'a, F, C> {
    feed: &'a mut F,
    catch_up: C,
}

impl<'a, F: Feed, C: FnMut() -> Result<()>> CatchingUp<'a, F, C> {
    pub const fn new(feed: &'a mut F, catch_up: C) -> Self {
        Self { feed, catch_up }
    }
}

impl<F: Feed, C: FnMut() -> Result<()>> Read for CatchingUp<'_, F, C> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.feed.is_idle() {
            (self.catch_up)()?;
        }
        loop {
            match self.feed.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }
}
