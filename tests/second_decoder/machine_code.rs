//! The transforms for machine code: x86 and arm64.

use crate::cursor::{Cursor, from_bytes};
use crate::error::{Error, Result, must};

const OPCODES: [u8; 36] = [
    0x01, 0x03, 0x10, 0x11, 0x12, 0x28, 0x29, 0x2b, 0x2e, 0x2f, 0x33, 0x39, 0x3b, 0x54, 0x57, 0x58,
    0x59, 0x5c, 0x5e, 0x63, 0x6f, 0x7e, 0x7f, 0x80, 0x81, 0x83, 0x88, 0x89, 0x8b, 0x8d, 0xb6, 0xb7,
    0xc6, 0xc7, 0xf6, 0xff,
];

pub fn x86(streams: &[Vec<u8>]) -> Result<Vec<u8>> {
    let [code, calls, jumps, operands] = streams else {
        return Err(Error::Damaged("x86 needs four streams"));
    };
    let [mut code, mut calls, mut jumps, mut operands] =
        [code, calls, jumps, operands].map(|s| Cursor(s));
    let mut output = Vec::new();
    let mut after_opcode = false;
    while !code.is_empty() {
        let b = code.u8()?;
        output.push(b);
        let site = match b {
            0xe8 => Some(&mut calls),
            0xe9 => Some(&mut jumps),
            _ if b & 0xc7 == 0x05 && after_opcode => Some(&mut operands),
            _ => None,
        };
        after_opcode = OPCODES.contains(&b);
        let Some(addresses) = site else { continue };
        must(!code.is_empty(), "the code ends at a site")?;
        if code.0[0] == 0xd6 {
            code.u8()?;
        } else {
            let address = from_bytes(addresses.bytes(4)?, true) as u32;
            output.extend(address.wrapping_sub(output.len() as u32 + 4).to_le_bytes());
        }
    }
    [calls, jumps, operands].iter().try_for_each(Cursor::end)?;
    Ok(output)
}

pub fn arm64(parameters: &mut Cursor, streams: &[Vec<u8>]) -> Result<Vec<u8>> {
    let [stream] = streams else {
        return Err(Error::Damaged("arm64 needs one stream"));
    };
    let offset = parameters.varint_in(0..=stream.len().min(3), "arm64's offset")?;
    let mut output = stream.clone();
    for (i, bytes) in (0u32..).zip(output[offset..].as_chunks_mut().0) {
        let mut word = u32::from_le_bytes(*bytes);
        if word >> 26 == 0b100101 {
            word = word & 0xfc00_0000 | word.wrapping_sub(i) & 0x03ff_ffff;
        } else if word & 0x9f00_0000 == 0x9000_0000 {
            let number = (word >> 29 & 3 | (word >> 5 & 0x7ffff) << 2).wrapping_sub(i / 1024);
            word = word & 0x9f00_001f | (number & 3) << 29 | (number >> 2 & 0x7ffff) << 5;
        }
        *bytes = word.to_le_bytes();
    }
    Ok(output)
}
