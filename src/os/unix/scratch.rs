//! A file with no name, as scratch room.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::file::read_range;
use super::retry::{metadata_of, retry};
use crate::Error;
use crate::io::{SharedStorage, Storage};
use crate::text::{Escaped, Size};

/// An empty file in `TMPDIR`.
pub fn temporary_storage() -> io::Result<SharedStorage> {
    let file =
        retry(tempfile::tempfile).map_err(|error| explained(error, "no file can be made there"))?;
    Ok(Arc::new(NamelessFile(file)))
}

/// The bytes that are free in `TMPDIR`.
pub fn free_temporary_room() -> u64 {
    free_room(&tempfile::env::temp_dir()).unwrap_or(0)
}

/// The bytes that anyone may still write in `directory`, if its file system tells.
pub fn free_room(directory: &Path) -> Option<u64> {
    let found = retry(|| rustix::fs::statvfs(directory)).ok()?;
    (found.f_blocks > 0).then(|| found.f_bavail.saturating_mul(found.f_frsize))
}

/// The file has no name, so the message gives its directory.
fn explained(error: io::Error, detail: &str) -> io::Error {
    let error = Error::from(error).at(Escaped::path(&tempfile::env::temp_dir()));
    let advice = format!("{detail}, and TMPDIR chooses the directory");
    error.advise(advice).into()
}

/// Reading does not move its position, so each write goes to its end.
struct NamelessFile(File);

impl Storage for NamelessFile {
    fn size(&self) -> io::Result<u64> {
        Ok(metadata_of(&self.0)?.len())
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        read_range(&self.0, range)
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        (&self.0).write_all(bytes).map_err(|error| {
            let written = Size(self.size().unwrap_or(0));
            explained(error, &format!("more than {written} is needed there"))
        })
    }
}
