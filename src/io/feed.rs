//! Input that is read front to back, and may be idle for long, as a pipe may.

use std::io::{self, Read};

/// Input that can tell when a read would have to wait.
pub trait Feed: Read {
    /// Whether there is nothing to read now. It may wait a moment to find out.
    fn is_idle(&mut self) -> bool;
}

/// Any input as a feed.
pub struct NeverIdle<R>(pub R);

impl<R: Read> Read for NeverIdle<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read> Feed for NeverIdle<R> {
    fn is_idle(&mut self) -> bool {
        false
    }
}

impl<F: Feed + ?Sized> Feed for Box<F> {
    fn is_idle(&mut self) -> bool {
        F::is_idle(self)
    }
}

/// Bytes that were read already, and then the rest of their feed.
impl<F: Feed> Feed for io::Chain<&[u8], F> {
    fn is_idle(&mut self) -> bool {
        let (start, rest) = self.get_mut();
        start.is_empty() && rest.is_idle()
    }
}
