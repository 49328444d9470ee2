//! A temporary file for what does not fit in memory.

use std::io::{self, Read, Seek, SeekFrom, Write};

use bytes::Bytes;

use crate::archive::TemporaryFile;
use crate::error::At;
use crate::{Error, Result};

/// What messages call it.
const NAME: &str = "a temporary file for shared bytes";

/// The file has no name, and is made only when something is first written to it.
pub struct Spill {
    file: Option<TemporaryFile>,
    sealed: bool,
    len: u64,
}

impl Spill {
    /// It is to be `sealed` if the bytes come from an encrypted archive.
    pub const fn new(sealed: bool) -> Self {
        Self {
            file: None,
            sealed,
            len: 0,
        }
    }

    /// Frees the file's room.
    pub fn clear(&mut self) {
        *self = Self::new(self.sealed);
    }

    /// Appends `bytes`, and returns the offset at which they start.
    pub fn append(&mut self, bytes: &[u8]) -> Result<u64> {
        let offset = self.len;
        let written = self.file_at(offset).and_then(|file| file.write_all(bytes));
        written.at(NAME).map_err(Error::located)?;
        self.len += bytes.len() as u64;
        Ok(offset)
    }

    pub fn read(&mut self, offset: u64, len: usize) -> Result<Bytes> {
        let mut bytes = vec![0; len];
        let read = self
            .file_at(offset)
            .and_then(|file| file.read_exact(&mut bytes));
        read.at(NAME)?;
        Ok(bytes.into())
    }

    fn file_at(&mut self, offset: u64) -> io::Result<&mut TemporaryFile> {
        let file = match self.file.take() {
            Some(file) => file,
            None => TemporaryFile::new(self.sealed)?,
        };
        let file = self.file.insert(file);
        file.seek(SeekFrom::Start(offset))?;
        Ok(file)
    }
}
