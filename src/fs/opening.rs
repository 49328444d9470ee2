//! Opening an archive, with advice where that fails.

use std::io::Read;
use std::path::Path;

use super::ArchiveInput;
use super::input::copy_to_scratch;
use crate::catalog::{History, Links};
use crate::context::Context;
use crate::error::{At, Hint};
use crate::format::ends::{ARCHIVE_MAGIC, HEADER_LEN, check_header};
use crate::io::{Feed, SharedStorage, Storage};
use crate::read::{Sink, Tolerance, read_pipe};
use crate::{Archive, Error, ErrorKind, ReadOptions, Result};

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

impl Archive {
    /// Opens the last snapshot of the archive at `path`: a file, volumes, or a URL that starts with
    /// `http://`, `https://` or `s3://`.
    ///
    /// ```
    /// # let scratch = tempfile::tempdir()?;
    /// # std::env::set_current_dir(&scratch)?;
    /// # std::fs::write("a.txt", "phases")?;
    /// hpa::pack("notes.hpa", ["a.txt"], hpa::PackOptions::new())?.strict()?;
    ///
    /// let archive = hpa::Archive::open("notes.hpa")?;
    /// assert_eq!(archive.read("a.txt")?, b"phases");
    /// # Ok::<(), hpa::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`with_options`](Self::with_options), and the message names the file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with_options(path, ReadOptions::new())
    }

    /// Opens it with keys, with limits, or at an earlier snapshot. A named pipe is first copied to
    /// a temporary file.
    ///
    /// # Errors
    ///
    /// As [`open`](Self::open).
    pub fn open_with_options(path: impl AsRef<Path>, options: ReadOptions) -> Result<Self> {
        let path = match path.as_ref() {
            // Here it is a name like any other.
            dash if dash == Path::new("-") => Path::new("./-"),
            path => path,
        };
        let context = &options.new_context();
        open(
            &ArchiveInput::open(path, context)?,
            &options,
            context,
            Tolerance::Strict,
        )
    }
}

fn other_format(start: &[u8]) -> Option<&'static str> {
    SIGNATURES
        .into_iter()
        .find_map(|(offset, signature, words)| {
            let is_found = start.get(offset..)?.starts_with(signature);
            is_found.then_some(words)
        })
}

/// Adds the way out to an error from an archive that starts with `start`.
fn advised(error: Error, name: &str, start: &[u8]) -> Error {
    match (error.kind(), other_format(start)) {
        (ErrorKind::NotAnArchive, Some(kind)) => error
            .advise(format_args!("it looks like {kind}"))
            .hint(Hint::Import),
        (ErrorKind::NotAnArchive, None) if start.is_empty() => error.advise("it is empty"),
        (ErrorKind::NotAnArchive, None) => {
            error.advise("if it was one, ").hint(Hint::RepairOrSalvage)
        }
        (ErrorKind::Damaged, _) => error.text("; ").hint(Hint::RepairOrSalvage),
        _ => error,
    }
    .at(name)
}

/// The same, for the archive in `storage`.
pub fn advised_by_start(error: Error, name: &str, storage: &dyn Storage) -> Error {
    if error.ends_reading() {
        return error.at(name);
    }
    let lacks_volumes = storage
        .volumes()
        .is_some_and(|map| !map.damage().is_empty());
    if lacks_volumes && error.kind() == ErrorKind::Damaged {
        return error.hint(Hint::FindVolumes).at(name);
    }
    // The start only makes the advice better.
    advised(
        error,
        name,
        &storage.read_range(0..START_LEN).unwrap_or_default(),
    )
}

/// Opens the archive in `input`, after copying it if it is a pipe.
pub fn open(
    input: &ArchiveInput,
    options: &ReadOptions,
    context: &Context,
    tolerance: Tolerance,
) -> Result<Archive> {
    open_storage(
        &input.storage(context)?,
        &input.name,
        options,
        context,
        tolerance,
    )
}

/// Opens the archive in `storage`, which messages call `name`.
pub fn open_storage(
    storage: &SharedStorage,
    name: &str,
    options: &ReadOptions,
    context: &Context,
    tolerance: Tolerance,
) -> Result<Archive> {
    Archive::load(storage.clone(), options, context, tolerance)
        .map_err(|error| advised_by_start(error, name, storage))
}

/// An archive that can be read only from front to back, after its header.
pub enum OpenedPipe<F> {
    Streaming(StreamingPipe<F>),
    /// It had to be copied to scratch room. A pruned archive's members are not in the order of its
    /// blocks, and a snapshot's time would be known only when the one before had been given out.
    Copied(SharedStorage),
}

pub struct StreamingPipe<F> {
    feed: F,
    header: Vec<u8>,
    name: String,
}

/// Starts on a `feed` that messages call `name`.
pub fn open_pipe<F: Feed>(
    mut feed: F,
    name: &str,
    options: &ReadOptions,
    context: &Context,
) -> Result<OpenedPipe<F>> {
    let mut start = Vec::new();
    let header = context.reading(&mut feed, || Ok(()));
    header
        .take(HEADER_LEN as u64)
        .read_to_end(&mut start)
        .at(name)?;
    match check_header(&start, ARCHIVE_MAGIC) {
        Ok(header) if header.is_pruned || options.at.is_some() => {
            copy_to_scratch(start.chain(feed), name, context).map(OpenedPipe::Copied)
        }
        Ok(_) => Ok(OpenedPipe::Streaming(StreamingPipe {
            feed,
            header: start,
            name: name.into(),
        })),
        Err(error) => {
            // More of the start only makes the advice better.
            let _ = feed.take(START_LEN).read_to_end(&mut start);
            Err(advised(error, name, &start))
        }
    }
}

impl<F: Feed> StreamingPipe<F> {
    /// Hands all of it to `sink`.
    pub fn read(
        self,
        options: &ReadOptions,
        context: &Context,
        links: Links,
        sink: &mut dyn Sink,
    ) -> Result<History> {
        read_pipe(self.header.chain(self.feed), options, context, links, sink)
            .map_err(|error| advised(error, &self.name, &self.header))
    }
}
