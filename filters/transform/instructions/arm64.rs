//! `arm64-fields`. The top byte of an instruction tells which of its bits are an address or an
//! offset. Those go to a stream of their own, and the others stay in the code, the highest first.

use super::jumps::{JumpReader, JumpWriter};
use super::mismatch;
use crate::filter::{Filter, Input, Inverse, Kind, Result, Rewriter, Streams, submit};

submit! {
    Filter::rewriter("arm64-fields", 1, "Splits ARM64 instructions into their fields", |_| {
        Box::new(Arm64Fields)
    })
    .preparing_from(3, Kind::Arm64)
    .sampled_in(|_| 4)
}

const IMM26: u32 = (1 << 26) - 1;
const IMM19: u32 = (1 << 19) - 1;
const IMM14: u32 = (1 << 14) - 1;
const IMM21: u32 = (1 << 21) - 1;
/// A page of 4 KiB holds 2¹⁰ instructions.
const PAGE_SHIFT: u32 = 10;
/// The base registers that point into the stack: the frame pointer and the stack pointer.
const STACK_BASES: [u8; 2] = [29, 31];

/// The two streams of offsets.
const STACK_OFFSETS: usize = 0;
const LONG_OFFSETS: usize = 1;

struct Arm64Fields;

#[derive(Clone, Copy)]
enum Arm64Form {
    /// BL.
    Call,
    /// B.
    Jump,
    /// B.cond, CBZ and CBNZ.
    Branch,
    /// TBZ and TBNZ.
    BitBranch,
    /// ADRP.
    Page,
    /// ADD, LDR and STR with an offset of 12 bits.
    Offset,
    Other,
}

const fn form_of(top: u8) -> Arm64Form {
    match top {
        0x94..=0x97 => Arm64Form::Call,
        0x14..=0x17 => Arm64Form::Jump,
        0x54 | 0x34 | 0x35 | 0xb4 | 0xb5 => Arm64Form::Branch,
        0x36 | 0x37 | 0xb6 | 0xb7 => Arm64Form::BitBranch,
        0x90 | 0xb0 | 0xd0 | 0xf0 => Arm64Form::Page,
        0x91 | 0x39 | 0x79 | 0xb9 | 0xf9 | 0x3d | 0xbd | 0xfd => Arm64Form::Offset,
        _ => Arm64Form::Other,
    }
}

/// The low bits of `field` that `mask` covers, as a signed number.
const fn signed(field: u32, mask: u32) -> i32 {
    (field << mask.leading_zeros()).cast_signed() >> mask.leading_zeros()
}

/// Whether an offset goes to a stream: those into the stack, and the long ones that complete a page.
/// Short offsets into structures tell much about the code around them, and stay in it.
const fn offset_stream(base: u8, is_long: bool) -> Option<usize> {
    match (base == STACK_BASES[0] || base == STACK_BASES[1], is_long) {
        (true, _) => Some(STACK_OFFSETS),
        (false, true) => Some(LONG_OFFSETS),
        (false, false) => None,
    }
}

#[derive(Default)]
struct Arm64Splitter {
    code: Vec<u8>,
    calls: Vec<u8>,
    pages: Vec<u8>,
    offsets: [Vec<u8>; 2],
    jumps: JumpWriter,
}

struct Arm64Joiner<'a> {
    code: &'a [u8],
    calls: &'a [u8],
    pages: &'a [u8],
    offsets: [&'a [u8]; 2],
    jumps: JumpReader<'a>,
}

impl Arm64Splitter {
    /// Splits `word`, which is instruction number `index`.
    fn split(&mut self, word: u32, index: u32) {
        let top = (word >> 24) as u8;
        let register = word as u8 & 31;
        match form_of(top) {
            Arm64Form::Call => {
                self.code.push(0x94);
                self.calls
                    .extend((word.wrapping_add(index) & IMM26).to_be_bytes());
            }
            Arm64Form::Jump => {
                self.code.push(0x14);
                self.jumps.write(index, signed(word, IMM26));
            }
            Arm64Form::Branch => {
                self.code.extend([top, register]);
                self.jumps.write(index, signed(word >> 5, IMM19));
            }
            Arm64Form::BitBranch => {
                self.code.extend([top, (word >> 19) as u8 & 31, register]);
                self.jumps.write(index, signed(word >> 5, IMM14));
            }
            Arm64Form::Page => {
                let page = (word >> 29 & 3 | (word >> 5 & IMM19) << 2) + (index >> PAGE_SHIFT);
                self.code.extend([0x90, register]);
                self.pages.extend(&(page & IMM21).to_be_bytes()[1..]);
            }
            Arm64Form::Offset => {
                let base = (word >> 5) as u8 & 31;
                let offset = (word >> 10) as u16 & 0xfff;
                let is_long = offset >= 64;
                let base_byte = (word >> 16) as u8 & 0xc0 | u8::from(is_long) << 5 | base;
                self.code.extend([top, base_byte, register]);

                let stream = offset_stream(base, is_long)
                    .map_or(&mut self.code, |stream| &mut self.offsets[stream]);
                stream.extend(&offset.to_be_bytes()[usize::from(!is_long)..]);
            }
            Arm64Form::Other => self.code.extend(word.to_be_bytes()),
        }
    }
}

/// The next `LEN` bytes of `stream`, as a big-endian number.
#[inline(always)]
fn take<const LEN: usize>(stream: &mut &[u8]) -> Option<u32> {
    let bytes = stream.split_off(..LEN)?;
    Some(
        bytes
            .iter()
            .fold(0, |number, &byte| number << 8 | u32::from(byte)),
    )
}

impl Arm64Joiner<'_> {
    /// Instruction number `index`.
    fn join(&mut self, index: u32) -> Option<u32> {
        let top = take::<1>(&mut self.code)?;
        let low_bits = match form_of(top as u8) {
            Arm64Form::Call => take::<4>(&mut self.calls)?.wrapping_sub(index) & IMM26,
            Arm64Form::Jump => self.jumps.read(index)? & IMM26,
            Arm64Form::Branch => {
                take::<1>(&mut self.code)? | (self.jumps.read(index)? & IMM19) << 5
            }
            Arm64Form::BitBranch => {
                let bit = take::<1>(&mut self.code)?;
                bit << 19 | take::<1>(&mut self.code)? | (self.jumps.read(index)? & IMM14) << 5
            }
            Arm64Form::Page => {
                let page = take::<3>(&mut self.pages)?.wrapping_sub(index >> PAGE_SHIFT);
                take::<1>(&mut self.code)? | (page & 3) << 29 | (page >> 2 & IMM19) << 5
            }
            Arm64Form::Offset => {
                let base_byte = take::<1>(&mut self.code)?;
                let register = take::<1>(&mut self.code)?;
                let is_long = base_byte & 32 != 0;
                let stream = offset_stream(base_byte as u8 & 31, is_long)
                    .map_or(&mut self.code, |stream| &mut self.offsets[stream]);
                let offset = if is_long {
                    take::<2>(stream)?
                } else {
                    take::<1>(stream)?
                };
                (base_byte & 0xc0) << 16 | offset << 10 | (base_byte & 31) << 5 | register
            }
            Arm64Form::Other => take::<3>(&mut self.code)?,
        };
        Some(top << 24 | low_bits)
    }

    fn restore(mut self, skipped: usize, out: &mut [u8]) -> Option<()> {
        let (before, rest) = out.split_at_mut_checked(skipped)?;
        before.copy_from_slice(self.code.split_off(..skipped)?);
        let (words, after) = rest.as_chunks_mut();
        for (word, index) in words.iter_mut().zip(0..) {
            *word = self.join(index)?.to_le_bytes();
        }
        after.copy_from_slice(self.code.split_off(..after.len())?);

        let streams = [
            self.code,
            self.calls,
            self.pages,
            self.offsets[0],
            self.offsets[1],
        ];
        (streams.iter().all(|stream| stream.is_empty()) && self.jumps.is_used_up()).then_some(())
    }
}

/// How many bytes lie before the first instruction: the top bytes are where the most have a form.
fn alignment(bytes: &[u8]) -> usize {
    let with_form = |&skipped: &usize| {
        let tops = bytes.iter().skip(skipped + 3).step_by(4 * 7);
        tops.filter(|&&top| !matches!(form_of(top), Arm64Form::Other))
            .count()
    };
    (0..bytes.len().min(4))
        .rev()
        .max_by_key(with_form)
        .unwrap_or(0)
}

impl Rewriter for Arm64Fields {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let (before, rest) = bytes.split_at(alignment(bytes));
        let (words, after) = rest.as_chunks();

        let mut splitter = Arm64Splitter::default();
        splitter.code.extend(before);
        for (&word, index) in words.iter().zip(0..) {
            splitter.split(u32::from_le_bytes(word), index);
        }
        splitter.code.extend(after);

        let Arm64Splitter {
            code,
            calls,
            pages,
            offsets,
            jumps,
        } = splitter;
        let streams = [code, calls, pages]
            .into_iter()
            .chain(offsets)
            .chain(jumps.streams);
        Ok(Some(
            Streams::new(vec![before.len() as u8], streams.collect()).all_of_kind(Kind::Binary),
        ))
    }
}

impl Inverse for Arm64Fields {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let (&[skipped @ 0..4], &[code, calls, pages, stack, long, heads, highs, lows]) =
            (parameters, streams)
        else {
            return Err(mismatch());
        };
        let joiner = Arm64Joiner {
            code,
            calls,
            pages,
            offsets: [stack, long],
            jumps: JumpReader::new([heads, highs, lows]),
        };
        joiner.restore(skipped.into(), out).ok_or_else(mismatch)
    }
}
