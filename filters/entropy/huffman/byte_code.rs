//! A Huffman code for bytes, which every static Huffman coder here is built on.

use super::{lengths, table};
use crate::filter::{Error, Histogram, Result};
use crate::filters::kernel::bits::{BitReader, BitWriter};
use crate::filters::kernel::cpu::Cpu;
use crate::filters::kernel::transposed::{self};

const LONGEST_BYTE_CODE: usize = 15;

pub struct ByteCode {
    /// All zero where there is only one byte value, which then needs no bits.
    pub lengths: [u8; 256],
    only_byte: Option<u8>,
}

/// The code lengths for `weights`, of which at least two are not zero.
pub fn byte_lengths(weights: &[u32; 256]) -> [u8; 256] {
    let mut lengths = [0; 256];
    lengths::assign(weights, LONGEST_BYTE_CODE, &mut lengths);
    lengths
}

/// Codes `bytes` in about `bits` bits.
pub fn encode_payload(lengths: &[u8; 256], bytes: &[u8], bits: usize) -> Vec<u8> {
    let mut payload = BitWriter::with_capacity(bits / 8 + 16);
    transposed::encode(
        Cpu::best(),
        &transposed::code_tree(Cpu::best(), lengths),
        bytes,
        &mut payload,
    );
    payload.finish()
}

pub fn decode_payload(lengths: &[u8; 256], payload: &[u8], out: &mut [u8]) -> Result<()> {
    let mut payload = BitReader::new(payload);
    transposed::decode(
        Cpu::best(),
        &transposed::code_tree(Cpu::best(), lengths),
        &mut payload,
        out,
    );
    payload.finish()
}

impl ByteCode {
    pub fn new(histogram: &Histogram) -> Self {
        let mut present = (0..=255).filter(|&byte| histogram.counts()[byte as usize] > 0);
        match (present.next(), present.next()) {
            (_, Some(_)) => Self {
                lengths: byte_lengths(histogram.counts()),
                only_byte: None,
            },
            (only, None) => Self {
                lengths: [0; 256],
                only_byte: only.or(Some(0)),
            },
        }
    }

    /// The size of the payload for bytes with this histogram.
    pub fn bits(&self, histogram: &Histogram) -> usize {
        let bits = self.lengths.iter().zip(histogram.counts()).map(
            #[inline(always)]
            |(&length, &count)| length as usize * count as usize,
        );
        Cpu::best().run(
            #[inline(always)]
            || {
                let mut sum = 0;
                for bits in bits {
                    sum += bits;
                }
                sum
            },
        )
    }

    pub fn write(&self, table: &mut BitWriter) {
        table.put(self.only_byte.is_some().into(), 1);
        match self.only_byte {
            Some(byte) => table.put(byte.into(), 8),
            None => table::write(&self.lengths, table),
        }
    }

    pub fn read(table: &mut BitReader<'_>) -> Result<Self> {
        let mut code = Self {
            lengths: [0; 256],
            only_byte: None,
        };
        if table.take(1) == 1 {
            code.only_byte = Some(table.take(8) as u8);
        } else {
            let lengths = table::read(table, LONGEST_BYTE_CODE, 256)?;
            code.lengths[..lengths.len()].copy_from_slice(&lengths);
        }
        Ok(code)
    }

    /// Codes `bytes` in about `bits` bits.
    pub fn encode(&self, bytes: &[u8], bits: usize) -> Vec<u8> {
        if self.only_byte.is_some() {
            Vec::new()
        } else {
            encode_payload(&self.lengths, bytes, bits)
        }
    }

    pub fn decode(&self, payload: &[u8], out: &mut [u8]) -> Result<()> {
        match self.only_byte {
            None => return decode_payload(&self.lengths, payload, out),
            Some(byte) if payload.is_empty() => out.fill(byte),
            Some(_) => return Err(Error::damaged("a phase of one byte value has a payload")),
        }
        Ok(())
    }
}
