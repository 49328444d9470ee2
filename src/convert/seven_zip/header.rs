//! Getting the header, which is itself compressed in most 7z files, within the limit on memory.

use std::io::{self, Read, Seek};

use sevenz_rust2::{Archive, Password};

use super::counts::{self, id};
use super::folder::{self, OffsetReader, crate_error};
use super::methods;
use super::start::{StartHeader, start_before};
use crate::Result;
use crate::context::Context;
use crate::convert::decompress::corrupt;
use crate::convert::fields::bytes_at;

/// More than the crate holds for one stream, folder, coder or file, its name aside.
const ITEM_MEMORY: u64 = 256;
/// A header is here once, the crate copies it, and its names grow by up to half as UTF-8.
const HEADER_COPIES: u64 = 4;

/// A parsed header.
pub struct SevenZipHeader {
    pub archive: Archive,
    /// About what `archive` takes.
    pub memory: u64,
}

pub fn read(
    source: &mut OffsetReader<impl Read + Seek>,
    start: &StartHeader,
    context: &Context,
) -> Result<SevenZipHeader> {
    context.check_memory(start.header_len.saturating_mul(HEADER_COPIES))?;
    let bytes = bytes_at(&mut source.source, start.header_offset, start.header_len)?;
    if crc32fast::hash(&bytes) != start.header_crc {
        return Err(corrupt("its header fails its CRC"));
    }

    match &bytes[..] {
        [] => parse(vec![id::HEADER, id::END], context),
        [id::ENCODED_HEADER, streams @ ..] => parse(decode(streams, source, context)?, context),
        _ => parse(bytes, context),
    }
}

/// The plain header that `streams` describes. The crate decodes it as the one file of a 7z.
fn decode(streams: &[u8], source: &mut (impl Read + Seek), context: &Context) -> Result<Vec<u8>> {
    let one_nameless_file = [id::FILES, 1, id::END, id::END];
    let outer = [&[id::HEADER, id::MAIN_STREAMS], streams, &one_nameless_file].concat();
    let outer = parse(outer, context)?;
    let [folder] = &outer.archive.blocks[..] else {
        return Err(corrupt("its header is malformed"));
    };

    let header_memory = folder.get_unpack_size().saturating_mul(HEADER_COPIES);
    context.check_memory(header_memory.saturating_add(methods::memory(folder)?))?;
    let mut plain = Vec::new();
    folder::decode(&outer.archive, 0, source, |_, contents| {
        contents.read_to_end(&mut plain)?;
        Ok(())
    })?;
    Ok(plain)
}

fn parse(plain: Vec<u8>, context: &Context) -> Result<SevenZipHeader> {
    let counts = counts::count(&plain)
        .map_err(|error| corrupt("its header is malformed").caused_by(error))?;
    let memory = counts
        .items
        .saturating_mul(ITEM_MEMORY)
        .saturating_add(plain.len() as u64 * HEADER_COPIES);
    context.check_memory(memory)?;

    drop(plain);
    let mut plain = counts.respelled;
    let start = start_before(&plain);
    plain.splice(..0, start);

    let archive = Archive::read(&mut io::Cursor::new(plain), &Password::empty());
    Ok(SevenZipHeader {
        archive: archive.map_err(crate_error)?,
        memory,
    })
}
