//! `x86-fields`. One walk over the instructions serves both directions: it asks a [`X86Mover`] to move
//! each field, and learns from the bytes moved what comes next.

use super::jumps::{JumpReader, JumpWriter};
use super::mismatch;
use super::opcodes::{ESCAPED, PLAIN};
use crate::filter::{Filter, Histogram, Input, Inverse, Kind, Result, Rewriter, Streams, submit};

submit! {
    Filter::rewriter("x86-fields", 1, "Splits x86 instructions into their fields", |_| {
        Box::new(X86Fields)
    })
    .preparing_from(3, Kind::X86)
    .sampled_in(|_| 1)
}

/// No instruction starts in the last bytes, so none runs past the end.
const TAIL_LEN: usize = 16;
/// Code with a REX prefix more often than this is taken to be 64-bit.
const MOST_BYTES_PER_REX: usize = 80;

/// The streams, before those of the jumps.
#[derive(Clone, Copy)]
enum X86Field {
    /// Prefixes, opcodes, ModRM and SIB bytes, and the short fields that go closely with them.
    Code,
    ShortStackOffset,
    LongStackOffset,
    LongOffset,
    LongImmediate,
    ShortJump,
    Call,
    DataAddress,
}

const FIELDS: usize = 8;

struct X86Fields;

/// Moves fields between the machine code and the streams. `None` means that a stream has run out.
trait X86Mover {
    /// How many bytes of machine code have been passed.
    fn place(&self) -> usize;

    fn copy<const LEN: usize>(&mut self, field: X86Field) -> Option<[u8; LEN]>;

    /// Moves a 32-bit address, which is stored with `origin` added.
    fn address(&mut self, field: X86Field, origin: u32) -> Option<()>;

    /// Moves the 32-bit distance of a jump from `origin`.
    fn jump(&mut self, origin: u32) -> Option<()>;
}

struct X86Walk<M> {
    mover: M,
    is_64_bit: bool,
}

impl<M: X86Mover> X86Walk<M> {
    /// Moves the instructions of `len` bytes of machine code.
    fn run(&mut self, len: usize) -> Option<()> {
        // The length of an immediate operand that may be long: 2 after `66`, and 8 after REX.W.
        let mut operand_len = 4;
        while self.mover.place() + TAIL_LEN < len {
            let opcode = self.code_byte()?;
            let letter = match PLAIN[usize::from(opcode)] {
                b'P' => {
                    operand_len = 2;
                    continue;
                }
                b'R' => {
                    if self.is_64_bit && opcode & 8 != 0 {
                        operand_len = 8;
                    }
                    continue;
                }
                b'E' => self.opcode_in_map(1)?,
                b'U' => self.code_byte().and_then(|_| self.opcode_in_map(1))?,
                b'V' => {
                    let [map, _] = self.mover.copy(X86Field::Code)?;
                    self.opcode_in_map(map & 31)?
                }
                b'W' => {
                    let [map, _, _] = self.mover.copy(X86Field::Code)?;
                    self.opcode_in_map(map & 7)?
                }
                letter => letter,
            };
            self.operands(letter, std::mem::replace(&mut operand_len, 4))?;
        }

        while self.mover.place() < len {
            self.code_byte()?;
        }
        Some(())
    }

    #[inline(always)]
    fn code_byte(&mut self) -> Option<u8> {
        self.mover.copy(X86Field::Code).map(|[byte]| byte)
    }

    /// Moves an opcode of the `map` that an escape, VEX or EVEX prefix named, and returns its letter.
    #[inline(always)]
    fn opcode_in_map(&mut self, map: u8) -> Option<u8> {
        let opcode = self.code_byte()?;
        match (map, ESCAPED[usize::from(opcode)]) {
            (1, b'S') => self.code_byte().map(|_| b'm'),
            (1, b'T') => self.code_byte().map(|_| b'B'),
            (1, letter) => Some(letter),
            (3, _) => Some(b'B'),
            _ => Some(b'm'),
        }
    }

    #[inline(always)]
    fn operands(&mut self, letter: u8, operand_len: usize) -> Option<()> {
        let mut immediate_len = match letter {
            b'b' | b'B' | b'F' => 1,
            b'w' => 2,
            b'z' | b'Z' | b'G' => operand_len.min(4),
            b'q' => operand_len,
            b'a' if self.is_64_bit => 8,
            _ => 0,
        };
        match letter {
            b'm' | b'B' | b'Z' | b'F' | b'G' => {
                let modrm = self.code_byte()?;
                // Of the instructions that share these opcodes, only TEST has an immediate.
                if matches!(letter, b'F' | b'G') && modrm & 0x30 != 0 {
                    immediate_len = 0;
                }
                self.memory_operand(modrm, immediate_len)?;
            }
            b'j' => self.mover.copy::<1>(X86Field::ShortJump).map(drop)?,
            b'J' => self.mover.jump(self.end_of_address())?,
            b'C' => self.mover.address(X86Field::Call, self.end_of_address())?,
            b'a' if !self.is_64_bit => self.mover.address(X86Field::DataAddress, 0)?,
            _ => {}
        }
        match immediate_len {
            0 => Some(()),
            1 => self.code_byte().map(drop),
            2 => self.mover.copy::<2>(X86Field::LongImmediate).map(drop),
            4 => self.mover.copy::<4>(X86Field::LongImmediate).map(drop),
            _ => self.mover.copy::<8>(X86Field::LongImmediate).map(drop),
        }
    }

    /// Moves the SIB byte and the offset that `modrm` asks for.
    #[inline(always)]
    fn memory_operand(&mut self, modrm: u8, immediate_len: usize) -> Option<()> {
        let mode = modrm >> 6;
        if mode == 3 {
            return Some(());
        }
        let has_sib = modrm & 7 == 4;
        let base = if has_sib { self.code_byte()? } else { modrm } & 7;

        // Bases 4 and 5 are the stack pointer and the frame pointer.
        match (mode, base) {
            (0, 5) if has_sib => self.mover.copy::<4>(X86Field::LongOffset).map(drop),
            (0, 5) if self.is_64_bit => {
                let next_instruction = self.end_of_address().wrapping_add(immediate_len as u32);
                self.mover.address(X86Field::DataAddress, next_instruction)
            }
            (0, 5) => self.mover.address(X86Field::DataAddress, 0),
            (0, _) => Some(()),
            (1, 4 | 5) => self.mover.copy::<1>(X86Field::ShortStackOffset).map(drop),
            (1, _) => self.code_byte().map(drop),
            (_, 4 | 5) => self.mover.copy::<4>(X86Field::LongStackOffset).map(drop),
            _ => self.mover.copy::<4>(X86Field::LongOffset).map(drop),
        }
    }

    /// The place after the four bytes that come next.
    #[inline(always)]
    fn end_of_address(&self) -> u32 {
        self.mover.place() as u32 + 4
    }
}

struct X86Splitter<'a> {
    bytes: &'a [u8],
    place: usize,
    streams: [Vec<u8>; FIELDS],
    jumps: JumpWriter,
}

impl X86Splitter<'_> {
    #[inline(always)]
    fn take<const LEN: usize>(&mut self) -> Option<[u8; LEN]> {
        let taken = *self.bytes.get(self.place..)?.first_chunk()?;
        self.place += LEN;
        Some(taken)
    }
}

impl X86Mover for X86Splitter<'_> {
    fn place(&self) -> usize {
        self.place
    }

    #[inline(always)]
    fn copy<const LEN: usize>(&mut self, field: X86Field) -> Option<[u8; LEN]> {
        let bytes = self.take()?;
        self.streams[field as usize].extend_from_slice(&bytes);
        Some(bytes)
    }

    #[inline(always)]
    fn address(&mut self, field: X86Field, origin: u32) -> Option<()> {
        let address = u32::from_le_bytes(self.take()?).wrapping_add(origin);
        self.streams[field as usize].extend_from_slice(&address.to_be_bytes());
        Some(())
    }

    #[inline(always)]
    fn jump(&mut self, origin: u32) -> Option<()> {
        let distance = i32::from_le_bytes(self.take()?);
        self.jumps.write(origin, distance);
        Some(())
    }
}

struct X86Joiner<'a> {
    out: &'a mut [u8],
    place: usize,
    streams: [&'a [u8]; FIELDS],
    jumps: JumpReader<'a>,
}

impl X86Joiner<'_> {
    #[inline(always)]
    fn take<const LEN: usize>(&mut self, field: X86Field) -> Option<[u8; LEN]> {
        let (&taken, rest) = self.streams[field as usize].split_first_chunk()?;
        self.streams[field as usize] = rest;
        Some(taken)
    }

    #[inline(always)]
    fn put<const LEN: usize>(&mut self, bytes: [u8; LEN]) -> Option<()> {
        *self.out.get_mut(self.place..)?.first_chunk_mut()? = bytes;
        self.place += LEN;
        Some(())
    }
}

impl X86Mover for X86Joiner<'_> {
    fn place(&self) -> usize {
        self.place
    }

    #[inline(always)]
    fn copy<const LEN: usize>(&mut self, field: X86Field) -> Option<[u8; LEN]> {
        let bytes = self.take(field)?;
        self.put(bytes).map(|()| bytes)
    }

    #[inline(always)]
    fn address(&mut self, field: X86Field, origin: u32) -> Option<()> {
        let address = u32::from_be_bytes(self.take(field)?);
        self.put(address.wrapping_sub(origin).to_le_bytes())
    }

    #[inline(always)]
    fn jump(&mut self, origin: u32) -> Option<()> {
        let distance = self.jumps.read(origin)?;
        self.put(distance.to_le_bytes())
    }
}

/// The REX prefixes `48` and `4c` are a tenth of 64-bit code, and rare decrements in 32-bit code.
fn is_64_bit(bytes: &[u8]) -> bool {
    let histogram = Histogram::of(bytes);
    let counts = histogram.counts();
    (counts[0x48] + counts[0x4c]) as usize > bytes.len() / MOST_BYTES_PER_REX
}

impl Rewriter for X86Fields {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let mut walk = X86Walk {
            mover: X86Splitter {
                bytes,
                place: 0,
                streams: Default::default(),
                jumps: JumpWriter::default(),
            },
            is_64_bit: is_64_bit(bytes),
        };
        walk.mover.streams[X86Field::Code as usize].reserve(bytes.len());
        walk.run(bytes.len()).ok_or_else(mismatch)?;

        let streams = walk
            .mover
            .streams
            .into_iter()
            .chain(walk.mover.jumps.streams);
        Ok(Some(
            Streams::new(vec![walk.is_64_bit.into()], streams.collect()).all_of_kind(Kind::Binary),
        ))
    }
}

impl Inverse for X86Fields {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let (&[mode @ (0 | 1)], Some((&streams, &[heads, highs, lows]))) =
            (parameters, streams.split_first_chunk())
        else {
            return Err(mismatch());
        };
        let len = out.len();
        let mut walk = X86Walk {
            mover: X86Joiner {
                out,
                place: 0,
                streams,
                jumps: JumpReader::new([heads, highs, lows]),
            },
            is_64_bit: mode == 1,
        };
        walk.run(len).ok_or_else(mismatch)?;

        let X86Joiner { streams, jumps, .. } = walk.mover;
        let is_used_up = streams.iter().all(|stream| stream.is_empty()) && jumps.is_used_up();
        is_used_up.then_some(()).ok_or_else(mismatch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_field_goes_to_its_stream() {
        let instructions: [&[u8]; 8] = [
            b"\x48\x8b\x44\x24\x18",                 // mov rax, [rsp + 0x18]
            b"\x48\x83\x3d\x00\x01\x00\x00\x07",     // cmp qword [rip + 0x100], 7
            b"\x66\xc7\x87\x00\x02\x00\x00\x34\x12", // mov word [rdi + 0x200], 0x1234
            b"\xc4\xe3\x7d\x18\xc1\x01",             // vinsertf128 ymm0, ymm0, xmm1, 1
            b"\xe8\x10\x00\x00\x00",                 // call 0x31
            b"\x0f\x84\x00\x01\x00\x00",             // je 0x127
            b"\xe9\xfb\x00\x00\x00",                 // jmp 0x127
            &[0x90; TAIL_LEN],
        ];
        let split = X86Fields
            .rewrite(&Input::new(&instructions.concat()))
            .unwrap()
            .unwrap();
        let code =
            b"\x48\x8b\x44\x24\x48\x83\x3d\x07\x66\xc7\x87\xc4\xe3\x7d\x18\xc1\x01\xe8\x0f\x84\xe9";
        let expected: [&[u8]; 11] = [
            &[&code[..], &[0x90; TAIL_LEN]].concat(),
            &[0x18],
            &[],
            &[0, 2, 0, 0],
            &[0x34, 0x12],
            &[],
            &[0, 0, 0, 0x31],
            &[0, 0, 1, 0x0d],
            &[1, 4],
            &[2],
            &[0],
        ];
        assert_eq!(split.streams(), expected);
    }
}
