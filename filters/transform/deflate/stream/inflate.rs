//! An inflater that keeps the encoder's choices, and can stop and go on at any token.

use std::sync::LazyLock;

use super::alphabets::{
    END_OF_BLOCK, FIRST_LENGTH_SYMBOL, FIXED_LENGTHS, LITERAL_SYMBOLS, Lengths, distance_span,
    length_span,
};
use super::header::DeflateHeader;
use super::lookup::{Lookup, LookupEntry};
use super::{Codes, LONGEST_MATCH, MAX_SECTION_TOKENS, MatchSequence, Opening, Section};
use crate::filters::kernel::bits::{BitReader, bits_at, low_bits};

/// Matches are copied in pieces of this many bytes, and so overshoot by less than that.
const COPY_STEP: usize = 16;
/// The contents grow by this many bytes at a time.
const GROWTH: usize = 4096;

/// Why there is no next section.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InflateStop {
    /// The stream's last block has ended.
    End,
    OutOfInput,
    /// The contents have reached the limit.
    Full,
    /// This is not deflate, or uses the second spelling of the length 258.
    Invalid,
}

/// A Huffman block whose end has not been read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenBlock {
    pub last: bool,
    pub codes: Codes,
}

pub struct Inflater<'a> {
    input: &'a [u8],
    /// In bits: the end of the last section.
    pub position: usize,
    pub open: Option<OpenBlock>,
    stop: Option<InflateStop>,
}

impl<'a> Inflater<'a> {
    pub const fn new(input: &'a [u8], position: usize, open: Option<OpenBlock>) -> Self {
        Self {
            input,
            position,
            open,
            stop: None,
        }
    }

    /// Reads a section, and appends its contents. Matches may reach back to `contents[floor]`, from
    /// which the section's place is counted too. It stops soon after `contents` has `limit` bytes.
    pub fn section(
        &mut self,
        contents: &mut Vec<u8>,
        floor: usize,
        limit: usize,
    ) -> Result<Section, InflateStop> {
        if let Some(stop) = self.stop {
            return Err(stop);
        }
        let start = contents.len() - floor;
        let before = self.position;
        let opening = match self.open {
            Some(_) => Opening::Continued,
            None if contents.len() >= limit => return Err(InflateStop::Full),
            None => self.opening(contents)?,
        };

        let mut sequences = Vec::new();
        let mut closed = true;
        if let Some(block) = self.open.take() {
            closed = self.tokens(&block.codes, contents, floor, limit, &mut sequences)?;
            if !closed && sequences.is_empty() {
                // A section must make progress, so a header with no token after it stays unread.
                self.position = before;
                self.open = Some(block).filter(|_| opening == Opening::Continued);
                return Err(self.stop.unwrap_or(InflateStop::Invalid));
            }
            if !closed {
                self.open = Some(block);
            } else if block.last {
                self.stop = Some(InflateStop::End);
            }
        }
        Ok(Section {
            opening,
            contents: start..contents.len() - floor,
            sequences,
            closed,
        })
    }

    /// Goes on after [`InflateStop::Full`].
    pub const fn go_on(&mut self) {
        self.stop = None;
    }

    /// Reads the header of a Huffman block, or all of a stored block.
    fn opening(&mut self, contents: &mut Vec<u8>) -> Result<Opening, InflateStop> {
        let mut input = BitReader::new(&self.input[self.position / 8..]);
        input.skip(self.position as u32 % 8);
        let last = input.take(1) == 1;
        let codes = match input.take(2) {
            0 => return self.stored(last, contents),
            1 => Some(Codes::Fixed),
            2 => DeflateHeader::read(&mut input).map(|header| Codes::Dynamic(Box::new(header))),
            _ => None,
        };
        if input.overran() {
            return Err(InflateStop::OutOfInput);
        }

        let codes = codes.ok_or(InflateStop::Invalid)?;
        self.position = self.position / 8 * 8 + input.position();
        self.open = Some(OpenBlock {
            last,
            codes: codes.clone(),
        });
        Ok(Opening::Huffman { last, codes })
    }

    fn stored(&mut self, last: bool, contents: &mut Vec<u8>) -> Result<Opening, InflateStop> {
        let after_type = self.position + 3;
        let at = after_type.div_ceil(8);
        let Some(&[low, high, not_low, not_high]) = self.input.get(at..at + 4) else {
            return Err(InflateStop::OutOfInput);
        };
        if [low, high] != [!not_low, !not_high] {
            return Err(InflateStop::Invalid);
        }

        let end = at + 4 + usize::from(u16::from_le_bytes([low, high]));
        contents.extend_from_slice(self.input.get(at + 4..end).ok_or(InflateStop::OutOfInput)?);
        self.position = 8 * end;
        if last {
            self.stop = Some(InflateStop::End);
        }
        let padding_bits = (8 * at - after_type) as u32;
        let padding = low_bits(bits_at(self.input, after_type), padding_bits) as u8;
        Ok(Opening::Stored { last, padding })
    }

    /// Reads tokens, and says whether the block's end followed them.
    fn tokens(
        &mut self,
        codes: &Codes,
        contents: &mut Vec<u8>,
        floor: usize,
        limit: usize,
        sequences: &mut Vec<MatchSequence>,
    ) -> Result<bool, InflateStop> {
        static FIXED: LazyLock<Option<Lookups>> = LazyLock::new(|| Lookups::new(&FIXED_LENGTHS));
        let dynamic;
        let lookups = match codes {
            Codes::Fixed => &*FIXED,
            Codes::Dynamic(header) => {
                dynamic = Lookups::new(&header.lengths);
                &dynamic
            }
        };
        let mut reader = TokenReader {
            input: self.input,
            lookups: lookups.as_ref().ok_or(InflateStop::Invalid)?,
            position: self.position,
            at: contents.len() - floor,
            literals: 0,
            tokens_left: MAX_SECTION_TOKENS,
        };

        let mut stop = InflateStop::Full;
        while stop == InflateStop::Full && reader.tokens_left > 0 && floor + reader.at < limit {
            let until = limit.min(floor + reader.at + GROWTH);
            contents.resize(until + LONGEST_MATCH + COPY_STEP, 0);
            stop = reader.read(&mut contents[floor..], until - floor, sequences);
        }
        contents.truncate(floor + reader.at);
        self.position = reader.position;
        if reader.literals > 0 {
            sequences.push(MatchSequence {
                literals: reader.literals,
                ..MatchSequence::default()
            });
        }

        match stop {
            InflateStop::End => return Ok(true),
            InflateStop::Invalid => return Err(stop),
            InflateStop::Full if reader.tokens_left == 0 => {}
            InflateStop::Full | InflateStop::OutOfInput => self.stop = Some(stop),
        }
        Ok(false)
    }
}

struct Lookups {
    literals: Lookup<1024>,
    distances: Lookup<256>,
}

impl Lookups {
    fn new(lengths: &Lengths) -> Option<Self> {
        let literals = Lookup::new(&lengths[..LITERAL_SYMBOLS], |symbol| match symbol {
            0..END_OF_BLOCK => LookupEntry::new(symbol, LookupEntry::LITERAL),
            END_OF_BLOCK => LookupEntry::new(0, LookupEntry::END),
            FIRST_LENGTH_SYMBOL..286 => {
                let span = length_span(symbol - FIRST_LENGTH_SYMBOL);
                LookupEntry::new(span.first, span.extra_bits as u8)
            }
            _ => LookupEntry::new(0, LookupEntry::INVALID),
        })?;
        let distances = Lookup::new(&lengths[LITERAL_SYMBOLS..], |symbol| match symbol {
            0..30 => {
                let span = distance_span(symbol);
                LookupEntry::new(span.first, span.extra_bits as u8)
            }
            _ => LookupEntry::new(0, LookupEntry::INVALID),
        })?;
        Some(Self {
            literals,
            distances,
        })
    }
}

/// The inner loop's state.
#[derive(Clone, Copy)]
struct TokenReader<'a> {
    input: &'a [u8],
    lookups: &'a Lookups,
    position: usize,
    /// Where the next byte of the contents goes.
    at: usize,
    /// The literals since the last match.
    literals: u32,
    tokens_left: usize,
}

impl TokenReader<'_> {
    /// Fills `out` up to `until` or a match beyond. `End` is here the end of the block.
    fn read(
        &mut self,
        out: &mut [u8],
        until: usize,
        sequences: &mut Vec<MatchSequence>,
    ) -> InflateStop {
        // A copy stays in registers.
        let mut reader = *self;
        let mut stop = InflateStop::Full;
        while reader.at < until && reader.tokens_left > 0 {
            if let Err(reason) = reader.token(out, sequences) {
                stop = reason;
                break;
            }
            reader.tokens_left -= 1;
        }
        *self = reader;
        stop
    }

    #[inline(always)]
    fn token(
        &mut self,
        out: &mut [u8],
        sequences: &mut Vec<MatchSequence>,
    ) -> Result<(), InflateStop> {
        let bits = bits_at(self.input, self.position);
        let entry = self.lookups.literals.get(bits);
        let mut used = u32::from(entry.bits);
        if entry.extra_bits == LookupEntry::LITERAL {
            self.advance(used)?;
            out[self.at] = entry.value as u8;
            self.at += 1;
            self.literals += 1;
            return Ok(());
        }
        if entry.extra_bits >= LookupEntry::INVALID {
            self.advance(used)?;
            let is_end = entry.extra_bits == LookupEntry::END;
            return Err(if is_end {
                InflateStop::End
            } else {
                InflateStop::Invalid
            });
        }

        let len = entry.value + low_bits(bits >> used, entry.extra_bits.into()) as u16;
        used += u32::from(entry.extra_bits);
        let far = self.lookups.distances.get(bits >> used);
        used += u32::from(far.bits);
        let extra_bits = u32::from(far.extra_bits % LookupEntry::INVALID);
        let distance = far.value + low_bits(bits >> used, extra_bits) as u16;
        self.advance(used + extra_bits)?;
        let second_spelling = usize::from(len) == LONGEST_MATCH && entry.extra_bits > 0;
        // An invalid entry gives the distance 0.
        if usize::from(distance).wrapping_sub(1) >= self.at || second_spelling {
            return Err(InflateStop::Invalid);
        }

        copy_match(out, self.at, len.into(), distance.into());
        sequences.push(MatchSequence {
            literals: std::mem::take(&mut self.literals),
            len,
            distance,
        });
        self.at += usize::from(len);
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self, bits: u32) -> Result<(), InflateStop> {
        let position = self.position + bits as usize;
        if position > 8 * self.input.len() {
            return Err(InflateStop::OutOfInput);
        }
        self.position = position;
        Ok(())
    }
}

#[inline(always)]
fn copy_match(out: &mut [u8], mut at: usize, len: usize, mut distance: usize) {
    let end = at + len;
    // Each copy from nearer than a step gets `distance` bytes right, and doubles the period's reach.
    while distance < COPY_STEP && at < end {
        out.copy_within(at - distance..at - distance + COPY_STEP, at);
        at += distance;
        distance *= 2;
    }
    while at < end {
        out.copy_within(at - distance..at - distance + COPY_STEP, at);
        at += COPY_STEP;
    }
}
