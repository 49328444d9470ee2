//! A file that a command reads, or standard input.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::archive::{Feed, TemporaryFile};
use crate::error::At;
use crate::text::Escaped;
use crate::unix::{self, Identity};
use crate::{Error, Result};

/// A file, or a sealed copy of a pipe.
pub trait Seekable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Seekable for T {}

/// An open file, with what a command needs to know of it.
pub struct InputFile {
    pub file: File,
    /// What messages call it.
    pub name: String,
    /// Its length, unless it is a pipe.
    pub len: Option<u64>,
}

impl InputFile {
    /// What messages call the input at `path`.
    pub fn name_of(path: &Path) -> String {
        if path == Path::new("-") {
            "standard input".into()
        } else {
            Escaped::path(path).to_string()
        }
    }

    /// `-` is standard input, which can be opened only once.
    pub fn open(path: &Path) -> Result<Self> {
        let name = Self::name_of(path);
        let mut file = open_file(path).at(&name)?;
        let len = seekable_len(&mut file).at(&name)?;
        Ok(Self { file, name, len })
    }

    /// The same, for binary data that nobody would type.
    pub fn open_binary(path: &Path) -> Result<Self> {
        let input = Self::open(path)?;
        if input.file.is_terminal() {
            return Err(
                Error::invalid("is a terminal; pipe an archive in, or name one").at(&input.name),
            );
        }
        Ok(input)
    }

    /// What an output must not be, if this is a regular file.
    pub fn identity(&self) -> Option<Identity> {
        let metadata = self.file.metadata().ok()?;
        metadata.is_file().then(|| Identity::of(&metadata))
    }

    /// Makes it seekable, by copying a pipe to a temporary file that has no name. `start` was already read from it.
    pub fn spooled(self, start: &[u8]) -> Result<Self> {
        if self.len.is_some() {
            return Ok(self);
        }
        Self::copy_of(&mut start.chain(&self.file), &self.name)
    }

    /// As [`spooled`](Self::spooled), for a job whose output may be encrypted. The copy of a pipe is
    /// then to be `sealed`.
    pub fn into_seekable(self, start: &[u8], sealed: bool) -> Result<Box<dyn Seekable>> {
        if self.len.is_some() || !sealed {
            return Ok(Box::new(self.spooled(start)?.file));
        }
        let copy = TemporaryFile::new(true).and_then(|mut copy| {
            io::copy(&mut start.chain(&self.file), &mut copy)?;
            Ok(copy)
        });
        Ok(Box::new(copy.at(format_args!(
            "copying {} to a temporary file",
            self.name
        ))?))
    }

    /// A copy of all of `stream`, in a temporary file that has no name.
    pub fn copy_of(stream: &mut dyn Read, name: &str) -> Result<Self> {
        let mut copy = || -> io::Result<Self> {
            let mut file = tempfile::tempfile()?;
            let len = io::copy(stream, &mut file)?;
            file.rewind()?;
            Ok(Self {
                file,
                name: name.into(),
                len: Some(len),
            })
        };
        copy().at(format_args!("copying {name} to a temporary file"))
    }
}

fn open_file(path: &Path) -> Result<File> {
    // Whichever use read it first would leave the other an empty file, and no error.
    static STANDARD_INPUT_IS_TAKEN: AtomicBool = AtomicBool::new(false);
    let is_dash = path == Path::new("-");
    let is_stdin = is_dash || unix::descriptor_named_by(path) == Some(0);
    if is_stdin && STANDARD_INPUT_IS_TAKEN.swap(true, Ordering::Relaxed) {
        return Err(Error::invalid("is named twice, and can be read only once"));
    }

    let file = if is_dash {
        unix::standard_input()?
    } else {
        File::open(path)?
    };
    if file.metadata()?.is_dir() {
        return Err(Error::invalid("is a directory"));
    }
    Ok(file)
}

/// The length of a file that can seek. One that has been read in part is taken from there on, like a pipe.
fn seekable_len(file: &mut File) -> io::Result<Option<u64>> {
    if file.stream_position().ok() != Some(0) {
        return Ok(None);
    }
    let Ok(len) = file.seek(SeekFrom::End(0)) else {
        return Ok(None);
    };
    file.rewind()?;
    Ok(Some(len))
}

/// A pipe, or any file whose producer may rest.
pub struct Pipe<'a>(&'a File);

impl<'a> Pipe<'a> {
    pub const fn new(file: &'a File) -> Self {
        Self(file)
    }
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Feed for Pipe<'_> {
    fn is_idle(&mut self) -> bool {
        !unix::readable_soon(self.0)
    }
}
