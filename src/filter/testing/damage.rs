//! The ways in which stored bytes are damaged for a decoder. They are the same on every run.

use std::fmt;

use super::Encoded;

/// Lengths and counts tend to come first, so each of a part's first bytes is altered.
const LEADING_BYTES: usize = 16;
/// About this many more are altered, evenly spread.
const SPREAD_BYTES: usize = 16;
/// These flip the lowest bit, a varint's continuation bit, and all bits.
const FLIPS: [u8; 3] = [0x01, 0x80, 0xff];

#[derive(Clone, Copy)]
pub enum EncodedPart {
    Parameters,
    Stream(usize),
}

#[derive(Clone, Copy)]
pub enum Alteration {
    Flip {
        part: EncodedPart,
        at: usize,
        bits: u8,
    },
    Cut {
        part: EncodedPart,
        len: usize,
    },
    ByteAdded(EncodedPart),
    StreamRemoved,
    StreamAdded,
    /// The decoder is asked for this many bytes.
    OutputLen(usize),
}

/// The alterations to try on `encoded`.
pub fn all(encoded: &Encoded) -> Vec<Alteration> {
    let mut all = vec![Alteration::StreamAdded];
    if !encoded.streams.is_empty() {
        all.push(Alteration::StreamRemoved);
    }
    let out_len: usize = encoded.ranges.iter().map(|range| range.len()).sum();
    let other_lens = [out_len / 2, out_len - 1, out_len + 1].into_iter();
    all.extend(other_lens.filter(|&len| len > 0).map(Alteration::OutputLen));

    let streams = encoded.streams.iter().enumerate();
    let streams = streams.map(|(index, stream)| (EncodedPart::Stream(index), stream.len()));
    for (part, len) in streams.chain([(EncodedPart::Parameters, encoded.parameters.len())]) {
        all.push(Alteration::ByteAdded(part));
        if len > 0 {
            all.extend([0, len / 2, len - 1].map(|len| Alteration::Cut { part, len }));
        }
        let spread = (LEADING_BYTES..len).rev().step_by(len / SPREAD_BYTES + 1);
        for at in (0..len.min(LEADING_BYTES)).chain(spread) {
            all.extend(FLIPS.map(|bits| Alteration::Flip { part, at, bits }));
        }
    }
    all
}

impl EncodedPart {
    fn of(self, encoded: &mut Encoded) -> &mut Vec<u8> {
        match self {
            Self::Parameters => &mut encoded.parameters,
            Self::Stream(index) => &mut encoded.streams[index],
        }
    }
}

impl Alteration {
    pub fn done_to(self, encoded: &Encoded) -> Encoded {
        let mut damaged = encoded.clone();
        match self {
            Self::Flip { part, at, bits } => part.of(&mut damaged)[at] ^= bits,
            Self::Cut { part, len } => part.of(&mut damaged).truncate(len),
            Self::ByteAdded(part) => part.of(&mut damaged).push(1),
            Self::StreamRemoved => drop(damaged.streams.pop()),
            Self::StreamAdded => damaged.streams.push(vec![1]),
            Self::OutputLen(len) => damaged.ranges = Vec::from_iter(Some(0..len)),
        }
        damaged
    }
}

impl fmt::Display for EncodedPart {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Parameters => write!(formatter, "the parameters"),
            Self::Stream(index) => write!(formatter, "stream {index}"),
        }
    }
}

impl fmt::Display for Alteration {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flip { part, at, bits } => {
                write!(
                    formatter,
                    "with the bits {bits:#04x} flipped in byte {at} of {part}"
                )
            }
            Self::Cut { part, len } => write!(formatter, "with {part} cut to {len} bytes"),
            Self::ByteAdded(part) => write!(formatter, "with a byte added to {part}"),
            Self::StreamRemoved => write!(formatter, "without the last stream"),
            Self::StreamAdded => write!(formatter, "with one more stream"),
            Self::OutputLen(len) => write!(formatter, "when asked for {len} bytes"),
        }
    }
}
