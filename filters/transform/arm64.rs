//! `arm64`: makes the targets of calls and page addresses absolute, so that equal targets repeat.
//!
//! This is branch conversion (BCJ), for the instructions BL and ADRP.

use super::only_stream;
use crate::filter::{Cursor, Filter, Input, Inverse, Result, Rewriter, Streams, submit};

submit! { Filter::rewriter("arm64", 1, "Absolute addresses in ARM64 calls", |_| Box::new(Arm64)) }

struct Arm64;

const fn is_call(word: u32) -> bool {
    word >> 26 == 0b10_0101
}

/// Adds each instruction's own place to its target, times `sign`.
fn relocate(code: &mut [u8], sign: u32) {
    for (instruction, index) in code.as_chunks_mut::<4>().0.iter_mut().zip(0u32..) {
        let mut word = u32::from_le_bytes(*instruction);
        if is_call(word) {
            word = word & 0xfc00_0000 | word.wrapping_add(index.wrapping_mul(sign)) & 0x03ff_ffff;
        } else if word & 0x9f00_0000 == 0x9000_0000 {
            // ADRP counts pages of 1024 instructions, with the two lowest bits kept apart.
            let page = (word >> 29 & 3 | word >> 3 & 0x1f_fffc)
                .wrapping_add((index >> 10).wrapping_mul(sign));
            word = word & 0x9f00_001f | (page & 3) << 29 | (page & 0x1f_fffc) << 3;
        }
        *instruction = word.to_le_bytes();
    }
}

impl Rewriter for Arm64 {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        // Near calls have a top byte of 94 or 97, so instructions end where those bytes gather.
        let calls = |&offset: &usize| {
            bytes
                .iter()
                .skip(offset + 3)
                .step_by(4)
                .filter(|byte| matches!(byte, 0x94 | 0x97))
                .count()
        };
        let offset = (0..bytes.len().min(4)).rev().max_by_key(calls).unwrap_or(0);
        let mut stream = bytes.to_vec();
        relocate(&mut stream[offset..], 1);
        Ok(Some(Streams::new(vec![offset as u8], vec![stream])))
    }
}

impl Inverse for Arm64 {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut cursor = Cursor::new(parameters);
        let offset = cursor.at_most(out.len().min(3))?;
        out.copy_from_slice(only_stream(streams, out.len())?);
        relocate(&mut out[offset..], u32::MAX);
        cursor.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_to_one_function_become_equal() {
        let code = [0x9400_0010u32, 0xd503_201f, 0x9400_000e].map(u32::to_le_bytes);
        let mut relocated = code;
        relocate(relocated.as_flattened_mut(), 1);
        assert_eq!(relocated, [code[0], code[1], code[0]]);
    }
}
