//! Transforms.

mod arm64;
mod arrays;
mod bitcode;
mod bwt;
mod columns;
mod counters;
mod deflate;
mod delta;
mod estimate;
mod instructions;
mod jpeg;
mod lines;
mod lzp;
mod planes;
mod png;
mod prefixes;
mod scanlines;
mod sqlite;
mod words;
mod x86;

use crate::filter::{Error, Result};

/// The stream of a transform that keeps one, and its length.
fn only_stream<'a>(streams: &[&'a [u8]], len: usize) -> Result<&'a [u8]> {
    match streams {
        [stream] if stream.len() == len => Ok(stream),
        _ => Err(Error::damaged("expected one stream as long as the bytes")),
    }
}

/// The stream of a transform that keeps one of any length, and has no parameters.
fn only_text<'a>(parameters: &[u8], streams: &[&'a [u8]]) -> Result<&'a [u8]> {
    match (parameters, streams) {
        ([], [text]) => Ok(text),
        _ => Err(Error::damaged("expected one stream and no parameters")),
    }
}
