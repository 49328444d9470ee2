//! A file that a command reads, or standard input.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::archive::Pause;
use crate::error::At;
use crate::text::Escaped;
use crate::unix::{self, Identity};
use crate::{Error, Result};

pub struct Input {
    pub file: File,
    /// What messages call it.
    pub name: String,
    /// Its length, unless it is a pipe.
    pub len: Option<u64>,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".into() } else { Escaped::path(path).to_string() };
        let mut file = if is_stdin { unix::standard_input() } else { File::open(path) }.at(&name)?;
        if file.metadata().at(&name)?.is_dir() {
            return Err(Error::invalid("is a directory").at(&name));
        }
        // A file that has been read in part is taken from there on, like a pipe.
        let len = file
            .stream_position()
            .ok()
            .filter(|&position| position == 0)
            .and_then(|_| file.seek(SeekFrom::End(0)).ok());
        if len.is_some() {
            file.rewind().at(&name)?;
        }
        Ok(Self { file, name, len })
    }

    /// The same, for binary data that nobody would type.
    pub fn open_binary(path: &Path) -> Result<Self> {
        let input = Self::open(path)?;
        if input.file.is_terminal() {
            return Err(Error::invalid("is a terminal; pipe an archive in, or name one").at(&input.name));
        }
        Ok(input)
    }

    pub fn identity(&self) -> Option<Identity> {
        self.file.metadata().ok().filter(std::fs::Metadata::is_file).as_ref().map(Identity::of)
    }

    /// Makes it seekable, by copying a pipe to a temporary file that has no name. `start` was already read from it.
    pub fn spooled(self, start: &[u8]) -> Result<Self> {
        if self.len.is_some() {
            return Ok(self);
        }
        let spool = || -> io::Result<(File, u64)> {
            let mut file = tempfile::tempfile()?;
            file.write_all(start)?;
            let len = start.len() as u64 + io::copy(&mut &self.file, &mut file)?;
            file.rewind().map(|()| (file, len))
        };
        let (file, len) = spool().at(format_args!("copying {} to a temporary file", self.name))?;
        Ok(Self { file, len: Some(len), ..self })
    }
}

/// Reads a pipe, and says [`Pause`] once before each long wait.
pub struct Pipe<'a> {
    file: &'a File,
    pause_told: bool,
}

impl<'a> Pipe<'a> {
    pub const fn new(file: &'a File) -> Self {
        Self { file, pause_told: false }
    }
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.pause_told = !self.pause_told && !unix::readable_soon(self.file);
        if self.pause_told { Err(io::Error::other(Pause)) } else { self.file.read(buffer) }
    }
}
