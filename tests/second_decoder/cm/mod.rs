//! filters/cm.md. Arrays of counters and sets have the page's letters as their names.

mod binary_and_text;
mod contexts;
mod histories;
mod matching;
mod numbers;
pub mod parts;
mod sorted;

use crate::cursor::Cursor;
use crate::error::{Error, Result, must};

pub fn decode(table: &[u8], payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let mut decoder = parts::Decoder::new(payload);
    let output = match *table {
        [model @ (0 | 1), c @ (4 | 6 | 10)] => {
            binary_and_text::decode(&mut decoder, model == 1, c.into(), n)
        }
        [2] => sorted::decode(&mut decoder, n),
        [3, ..] => numbers::decode(&mut decoder, Cursor(&table[1..]), n)?,
        _ => return Err(Error::Damaged("cm's table")),
    };
    must(
        decoder.bytes_read == payload.len() + 3,
        "cm's payload has the wrong length",
    )?;
    Ok(output)
}
