//! A file with no name, as scratch room.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use super::file::read_range;
use crate::io::{SharedStorage, Storage};

/// An empty file in `TMPDIR`.
pub fn temporary_storage() -> io::Result<SharedStorage> {
    Ok(Arc::new(NamelessFile(tempfile::tempfile()?)))
}

/// Reading does not move its position, so each write goes to its end.
struct NamelessFile(File);

impl Storage for NamelessFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        read_range(&self.0, range)
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        (&self.0).write_all(bytes)
    }
}
