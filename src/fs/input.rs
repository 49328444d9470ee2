//! A file that a command reads, or standard input.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::context::Context;
use crate::error::At;
use crate::io::{Appender, Feed, NeverIdle, SharedStorage};
use crate::os::{self, Identity};
use crate::storage::{FileStorage, is_url};
use crate::text::Escaped;
use crate::{Error, Result};

/// A pipe is copied this many bytes at a time.
const COPY_BUFFER: usize = 256 << 10;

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
        let file = open_file(path).at(&name)?;
        let len = seekable_len(&file).at(&name)?;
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
        let metadata = os::metadata_of(&self.file).ok()?;
        metadata.is_file().then(|| Identity::of(&metadata))
    }

    /// All of it as a storage: a pipe is copied to scratch room. `start` was already read from it.
    pub fn storage(&self, start: impl Read, context: &Context) -> Result<SharedStorage> {
        if self.len.is_none() {
            let mut pipe = Pipe::new(&self.file);
            let whole = start.chain(context.reading(&mut pipe, || Ok(())));
            return copy_to_scratch(NeverIdle(whole), &self.name, context);
        }
        Ok(Arc::new(FileStorage::new(
            self.file.try_clone().at(&self.name)?,
        )))
    }
}

/// A copy of all of `feed`, which messages call `name`.
pub fn copy_to_scratch(
    mut feed: impl Feed,
    name: &str,
    context: &Context,
) -> Result<SharedStorage> {
    let mut copy = || -> io::Result<SharedStorage> {
        let storage = context.scratch.new_storage()?;
        let mut out = BufWriter::with_capacity(COPY_BUFFER, Appender::new(storage.clone()));
        io::copy(&mut context.reading(&mut feed, || Ok(())), &mut out)?;
        out.flush().map(|()| storage)
    };
    copy().within(format_args!("copying {name} to a temporary file"))
}

fn open_file(path: &Path) -> Result<File> {
    // Whichever use read it first would leave the other an empty file, and no error.
    static STANDARD_INPUT_IS_TAKEN: AtomicBool = AtomicBool::new(false);
    let is_dash = path == Path::new("-");
    let is_stdin = is_dash || os::descriptor_named_by(path) == Some(0);
    if is_stdin && STANDARD_INPUT_IS_TAKEN.swap(true, Ordering::Relaxed) {
        return Err(Error::invalid("is named twice, and can be read only once"));
    }

    if is_url(path) {
        return Err(Error::invalid(
            "is a URL, and only an hpa archive can be read from one",
        ));
    }
    let file = if is_dash {
        os::standard_input()?
    } else {
        File::open(path)?
    };
    if os::metadata_of(&file)?.is_dir() {
        return Err(Error::invalid("is a directory"));
    }
    Ok(file)
}

/// The length of a file that can seek. One that has been read in part is taken from there on, like a pipe.
fn seekable_len(file: &File) -> io::Result<Option<u64>> {
    let mut file = os::Retrying(file);
    if file.stream_position().ok() != Some(0) {
        return Ok(None);
    }
    let Ok(len) = file.seek(SeekFrom::End(0)) else {
        return Ok(None);
    };
    file.rewind()?;
    Ok(Some(len))
}

/// A pipe, or any file that may be idle for long.
pub struct Pipe<'a>(&'a File);

impl<'a> Pipe<'a> {
    pub const fn new(file: &'a File) -> Self {
        Self(file)
    }
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        os::Retrying(self.0).read(buffer)
    }
}

impl Feed for Pipe<'_> {
    fn is_idle(&mut self) -> bool {
        !os::readable_soon(self.0)
    }
}
