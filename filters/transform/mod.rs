//! Transforms.

mod arm64;
mod arrays;
mod bitcode;
mod bwt;
mod columns;
mod deflate;
mod delta;
mod estimate;
mod instructions;
mod jpeg;
mod lzp;
mod planes;
mod png;
mod sqlite;
mod x86;

use crate::filter::{Error, Result};

/// The stream of a transform that keeps one, and its length.
fn only_stream<'a>(streams: &[&'a [u8]], len: usize) -> Result<&'a [u8]> {
    match streams {
        [stream] if stream.len() == len => Ok(stream),
        _ => Err(Error::damaged("expected one stream as long as the bytes")),
    }
}
