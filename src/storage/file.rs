//! An archive in one file.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Mutex;

use crate::context::lock;
use crate::io::Storage;
use crate::os;

/// A [`Storage`] in a file or on a disk. Threads read it side by side.
///
/// ```
/// use std::fs::File;
/// use hpa::{Archive, FileStorage, WriteOptions, Writer};
/// # let scratch = tempfile::tempdir()?;
/// # let path = scratch.path().join("a.hpa");
/// # Writer::new(File::create(&path)?, WriteOptions::new())?.finish()?;
///
/// let archive = Archive::new(FileStorage::new(File::open(&path)?))?;
/// assert_eq!(archive.snapshots().len(), 1);
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Debug)]
pub struct FileStorage {
    file: File,
    /// Held from finding the end until the bytes are there.
    appending: Mutex<()>,
}

impl FileStorage {
    /// All of `file`, wherever its position is. It can be appended to if it is open for writing.
    pub const fn new(file: File) -> Self {
        Self {
            file,
            appending: Mutex::new(()),
        }
    }
}

impl Storage for FileStorage {
    fn size(&self) -> io::Result<u64> {
        // A disk's metadata gives no length.
        os::Retrying(&self.file).seek(SeekFrom::End(0))
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        os::read_range(&self.file, range)
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let _turn = lock(&self.appending);
        os::Retrying(&self.file).seek(SeekFrom::End(0))?;
        (&self.file).write_all(bytes)
    }

    fn sync(&self) -> io::Result<()> {
        // Where there is no `fsync`, only `close` reports a failed write. Closing a second
        // descriptor does that too, and keeps any lock.
        os::sync(&self.file)?;
        os::close(self.file.try_clone()?)
    }
}
