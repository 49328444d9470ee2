//! The entropy coder: range asymmetric numeral systems (rANS; Duda 2013), with 64 bits of state.
//!
//! The decoder needs no division. In return the encoder works backwards, so it keeps the steps of
//! one section of a picture and codes them when the section ends.

use std::hint::select_unpredictable;

use crate::filters::kernel::ranking::count_at_most;

/// Chances are in 65536ths.
pub const CERTAIN: u32 = 1 << 16;
/// The state is at least this before each step, and exactly this after a section's last.
const MIN_STATE: u64 = 1 << 32;

/// Where each of sixteen symbols' shares starts: from 0, and rising by at least one each.
pub type Starts = [u16; 16];

/// Either direction of coding, so that the model is written once for both. Each method returns the
/// value that was coded, and a decoder ignores the one that it is given.
pub trait SymbolChannel {
    const DECODES: bool;

    fn symbol(&mut self, symbol: usize, starts: &Starts) -> usize;

    /// `chance` is that of `true`, and is neither 0 nor certain.
    fn flag(&mut self, flag: bool, chance: u32) -> bool;

    /// `len` bits as they are, at most 15. It may be called once after each symbol or flag.
    fn raw(&mut self, bits: u32, len: u32) -> u32;
}

/// The part of the 65536 slots that stands for one outcome.
#[derive(Clone, Copy)]
struct Share {
    start: u16,
    width: u16,
}

impl Share {
    #[inline(always)]
    fn of_symbol(starts: &Starts, symbol: usize) -> Self {
        let start = starts[symbol % 16];
        // After the last symbol comes the first one's 0, which is 65536 in sixteen bits.
        let width = starts[symbol.wrapping_add(1) % 16].wrapping_sub(start);
        Self { start, width }
    }

    #[inline(always)]
    fn of_flag(flag: bool, chance: u32) -> Self {
        let chance = chance as u16;
        Self {
            start: select_unpredictable(flag, 0, chance),
            width: select_unpredictable(flag, chance, chance.wrapping_neg()),
        }
    }
}

/// A symbol or a flag, and the raw bits after it.
struct CodingStep {
    share: Share,
    raw_bits: u16,
    raw_len: u16,
}

#[derive(Default)]
pub struct RansEncoder {
    steps: Vec<CodingStep>,
}

impl RansEncoder {
    /// Appends the section to `out`, and starts another.
    pub fn end_section(&mut self, out: &mut Vec<u8>) {
        let start = out.len();
        let mut state = MIN_STATE;
        for step in self.steps.drain(..).rev() {
            let width = u64::from(step.share.width);
            if state >> (48 - step.raw_len) >= width {
                out.extend((state as u32).to_be_bytes());
                state >>= 32;
            }
            state = state << step.raw_len | u64::from(step.raw_bits);
            state = ((state / width) << 16) + state % width + u64::from(step.share.start);
        }
        out.extend(state.to_be_bytes());
        out[start..].reverse();
    }

    #[inline(always)]
    fn push(&mut self, share: Share) {
        self.steps.push(CodingStep {
            share,
            raw_bits: 0,
            raw_len: 0,
        });
    }
}

impl SymbolChannel for RansEncoder {
    const DECODES: bool = false;

    #[inline(always)]
    fn symbol(&mut self, symbol: usize, starts: &Starts) -> usize {
        self.push(Share::of_symbol(starts, symbol));
        symbol
    }

    #[inline(always)]
    fn flag(&mut self, flag: bool, chance: u32) -> bool {
        self.push(Share::of_flag(flag, chance));
        flag
    }

    #[inline(always)]
    fn raw(&mut self, bits: u32, len: u32) -> u32 {
        if let Some(step) = self.steps.last_mut() {
            step.raw_bits = bits as u16;
            step.raw_len = len as u16;
        }
        bits
    }
}

/// Decodes one section. Past the end of the bytes it reads zeros, and fails when it is finished.
pub struct RansDecoder<'a> {
    state: u64,
    bytes: &'a [u8],
    at: usize,
}

impl<'a> RansDecoder<'a> {
    /// Starts on the section at the front of `bytes`.
    pub fn new(bytes: &'a [u8]) -> Option<Self> {
        let state = u64::from_le_bytes(*bytes.first_chunk()?);
        Some(Self {
            state,
            bytes,
            at: 8,
        })
    }

    /// The bytes after the section, if it ended as it should.
    pub fn finish(self) -> Option<&'a [u8]> {
        self.bytes
            .get(self.at..)
            .filter(|_| self.state == MIN_STATE)
    }

    /// Refills the state if it is low, and returns its slot.
    #[inline(always)]
    fn slot(&mut self) -> u16 {
        if self.state < MIN_STATE {
            let word = self.bytes.get(self.at..).and_then(<[u8]>::first_chunk);
            self.state =
                self.state << 32 | u64::from(word.map_or(0, |&word| u32::from_le_bytes(word)));
            self.at += 4;
        }
        self.state as u16
    }

    #[inline(always)]
    fn take(&mut self, share: Share) {
        let within = self.state as u16 - share.start;
        self.state = u64::from(share.width) * (self.state >> 16) + u64::from(within);
    }
}

impl SymbolChannel for RansDecoder<'_> {
    const DECODES: bool = true;

    #[inline(always)]
    fn symbol(&mut self, _: usize, starts: &Starts) -> usize {
        let symbol = count_at_most(starts, self.slot()) - 1;
        self.take(Share::of_symbol(starts, symbol));
        symbol
    }

    #[inline(always)]
    fn flag(&mut self, _: bool, chance: u32) -> bool {
        let flag = u32::from(self.slot()) < chance;
        self.take(Share::of_flag(flag, chance));
        flag
    }

    #[inline(always)]
    fn raw(&mut self, _: u32, len: u32) -> u32 {
        let bits = self.state as u32 & ((1 << len) - 1);
        self.state >>= len;
        bits
    }
}
