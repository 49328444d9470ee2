//! format.md, "Dictionary record", and filters/dictionary.md.

use std::collections::BTreeMap;

use zstd::bulk::Decompressor;
use zstd::zstd_safe::find_frame_compressed_size;

use crate::cursor::Cursor;
use crate::error::{Error, KIB, Result, must};

/// Each dictionary, by its number.
pub type Dictionaries = BTreeMap<u8, Vec<u8>>;

pub fn read_record(body: &[u8], dictionaries: &mut Dictionaries) -> Result<()> {
    let mut body = Cursor(body);
    let contents = body.squeezed(1 + 256 * KIB, "dictionary")?;
    body.end()?;
    let mut contents = Cursor(&contents);
    let number = contents.u8()?;
    must(number < 128, "a dictionary's number")?;
    let dictionary = contents.rest();
    must(dictionary.len() >= 8, "a dictionary is too short")?;
    must(
        !dictionary.starts_with(&[0x37, 0xa4, 0x30, 0xec]),
        "a dictionary is not raw content",
    )?;
    must(
        dictionaries.entry(number).or_insert(dictionary.to_vec()) == dictionary,
        "two dictionaries have one number",
    )
}

pub fn decode(
    table: &[u8],
    payload: &[u8],
    n: usize,
    dictionaries: &Dictionaries,
) -> Result<Vec<u8>> {
    let dictionary: &[u8] = match table {
        [] => &[],
        [number] => dictionaries
            .get(number)
            .ok_or(Error::Damaged("no such dictionary"))?,
        _ => return Err(Error::Damaged("dictionary's table")),
    };
    let frame = [&[0x28, 0xb5, 0x2f, 0xfd], payload].concat();
    must(
        find_frame_compressed_size(&frame) == Ok(frame.len()),
        "a payload is not one frame",
    )?;
    Decompressor::with_dictionary(dictionary)
        .and_then(|mut decompressor| decompressor.decompress(&frame, n))
        .map_err(|_| Error::Damaged("bad Zstandard data"))
}
