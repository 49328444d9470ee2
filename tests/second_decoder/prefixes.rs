//! filters/prefixes.md.

use crate::cursor::open_streams;
use crate::error::{Error, Result, must};

fn key(line: &[u8]) -> &[u8] {
    let end = line.iter().position(|byte| b"\t\n,".contains(byte));
    &line[..end.unwrap_or(line.len())]
}

pub fn undo(streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let [mut text] = open_streams(streams)?;

    let mut output = Vec::new();
    let mut previous = Vec::new();
    for line in text.rest().split_inclusive(|&byte| byte == b'\n') {
        previous = match line {
            [1, 1, ..] => line[1..].to_vec(),
            [1, c @ 0x20..=0x7e, rest @ ..] => {
                let key = key(&previous);
                let dropped = usize::from(c - 32);
                must(dropped <= key.len(), "a key is too short")?;
                [&key[..key.len() - dropped], rest].concat()
            }
            [1, ..] => return Err(Error::Damaged("the start of a line")),
            _ => line.to_vec(),
        };
        output.extend(&previous);
        must(output.len() <= n, "a line passes the end")?;
    }
    Ok(output)
}
