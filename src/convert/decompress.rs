//! Other libraries' decompressors, held to the limit on memory, and their errors in our words.

use std::io::{self, BufRead, Read};

use lzma_rust2::XzReader;

use crate::Error;
use crate::error::Hint;

/// The widest window that a source may ask for: that of `zstd --long=31`.
const MAX_WINDOW: u64 = 2 << 30;
/// The narrowest limit that zstd accepts.
const MIN_ZSTD_WINDOW: u64 = 1 << 10;

/// How many of the streams that follow one another are decoded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum XzStreams {
    /// Nothing past the first is read.
    First,
    All,
}

pub fn xz_reader(input: impl Read, streams: XzStreams, max_memory: u64) -> impl Read {
    let limit_in_kib = (max_memory.min(MAX_WINDOW) >> 10) as u32;
    XzReader::new_mem_limit(input, streams == XzStreams::All, limit_in_kib)
}

pub fn zstd_reader<R: BufRead>(input: R, max_memory: u64) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(input)?;
    decoder.window_log_max(max_memory.clamp(MIN_ZSTD_WINDOW, MAX_WINDOW).ilog2())?;
    Ok(decoder)
}

pub fn cut_short() -> Error {
    Error::damaged("is cut short")
}

pub fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::damaged(format!("is corrupt ({cause})"))
}

pub fn window_too_large() -> Error {
    Error::limit("needs a larger window than the limit on memory allows").hint(Hint::MemoryLimit)
}

/// A decompressor's error as one of the right kind. A failure to read stays what it is.
pub fn decoding_error(error: io::Error) -> Error {
    let is_ours = error.get_ref().is_some_and(|inner| inner.is::<Error>());
    if is_ours || error.raw_os_error().is_some() {
        return error.into();
    }

    let described = match error.kind() {
        io::ErrorKind::UnexpectedEof => cut_short(),
        io::ErrorKind::OutOfMemory => window_too_large(),
        // The zstd crate tells its errors apart only by their text.
        _ if error.to_string().contains("too much memory") => window_too_large(),
        _ => corrupt(&error),
    };
    described.caused_by(error)
}
