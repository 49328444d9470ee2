//! An archive in memory.

use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};
use std::{fmt, io};

use super::Storage;

/// A [`Storage`] in memory. Clones share the same bytes.
///
/// ```
/// use hpa::{Appender, Archive, MemoryStorage, WriteOptions, Writer};
///
/// let storage = MemoryStorage::new();
/// let mut writer = Writer::new(Appender::new(&storage), WriteOptions::new())?;
/// writer.add_file("a.txt", &b"phases"[..])?;
/// writer.finish()?;
///
/// assert_eq!(Archive::new(storage)?.read("a.txt")?, b"phases");
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct MemoryStorage(Arc<RwLock<Vec<u8>>>);

impl MemoryStorage {
    /// An empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// A copy of all its bytes.
    pub fn to_vec(&self) -> Vec<u8> {
        self.bytes().clone()
    }

    /// Its bytes, which leave it empty.
    #[cfg(feature = "s3")]
    pub(crate) fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.write().unwrap_or_else(PoisonError::into_inner))
    }

    fn bytes(&self) -> RwLockReadGuard<'_, Vec<u8>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }
}

impl From<Vec<u8>> for MemoryStorage {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Arc::new(RwLock::new(bytes)))
    }
}

impl Storage for MemoryStorage {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes().len() as u64)
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let bytes = self.bytes();
        let end = range.end.min(bytes.len() as u64);
        Ok(bytes[range.start.min(end) as usize..end as usize].to_vec())
    }

    fn append(&self, more: &[u8]) -> io::Result<()> {
        let mut bytes = self.0.write().unwrap_or_else(PoisonError::into_inner);
        bytes.try_reserve(more.len())?;
        bytes.extend_from_slice(more);
        Ok(())
    }
}

impl fmt::Debug for MemoryStorage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MemoryStorage")
            .field("size", &self.bytes().len())
            .finish()
    }
}
