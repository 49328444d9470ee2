//! Making a system call again after a signal has interrupted it.
//!
//! On NFS, SMB and FUSE nearly any call can end with EINTR, and the standard library tries only
//! some of them again.

use std::io;

use rustix::io::Errno;

/// The error of a system call, in any crate's type.
pub trait SystemError {
    fn is_interruption(&self) -> bool;
}

impl SystemError for io::Error {
    fn is_interruption(&self) -> bool {
        self.kind() == io::ErrorKind::Interrupted
    }
}

impl SystemError for Errno {
    fn is_interruption(&self) -> bool {
        *self == Self::INTR
    }
}

impl SystemError for nix::Error {
    fn is_interruption(&self) -> bool {
        *self == Self::EINTR
    }
}

/// The result of the first `call` that is not interrupted.
pub fn retry<T, E: SystemError>(mut call: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    loop {
        match call() {
            Err(error) if error.is_interruption() => {}
            result => return result,
        }
    }
}
