//! `x86`: moves the addresses of calls, jumps and rip-relative operands to streams of their own.
//!
//! This is branch conversion with split streams, as in 7-Zip's BCJ2.
//! The addresses become absolute, so that equal targets repeat, and the instructions left behind
//! match more often without them. A site is recognised from its last two bytes alone. Where what
//! follows one is no likely address, an escape byte says that it stayed in place.

use crate::filter::{Error, Filter, Input, Inverse, Result, Rewriter, Streams, submit};
use crate::filters::kernel::cpu::Cpu;

submit! { Filter::rewriter("x86", 1, "Splits the addresses out of x86 and x86-64 code", |_| Box::new(X86)) }

/// An opcode that 64-bit code never starts with, and 32-bit code hardly ever.
const ESCAPE: u8 = 0xd6;
const ADDRESS_STREAMS: usize = 3;
/// A shorter jump stays within its function, and repeats as it is wherever that is copied.
const NEAREST_JUMP: u32 = 1 << 12;
/// Bytes that would reach this far are unlikely to be an address.
const FARTHEST_TARGET: u32 = 1 << 26;

#[derive(Clone, Copy, PartialEq, Eq)]
enum AddressStream {
    Calls,
    Jumps,
    Operands,
}

struct X86;

/// The opcodes that commonly take a memory operand: arithmetic, moves, and the second bytes of SSE.
static TAKES_OPERAND: [bool; 256] = {
    let opcodes = [
        0x01, 0x03, 0x10, 0x11, 0x12, 0x28, 0x29, 0x2b, 0x2e, 0x2f, 0x33, 0x39, 0x3b, 0x54, 0x57,
        0x58, 0x59, 0x5c, 0x5e, 0x63, 0x6f, 0x7e, 0x7f, 0x80, 0x81, 0x83, 0x88, 0x89, 0x8b, 0x8d,
        0xb6, 0xb7, 0xc6, 0xc7, 0xf6, 0xff,
    ];
    let mut table = [false; 256];
    let mut index = 0;
    while index < opcodes.len() {
        table[opcodes[index]] = true;
        index += 1;
    }
    table
};

/// The address stream for the operand after these two bytes, if they end a site.
#[inline(always)]
fn stream_after(before: u8, last: u8) -> Option<AddressStream> {
    match (before, last) {
        (_, 0xe8) => Some(AddressStream::Calls),
        (_, 0xe9) => Some(AddressStream::Jumps),
        _ => (last & 0xc7 == 0x05 && TAKES_OPERAND[before as usize])
            .then_some(AddressStream::Operands),
    }
}

/// Finds sites by testing 64 bytes at a time for those that could end one.
struct Sites<'a> {
    bytes: &'a [u8],
    /// Where the 64 bytes start that `candidates` has a bit for.
    base: usize,
    candidates: u64,
}

impl<'a> Sites<'a> {
    const fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            base: 0usize.wrapping_sub(64),
            candidates: 0,
        }
    }

    /// Where the operand of the next site wholly at or after `from` starts, and its stream.
    #[inline(always)]
    fn next(&mut self, from: usize) -> Option<(usize, AddressStream)> {
        loop {
            while self.candidates == 0 {
                self.base = self.base.wrapping_add(64);
                let rest = self
                    .bytes
                    .get(self.base..)
                    .filter(|rest| !rest.is_empty())?;
                let padded = || std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0));
                self.candidates = candidates(rest.first_chunk().copied().unwrap_or_else(padded));
            }
            let at = self.base + self.candidates.trailing_zeros() as usize;
            self.candidates &= self.candidates - 1;
            if at >= from
                && let Some(stream) = stream_after(
                    if at > from { self.bytes[at - 1] } else { 0 },
                    self.bytes[at],
                )
            {
                return Some((at + 1, stream));
            }
        }
    }
}

/// A bit for each byte that is the opcode of a call or jump, or a rip-relative ModRM byte.
#[inline(always)]
fn candidates(bytes: [u8; 64]) -> u64 {
    let mut flags = [0u8; 64];
    for (flag, byte) in flags.iter_mut().zip(bytes) {
        *flag = u8::from(byte & 0xfe == 0xe8) | u8::from(byte & 0xc7 == 0x05);
    }
    // The multiplication gathers eight flags into one byte.
    let mut mask = [0; 8];
    for (bits, eight) in mask.iter_mut().zip(flags.as_chunks::<8>().0) {
        *bits = (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    }
    u64::from_le_bytes(mask)
}

/// Whether a displacement is worth making absolute.
#[inline(always)]
fn likely(displacement: i32, stream: AddressStream) -> bool {
    let least = if stream == AddressStream::Jumps {
        NEAREST_JUMP
    } else {
        0
    };
    (least..FARTHEST_TARGET).contains(&displacement.unsigned_abs())
}

impl Rewriter for X86 {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let mut code = Vec::with_capacity(bytes.len() + bytes.len() / 16);
        let mut addresses: [Vec<u8>; ADDRESS_STREAMS] = Default::default();
        let mut sites = Sites::new(bytes);
        let mut done = 0;
        Cpu::best().run(
            #[inline(always)]
            || {
                while let Some((operand, stream)) = sites.next(done) {
                    code.extend_from_slice(&bytes[done..operand]);
                    done = operand;
                    match bytes[operand..] {
                        [a, b, c, d, next, ..]
                            if next != ESCAPE
                                && likely(i32::from_le_bytes([a, b, c, d]), stream) =>
                        {
                            done += 4;
                            addresses[stream as usize].extend(
                                u32::from_le_bytes([a, b, c, d])
                                    .wrapping_add(done as u32)
                                    .to_be_bytes(),
                            );
                        }
                        _ => code.push(ESCAPE),
                    }
                }
            },
        );
        code.extend_from_slice(&bytes[done..]);
        Ok(Some(Streams::new(
            Vec::new(),
            [code].into_iter().chain(addresses).collect(),
        )))
    }
}

impl Inverse for X86 {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let restored = match (parameters, streams) {
            ([], &[code, calls, jumps, operands]) => Cpu::best().run(
                #[inline(always)]
                || restore(code, [calls, jumps, operands], out),
            ),
            _ => None,
        };
        restored
            .ok_or_else(|| Error::damaged("the code and its addresses do not add up to the bytes"))
    }
}

#[inline(always)]
fn restore(code: &[u8], mut addresses: [&[u8]; ADDRESS_STREAMS], out: &mut [u8]) -> Option<()> {
    let mut sites = Sites::new(code);
    let mut read = 0;
    let mut written = 0;
    while let Some((operand, stream)) = sites.next(read) {
        // Sites lie close together, and copying too much is quicker than a call. The excess is overwritten.
        match (
            out.get_mut(written..)?.first_chunk_mut::<64>(),
            code[read..].first_chunk(),
        ) {
            (Some(to), Some(from)) if operand - read <= 64 => *to = *from,
            _ => out
                .get_mut(written..written + operand - read)?
                .copy_from_slice(&code[read..operand]),
        }
        written += operand - read;
        read = operand;

        if *code.get(read)? == ESCAPE {
            read += 1;
        } else {
            let address =
                u32::from_be_bytes(addresses[stream as usize].split_off(..4)?.try_into().ok()?);
            out.get_mut(written..written + 4)?
                .copy_from_slice(&address.wrapping_sub(written as u32 + 4).to_le_bytes());
            written += 4;
        }
    }
    let rest = out
        .get_mut(written..)
        .filter(|rest| rest.len() == code.len() - read)?;
    rest.copy_from_slice(&code[read..]);
    addresses
        .iter()
        .all(|stream| stream.is_empty())
        .then_some(())
}
