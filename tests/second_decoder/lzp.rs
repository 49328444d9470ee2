//! filters/lzp.md.

use crate::cursor::{Cursor, from_bytes, open_streams};
use crate::error::{Result, must};

const K: u64 = 0x9e37_79b9_7f4a_7c15;

fn hash(last: &[u8; 16]) -> u64 {
    let x = from_bytes(&last[..8], false);
    let y = from_bytes(&last[8..], false);
    x.wrapping_mul(K)
        .rotate_left(32)
        .wrapping_add(y)
        .wrapping_mul(K)
}

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let marker = parameters.u8()?;
    let [mut text, mut lengths] = open_streams(streams)?;
    let b = n.ilog2().clamp(1, 18);
    let mut table = vec![0; 1 << b];

    let mut output = Vec::new();
    while !text.is_empty() {
        let source = output.last_chunk().map_or(0, |last| {
            std::mem::replace(&mut table[(hash(last) >> (64 - b)) as usize], output.len())
        });
        if source != 0 && text.0[0] == marker {
            text.u8()?;
            let c = lengths.varint_in(0..=n, "a repeat's length")?;
            let length = if c == 0 { 0 } else { c + 95 };
            must(output.len() + length <= n, "a repeat passes the end")?;
            for i in source..source + length {
                output.push(output[i]);
            }
        }
        let line_end = text.0.iter().position(|&byte| byte == b'\n');
        output.extend(text.bytes(line_end.map_or(text.0.len(), |end| end + 1))?);
    }
    lengths.end()?;
    Ok(output)
}
