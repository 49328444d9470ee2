//! Opening an archive, with advice where that fails.

use std::fs::File;
use std::io::{Read, Seek};

use crate::convert::looks_foreign;
use crate::fs::Input;
use crate::{Error, ErrorKind, ReadOptions, Reader, Result};

/// Enough of a file's start to tell what it is.
pub const START_LEN: u64 = 512;

/// Adds the way out to an error from an archive that starts with `start`.
pub fn advised(error: Error, name: &str, start: &[u8]) -> Error {
    let salvage = "'hpa extract --salvage' restores what survives";
    match (error.kind(), looks_foreign(start)) {
        (ErrorKind::NotAnArchive, Some(kind)) => {
            error.advise(format_args!("it looks like {kind}, which 'hpa import' converts"))
        }
        (ErrorKind::NotAnArchive, None) if start.is_empty() => error.advise("it is empty"),
        (ErrorKind::NotAnArchive, None) => error.advise(format_args!("if it was one, {salvage}")),
        (ErrorKind::Damaged, _) => error.advise(salvage),
        _ => error,
    }
    .at(name)
}

/// Opens a seekable `input` in one of the reader's ways.
pub fn open<'a>(
    input: &'a Input,
    options: ReadOptions,
    how: fn(&'a File, ReadOptions) -> Result<Reader<&'a File>>,
) -> Result<Reader<&'a File>> {
    how(&input.file, options).map_err(|error| {
        let (mut file, mut start) = (&input.file, Vec::new());
        drop(file.rewind().and_then(|()| file.take(START_LEN).read_to_end(&mut start)));
        advised(error, &input.name, &start)
    })
}
