//! Opening an archive, with advice where that fails.

use std::fs::File;
use std::io::{Read, Seek};

use super::input::Seekable;
use super::{InputFile, Pipe};
use crate::archive::{Feed, Links, MemberTable, Pool, Sink, read_pipe};
use crate::error::At;
use crate::format::ends::{ARCHIVE_MAGIC, HEADER_LEN, check_header};
use crate::{Error, ErrorKind, ReadOptions, Reader, Result};

/// Enough of a file's start to tell what it is.
const START_LEN: u64 = 512;

/// The offset and bytes that mark each format that `hpa import` reads, and the words for it.
/// Tar is first, since it starts with a member's name, which may be any of the others.
const SIGNATURES: [(usize, &[u8], &str); 8] = [
    (257, b"ustar", "a tar archive"),
    (0, b"PK\x03\x04", "a zip archive"),
    (0, b"PK\x05\x06", "a zip archive"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
    (0, b"\x1f\x8b", "a compressed tar archive"),
    (0, b"BZh", "a compressed tar archive"),
    (0, b"\xfd7zXZ\0", "a compressed tar archive"),
    (0, b"\x28\xb5\x2f\xfd", "a compressed tar archive"),
];

/// One of the ways to make a [`Reader`], such as [`Reader::salvage`].
type Opener<R> = fn(R, ReadOptions) -> Result<Reader<R>>;

fn other_format(start: &[u8]) -> Option<&'static str> {
    SIGNATURES
        .into_iter()
        .find_map(|(offset, signature, words)| {
            let is_found = start.get(offset..)?.starts_with(signature);
            is_found.then_some(words)
        })
}

/// Adds the way out to an error from an archive that starts with `start`.
pub fn advised(error: Error, name: &str, start: &[u8]) -> Error {
    let salvage = "'hpa repair' may mend it if it has parity, and 'hpa extract --salvage' restores what survives";
    match (error.kind(), other_format(start)) {
        (ErrorKind::NotAnArchive, Some(kind)) => error.advise(format_args!(
            "it looks like {kind}, which 'hpa import' converts"
        )),
        (ErrorKind::NotAnArchive, None) if start.is_empty() => error.advise("it is empty"),
        (ErrorKind::NotAnArchive, None) => error.advise(format_args!("if it was one, {salvage}")),
        (ErrorKind::Damaged, _) => error.advise(salvage),
        _ => error,
    }
    .at(name)
}

/// Opens the archive in `input`, after copying it if it is a pipe. The copy is `sealed` if so asked.
pub fn open_or_copy(
    input: InputFile,
    options: ReadOptions,
    sealed: bool,
) -> Result<Reader<Box<dyn Seekable>>> {
    let name = input.name.clone();
    let mut archive = input.into_seekable(&[], sealed)?;
    let mut start = Vec::new();
    (&mut archive)
        .take(START_LEN)
        .read_to_end(&mut start)
        .at(&name)?;
    Reader::with_options(archive, options).map_err(|error| advised(error, &name, &start))
}

/// Opens a seekable `input` in one of the reader's ways.
pub fn open<'a>(
    input: &'a InputFile,
    options: ReadOptions,
    how: Opener<&'a File>,
) -> Result<Reader<&'a File>> {
    how(&input.file, options).map_err(|error| advised_by_start(error, input))
}

/// Adds the way out to an error from opening the seekable `input`.
pub fn advised_by_start(error: Error, input: &InputFile) -> Error {
    let mut file = &input.file;
    let mut start = Vec::new();
    // The start only makes the advice better.
    if file.rewind().is_ok() {
        let _ = file.take(START_LEN).read_to_end(&mut start);
    }
    advised(error, &input.name, &start)
}

/// Hands all of an `input` that cannot seek to `sink`.
pub fn read_piped(
    input: &InputFile,
    options: &ReadOptions,
    links: Links,
    pool: &Pool,
    sink: &mut dyn Sink,
) -> Result<MemberTable> {
    read_feed(
        Pipe::new(&input.file),
        &input.name,
        options,
        links,
        pool,
        sink,
    )
}

/// The same, for any `feed` that messages call `name`.
pub fn read_feed(
    mut feed: impl Feed,
    name: &str,
    options: &ReadOptions,
    links: Links,
    pool: &Pool,
    sink: &mut dyn Sink,
) -> Result<MemberTable> {
    let mut start = Vec::new();
    let mut header = feed.by_ref().take(HEADER_LEN as u64);
    header.read_to_end(&mut start).at(name)?;
    if let Err(error) = check_header(&start, ARCHIVE_MAGIC) {
        // More of the start only makes the advice better.
        let _ = feed.take(START_LEN).read_to_end(&mut start);
        return Err(advised(error, name, &start));
    }

    read_pipe(start.chain(feed), options, links, pool, sink)
        .map_err(|error| advised(error, name, &start))
}
