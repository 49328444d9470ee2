//! filters/arm64-fields.md.

use crate::cursor::{Cursor, all_used_up, open_streams};
use crate::error::Result;
use crate::jumps::Jumps;

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let skip = parameters.varint_in(0..=n.min(3), "arm64-fields' skip")?;
    let [
        mut code,
        mut calls,
        mut pages,
        mut stack,
        mut offsets,
        jumps @ ..,
    ] = open_streams::<8>(streams)?;
    let mut jumps = Jumps::new(jumps);

    let mut output = code.bytes(skip)?.to_vec();
    for i in 0..((n - skip) / 4) as u32 {
        let t = code.big_endian(1)?;
        let low = match t {
            0x94..=0x97 => calls.big_endian(4)?.wrapping_sub(i) % (1 << 26),
            0x14..=0x17 => jumps.distance(i)? % (1 << 26),
            0x34 | 0x35 | 0x54 | 0xb4 | 0xb5 => {
                code.big_endian(1)? | (jumps.distance(i)? % (1 << 19)) << 5
            }
            0x36 | 0x37 | 0xb6 | 0xb7 => {
                let a = code.big_endian(1)?;
                let b = code.big_endian(1)?;
                a << 19 | b | (jumps.distance(i)? % (1 << 14)) << 5
            }
            0x90 | 0xb0 | 0xd0 | 0xf0 => {
                let p = pages.big_endian(3)?.wrapping_sub(i >> 10);
                code.big_endian(1)? | (p & 3) << 29 | ((p >> 2) % (1 << 19)) << 5
            }
            0x39 | 0x3d | 0x79 | 0x91 | 0xb9 | 0xbd | 0xf9 | 0xfd => {
                let a = code.big_endian(1)?;
                let b = code.big_endian(1)?;
                let width = if a & 32 != 0 { 2 } else { 1 };
                let stream = match (a & 31, width) {
                    (29 | 31, _) => &mut stack,
                    (_, 2) => &mut offsets,
                    _ => &mut code,
                };
                (a & 0xc0) << 16 | stream.big_endian(width)? << 10 | (a & 31) << 5 | b
            }
            _ => code.big_endian(3)?,
        };
        output.extend((t << 24 | low).to_le_bytes());
    }

    output.extend(code.rest());
    jumps.end()?;
    all_used_up([calls, pages, stack, offsets])?;
    Ok(output)
}
