//! Between a [`Storage`] and the standard library's `Read`, `Seek` and `Write`.

use std::cell::RefCell;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::{Storage, position_after};

/// Past this many bytes, a read takes memory only as its bytes arrive.
const MOST_RESERVED: u64 = 32 << 20;

/// A [`Write`] that appends to a [`Storage`]. Flushing it does not [sync](Storage::sync) that.
/// After one write has failed, all later ones do.
///
/// [`MemoryStorage`](crate::MemoryStorage) has an example.
#[derive(Debug)]
pub struct Appender<S> {
    storage: S,
    /// A part of the failed write may be there, so trying it again could store that part twice.
    has_failed: bool,
}

impl<S: Storage> Appender<S> {
    /// Appends to `storage`.
    pub const fn new(storage: S) -> Self {
        Self {
            storage,
            has_failed: false,
        }
    }

    /// The storage.
    pub fn into_inner(self) -> S {
        self.storage
    }
}

impl<S: Storage> Write for Appender<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.has_failed {
            return Err(io::Error::other("an earlier write has failed"));
        }
        let appended = self.storage.append(bytes);
        self.has_failed = appended.is_err();
        appended.map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads a storage as a file is read.
pub struct StorageReader<S> {
    storage: S,
    position: u64,
}

impl<S: Storage> StorageReader<S> {
    pub const fn new(storage: S, position: u64) -> Self {
        Self { storage, position }
    }
}

impl<S: Storage> Read for StorageReader<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let end = self.position.saturating_add(buffer.len() as u64);
        let bytes = self.storage.read_range(self.position..end)?;
        let len = bytes.as_slice().read(buffer)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl<S: Storage> Seek for StorageReader<S> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = position_after(target, self.position, || self.storage.size())?;
        Ok(self.position)
    }
}

/// Anything that can read and seek, as a read-only storage for one thread.
pub struct SeekingStorage<R>(RefCell<R>);

impl<R: Read + Seek> SeekingStorage<R> {
    pub const fn new(input: R) -> Self {
        Self(RefCell::new(input))
    }
}

impl<R: Read + Seek> Storage for SeekingStorage<R> {
    fn size(&self) -> io::Result<u64> {
        self.0.borrow_mut().seek(SeekFrom::End(0))
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let len = range.end.saturating_sub(range.start);
        let mut bytes = Vec::with_capacity(len.min(MOST_RESERVED) as usize);
        let input = &mut *self.0.borrow_mut();
        input.seek(SeekFrom::Start(range.start))?;
        input.take(len).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}
