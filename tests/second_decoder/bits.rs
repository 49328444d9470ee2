//! filters/README.md, "Bit streams".

use crate::error::{Result, must};

pub struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Bits<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::at(bytes, 0)
    }

    pub fn at(bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position }
    }

    pub fn bit(&mut self) -> Result<usize> {
        must(
            self.position / 8 < self.bytes.len(),
            "a bit stream is cut short",
        )?;
        let bit = self.bytes[self.position / 8] >> (self.position % 8) & 1;
        self.position += 1;
        Ok(bit.into())
    }

    pub fn field(&mut self, k: usize) -> Result<usize> {
        (0..k).map(|place| Ok(self.bit()? << place)).sum()
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.field(8)? as u8)
    }

    pub fn golomb(&mut self, k: usize) -> Result<usize> {
        let mut z = 0;
        while self.bit()? == 0 {
            z += 1;
        }
        must(z + k <= 40, "a golomb number is too long")?;
        Ok((1 << (z + k)) + self.field(z + k)? - (1 << k))
    }

    pub fn end(&mut self) -> Result<()> {
        let left = 8 * self.bytes.len() - self.position;
        must(left < 8 && self.field(left)? == 0, "bits are left over")
    }
}

/// Writes a bit stream.
#[derive(Default)]
pub struct BitWriter {
    pub bytes: Vec<u8>,
    /// The count of bits written.
    pub length: usize,
}

impl BitWriter {
    pub fn field(&mut self, value: usize, k: usize) -> Result<()> {
        must(value >> k == 0, "a number does not fit its field")?;
        for place in 0..k {
            if self.length.is_multiple_of(8) {
                self.bytes.push(0);
            }
            self.bytes[self.length / 8] |= ((value >> place & 1) as u8) << (self.length % 8);
            self.length += 1;
        }
        Ok(())
    }

    pub fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        bytes
            .iter()
            .try_for_each(|&byte| self.field(byte.into(), 8))
    }

    /// Writes `value` in as many bits as bring the length to a multiple of `unit`.
    pub fn pad(&mut self, value: usize, unit: usize) -> Result<()> {
        self.field(value, self.length.next_multiple_of(unit) - self.length)
    }
}
