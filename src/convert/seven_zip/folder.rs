//! Decoding one folder with the crate, and its errors in our words.

use std::io::{self, Read, Seek, SeekFrom};

use sevenz_rust2::{Archive, ArchiveEntry, BlockDecoder, Error as CrateError, Password};

use crate::convert::decompress::{corrupt, decoding_error};
use crate::{Error, Result};

/// On more threads, the crate would hold whole stretches of a folder in memory.
const THREADS: u32 = 1;

/// The part of a source from `start` on, since the crate takes a 7z to start at offset 0.
pub struct OffsetReader<R> {
    pub source: R,
    pub start: u64,
}

impl<R: Read> Read for OffsetReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.source.read(buffer)
    }
}

impl<R: Seek> Seek for OffsetReader<R> {
    fn seek(&mut self, mut position: SeekFrom) -> io::Result<u64> {
        if let SeekFrom::Start(offset) = &mut position {
            *offset = offset.saturating_add(self.start);
            if i64::try_from(*offset).is_err() {
                return Err(corrupt("its data lies outside the 7z").into());
            }
        }
        Ok(self.source.seek(position)?.saturating_sub(self.start))
    }
}

/// Calls `each` for the files of folder number `index`, in order. Returns how many they were.
pub fn decode(
    archive: &Archive,
    index: usize,
    source: &mut (impl Read + Seek),
    mut each: impl FnMut(&ArchiveEntry, &mut dyn Read) -> Result<()>,
) -> Result<usize> {
    let password = Password::empty();
    let decoder = BlockDecoder::new(THREADS, index, archive, &password, source);
    let count = decoder.entry_count();

    let decoded = decoder.for_each_entries(&mut |entry, contents| {
        each(entry, &mut FileContents(contents)).map_err(io::Error::from)?;
        Ok(true)
    });
    decoded.map(|_| count).map_err(crate_error)
}

/// The contents of one file, with errors of the right kind.
struct FileContents<'a>(&'a mut dyn Read);

impl Read for FileContents<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let error = match error.downcast::<CrateError>() {
                Ok(error) => crate_error(error),
                Err(error) => stream_error(error),
            };
            error.into()
        })
    }
}

fn stream_error(error: io::Error) -> Error {
    // The source is as long as its start says, so a stream that ends early is not a cut.
    if error.kind() == io::ErrorKind::UnexpectedEof {
        corrupt("its data ends too soon").caused_by(error)
    } else {
        decoding_error(error)
    }
}

pub fn crate_error(error: CrateError) -> Error {
    let described = match error {
        CrateError::Io(error, _) => return stream_error(error),
        CrateError::ChecksumVerificationFailed => corrupt("it fails its CRC"),
        CrateError::Other(ref cause) => corrupt(cause),
        CrateError::Unsupported(ref cause) => {
            Error::unsupported(format!("cannot be read ({cause})"))
        }
        _ => corrupt("its header is malformed"),
    };
    described.caused_by(error)
}
