//! Reading one of git's files, any of which may be absent.

use std::io::{ErrorKind, Read};
use std::path::Path;

use crate::error::At;
use crate::os::{self, Symlinks};
use crate::text::{Escaped, Size};
use crate::{Error, Result};

/// git's own limit for a file of rules. It serves for all but the index.
pub const MAX_TEXT_BYTES: u64 = 100 << 20;

/// All of `path`, or nothing if no regular file is there.
pub fn read(path: &Path, symlinks: Symlinks, max_bytes: u64) -> Result<Vec<u8>> {
    let read = || {
        let mut bytes = Vec::new();
        match symlinks.metadata(path) {
            Ok(found) if !found.is_file() => {}
            Ok(found) if found.len() > max_bytes => {
                return Err(Error::limit(format!("is longer than {}", Size(max_bytes))));
            }
            Ok(found) => {
                let file = os::open_to_archive(path, symlinks)?;
                file.take(found.len()).read_to_end(&mut bytes)?;
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
            Err(error) => return Err(error.into()),
        }
        Ok(bytes)
    };
    read().at(Escaped::path(path))
}

/// Drops the byte order mark of UTF-8, which is the only one that git knows.
pub fn without_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text)
}
