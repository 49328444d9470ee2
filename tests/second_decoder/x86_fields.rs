//! filters/x86-fields.md.

use crate::cursor::{Cursor, all_used_up, open_streams};
use crate::error::{Result, must};
use crate::jumps::Jumps;

/// A letter for each opcode, by its high and then its low half.
type Letters = [&'static [u8; 16]; 16];

const PLAIN: Letters = [
    b"mmmmbz..mmmmbz.E",
    b"mmmmbz..mmmmbz..",
    b"mmmmbz..mmmmbz..",
    b"mmmmbz..mmmmbz..",
    b"RRRRRRRRRRRRRRRR",
    b"................",
    b"..Wm..P.zZbB....",
    b"jjjjjjjjjjjjjjjj",
    b"BZBBmmmmmmmmmmmm",
    b"................",
    b"aaaa....bz......",
    b"bbbbbbbbqqqqqqqq",
    b"BBw.VUBZ..w..b..",
    b"mmmm....mmmmmmmm",
    b"jjjj....CJ.j....",
    b"......FG......mm",
];

const ESCAPED: Letters = [
    b"mmmm.........m..",
    b"mmmmmmmmmmmmmmmm",
    b"mmmm....mmmmmmmm",
    b"........S.T.....",
    b"mmmmmmmmmmmmmmmm",
    b"mmmmmmmmmmmmmmmm",
    b"mmmmmmmmmmmmmmmm",
    b"BBBBmmm.mmmmmmmm",
    b"JJJJJJJJJJJJJJJJ",
    b"mmmmmmmmmmmmmmmm",
    b"...mBm.....mBmmm",
    b"mmmmmmmmmmBmmmmm",
    b"mmBmBBBm........",
    b"mmmmmmmmmmmmmmmm",
    b"mmmmmmmmmmmmmmmm",
    b"mmmmmmmmmmmmmmmm",
];

fn look_up(letters: &Letters, opcode: u8) -> u8 {
    letters[usize::from(opcode >> 4)][usize::from(opcode & 15)]
}

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let [
        code,
        short_stack,
        long_stack,
        offsets,
        immediates,
        short_jumps,
        calls,
        data,
        jumps @ ..,
    ] = open_streams::<11>(streams)?;
    let mut decoder = Instructions {
        is_64_bit: parameters.flag()?,
        size: 4,
        output: Vec::new(),
        code,
        short_stack,
        long_stack,
        offsets,
        immediates,
        short_jumps,
        calls,
        data,
        jumps: Jumps::new(jumps),
    };
    while decoder.output.len() + 16 < n {
        decoder.instruction()?;
    }
    must(decoder.output.len() <= n, "an instruction passes the end")?;

    decoder.output.extend(decoder.code.rest());
    decoder.jumps.end()?;
    all_used_up([
        decoder.short_stack,
        decoder.long_stack,
        decoder.offsets,
        decoder.immediates,
        decoder.short_jumps,
        decoder.calls,
        decoder.data,
    ])?;
    Ok(decoder.output)
}

struct Instructions<'a> {
    is_64_bit: bool,
    size: usize,
    output: Vec<u8>,
    code: Cursor<'a>,
    short_stack: Cursor<'a>,
    long_stack: Cursor<'a>,
    offsets: Cursor<'a>,
    immediates: Cursor<'a>,
    short_jumps: Cursor<'a>,
    calls: Cursor<'a>,
    data: Cursor<'a>,
    jumps: Jumps<'a>,
}

fn address(stream: &mut Cursor, origin: u32) -> Result<[u8; 4]> {
    Ok(stream.big_endian(4)?.wrapping_sub(origin).to_le_bytes())
}

impl Instructions<'_> {
    /// Copies bytes of *code*, and returns the first.
    fn copy(&mut self, count: usize) -> Result<u8> {
        let bytes = self.code.bytes(count)?;
        self.output.extend(bytes);
        Ok(bytes[0])
    }

    /// *w* + 4: the end of a u32 that is output next.
    fn after_u32(&self) -> u32 {
        self.output.len() as u32 + 4
    }

    fn instruction(&mut self) -> Result<()> {
        let opcode = self.copy(1)?;
        let letter = match look_up(&PLAIN, opcode) {
            b'P' => {
                self.size = 2;
                return Ok(());
            }
            b'R' => {
                if self.is_64_bit && opcode & 8 != 0 {
                    self.size = 8;
                }
                return Ok(());
            }
            escape @ (b'E' | b'U' | b'V' | b'W') => self.escaped_letter(escape)?,
            letter => letter,
        };

        let i = self.operand(letter)?;
        let stream = match i {
            1 => &mut self.code,
            _ => &mut self.immediates,
        };
        self.output.extend(stream.bytes(i)?);
        self.size = 4;
        Ok(())
    }

    fn escaped_letter(&mut self, escape: u8) -> Result<u8> {
        let map = match escape {
            b'E' => 1,
            b'U' => self.copy(1).map(|_| 1)?,
            b'V' => self.copy(2)? & 31,
            _ => self.copy(3)? & 7,
        };
        let opcode = self.copy(1)?;
        let letter = match map {
            1 => look_up(&ESCAPED, opcode),
            3 => b'B',
            _ => b'm',
        };
        match letter {
            b'S' => self.copy(1).map(|_| b'm'),
            b'T' => self.copy(1).map(|_| b'B'),
            _ => Ok(letter),
        }
    }

    /// Returns *i*, the length of the immediate.
    fn operand(&mut self, letter: u8) -> Result<usize> {
        let mut i = match letter {
            b'b' | b'B' | b'F' => 1,
            b'w' => 2,
            b'z' | b'Z' | b'G' => self.size.min(4),
            b'q' => self.size,
            b'a' if self.is_64_bit => 8,
            _ => 0,
        };
        let origin = self.after_u32();
        match letter {
            b'j' => self.output.push(self.short_jumps.u8()?),
            b'J' => self
                .output
                .extend(self.jumps.distance(origin)?.to_le_bytes()),
            b'C' => self.output.extend(address(&mut self.calls, origin)?),
            b'a' if !self.is_64_bit => self.output.extend(address(&mut self.data, 0)?),
            b'm' | b'B' | b'Z' | b'F' | b'G' => {
                let m = self.copy(1)?;
                if matches!(letter, b'F' | b'G') && m & 0x30 != 0 {
                    i = 0;
                }
                if m >> 6 != 3 {
                    self.memory_operand(m, i)?;
                }
            }
            _ => {}
        }
        Ok(i)
    }

    fn memory_operand(&mut self, m: u8, i: usize) -> Result<()> {
        let has_sib = m & 7 == 4;
        let base = if has_sib { self.copy(1)? & 7 } else { m & 7 };
        let origin = if self.is_64_bit {
            self.after_u32() + i as u32
        } else {
            0
        };
        match (m >> 6, base) {
            (0, 5) if has_sib => self.output.extend(self.offsets.bytes(4)?),
            (0, 5) => self.output.extend(address(&mut self.data, origin)?),
            (0, _) => {}
            (1, 4 | 5) => self.output.push(self.short_stack.u8()?),
            (1, _) => self.output.push(self.code.u8()?),
            (_, 4 | 5) => self.output.extend(self.long_stack.bytes(4)?),
            _ => self.output.extend(self.offsets.bytes(4)?),
        }
        Ok(())
    }
}
