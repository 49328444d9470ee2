//! Making a system call again after a signal has interrupted it.
//!
//! On NFS, SMB and FUSE nearly any call can end with EINTR, and the standard library tries only
//! some of them again. `clippy.toml` forbids its others outside this file.

#![allow(clippy::disallowed_methods)]

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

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

/// A file whose reads and seeks are never seen to be interrupted.
pub struct Retrying<F>(pub F);

impl<F: Read> Read for Retrying<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        retry(|| self.0.read(buffer))
    }
}

impl<F: Seek> Seek for Retrying<F> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        retry(|| self.0.seek(position))
    }
}

pub fn metadata_of(file: &File) -> io::Result<Metadata> {
    retry(|| file.metadata())
}

/// That of what `path` leads to.
pub fn metadata(path: &Path) -> io::Result<Metadata> {
    retry(|| path.metadata())
}

/// That of `path` itself, even if it is a symlink.
pub fn symlink_metadata(path: &Path) -> io::Result<Metadata> {
    retry(|| path.symlink_metadata())
}

pub fn exists(path: &Path) -> bool {
    metadata(path).is_ok()
}

pub fn is_directory(path: &Path) -> bool {
    metadata(path).is_ok_and(|found| found.is_dir())
}

pub fn is_symlink(path: &Path) -> bool {
    symlink_metadata(path).is_ok_and(|found| found.is_symlink())
}

pub fn read_link(path: &Path) -> io::Result<PathBuf> {
    retry(|| path.read_link())
}

/// The absolute path without symlinks.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    retry(|| path.canonicalize())
}

/// Where `path` leads, or itself if that cannot be found out.
pub fn real_path_or_itself(path: &Path) -> PathBuf {
    real_path(path).unwrap_or_else(|_| path.to_owned())
}

/// Makes a directory, and those above it that are missing.
pub fn make_directories(path: &Path) -> io::Result<()> {
    retry(|| std::fs::create_dir_all(path))
}
