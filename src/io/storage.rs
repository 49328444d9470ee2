//! The few calls through which an archive's bytes are reached.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::VolumeMap;

/// Where an archive's bytes lie: a file, memory, or whatever else can give a range of them.
///
/// An archive grows only at its end, so an open one relies on each range reading the same again.
///
/// ```
/// use std::io;
/// use std::ops::Range;
/// use hpa::{Archive, Storage, WriteOptions, Writer};
///
/// /// An archive that is built into the program.
/// struct BuiltIn(&'static [u8]);
///
/// impl Storage for BuiltIn {
///     fn size(&self) -> io::Result<u64> {
///         Ok(self.0.len() as u64)
///     }
///
///     fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
///         let end = range.end.min(self.size()?);
///         Ok(self.0[range.start.min(end) as usize..end as usize].to_vec())
///     }
/// }
///
/// let mut writer = Writer::new(Vec::new(), WriteOptions::new())?;
/// writer.add_file("a.txt", &b"phases"[..])?;
/// let archive = Archive::new(BuiltIn(writer.finish()?.leak()))?;
/// assert_eq!(archive.read("a.txt")?, b"phases");
/// # Ok::<(), hpa::Error>(())
/// ```
pub trait Storage {
    /// How many bytes it holds.
    ///
    /// # Errors
    /// If it cannot be reached.
    fn size(&self) -> io::Result<u64>;

    /// The bytes of `range`. There are fewer, or none, only where the storage ends.
    ///
    /// # Errors
    /// If any of them cannot be read.
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>>;

    /// Adds all of `bytes` at the end.
    ///
    /// # Errors
    /// If that fails, after which a first part of them may be there. A storage that does not
    /// implement it is read-only, and gives `Unsupported`.
    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let _ = bytes;
        Err(io::Error::new(io::ErrorKind::Unsupported, "is read-only"))
    }

    /// Returns when all that was appended would survive a crash.
    ///
    /// # Errors
    /// If some of it may be lost.
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// Whether each read waits for a network. A reader then asks for fewer and longer ranges, and
    /// announces them by [`will_read`](Self::will_read).
    fn is_remote(&self) -> bool {
        false
    }

    /// Says that about these `ranges` will be read next, in this order, in place of any that were
    /// announced before. The storage may fetch them ahead.
    fn will_read(&self, ranges: &[Range<u64>]) {
        let _ = ranges;
    }

    /// Where its volumes lie, so that damage can be put down to one.
    #[doc(hidden)]
    fn volumes(&self) -> Option<&VolumeMap> {
        None
    }
}

/// Any storage that threads can share. An [`Archive`](crate::Archive) holds one.
pub type SharedStorage = Arc<dyn Storage + Send + Sync>;

macro_rules! forward_storage {
    ($($pointer:ty),+) => {$(
        impl<S: Storage + ?Sized> Storage for $pointer {
            fn size(&self) -> io::Result<u64> {
                S::size(self)
            }

            fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
                S::read_range(self, range)
            }

            fn append(&self, bytes: &[u8]) -> io::Result<()> {
                S::append(self, bytes)
            }

            fn sync(&self) -> io::Result<()> {
                S::sync(self)
            }

            fn is_remote(&self) -> bool {
                S::is_remote(self)
            }

            fn will_read(&self, ranges: &[Range<u64>]) {
                S::will_read(self, ranges);
            }

            fn volumes(&self) -> Option<&VolumeMap> {
                S::volumes(self)
            }
        }
    )+};
}

forward_storage!(&S, Arc<S>);
