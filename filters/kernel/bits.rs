//! Bit streams. The first bit is the lowest of the first byte, and fields go lowest bit first.

use crate::filter::{Error, Result};

/// The most bits that one call reads or writes.
pub const MAX_FIELD: u32 = 56;

#[inline(always)]
pub const fn low_bits(value: u64, count: u32) -> u64 {
    value & ((1 << count) - 1)
}

#[derive(Default)]
pub struct BitWriter {
    /// Longer than what is written, so that every field is one eight-byte store.
    bytes: Vec<u8>,
    whole_bytes: usize,
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    pub fn with_capacity(bytes: usize) -> Self {
        Self {
            bytes: vec![0; bytes + 16],
            ..Self::default()
        }
    }

    #[inline(always)]
    fn reserve(&mut self, bytes: usize) {
        if self.bytes.len() < self.whole_bytes + bytes {
            self.bytes = grown(std::mem::take(&mut self.bytes), self.whole_bytes + bytes);
        }
    }

    /// Writes `value`, which fits in `count` bits.
    #[inline(always)]
    pub fn put(&mut self, value: u64, count: u32) {
        self.put_all(std::iter::once((value, count)));
    }

    /// Writes many fields with the state held in registers.
    #[inline(always)]
    pub fn put_all(&mut self, fields: impl ExactSizeIterator<Item = (u64, u32)>) {
        self.reserve(8 * fields.len() + 8);
        let bytes = &mut self.bytes[..];
        let mut at = self.whole_bytes;
        let mut pending = self.pending;
        let mut bits = self.pending_bits;
        for (value, count) in fields {
            debug_assert!(count <= MAX_FIELD && value >> count == 0);
            pending |= value << bits;
            bits += count;
            bytes[at..at + 8].copy_from_slice(&pending.to_le_bytes());
            at += bits as usize / 8;
            pending >>= bits & 56;
            bits &= 7;
        }
        self.whole_bytes = at;
        self.pending = pending;
        self.pending_bits = bits;
    }

    /// Writes the first `count` bits of `words`.
    #[inline(always)]
    pub fn put_words(&mut self, words: &[u64], count: usize) {
        let whole = &words[..count / 64];
        let shift = self.pending_bits;
        if let [first, .., last] | [first @ last] = whole {
            self.reserve(8 * whole.len());
            let out = self.bytes[self.whole_bytes..].as_chunks_mut::<8>().0;
            let carry = |word: u64| word >> 1 >> (63 - shift);
            out[0] = (self.pending | first << shift).to_le_bytes();
            for ((out, &word), &previous) in out[1..].iter_mut().zip(&whole[1..]).zip(whole) {
                *out = (word << shift | carry(previous)).to_le_bytes();
            }
            self.pending = carry(*last);
            self.whole_bytes += 8 * whole.len();
        }
        let left = count as u32 % 64;
        let tail = words
            .get(whole.len())
            .map_or(0, |&word| low_bits(word, left));
        self.put_all(
            [
                (tail & 0xffff_ffff, left.min(32)),
                (tail >> 32, left.saturating_sub(32)),
            ]
            .into_iter(),
        );
    }

    /// Writes `value` in the exponential Golomb code of this `order`.
    #[inline]
    pub fn put_golomb(&mut self, value: u64, order: u32) {
        let shifted = value + (1 << order);
        let width = shifted.ilog2();
        self.put(1 << (width - order), width - order + 1);
        self.put(low_bits(shifted, width), width);
    }

    pub const fn bit_len(&self) -> usize {
        self.whole_bytes * 8 + self.pending_bits as usize
    }

    /// The bytes, with the last one padded with zeros.
    pub fn finish(mut self) -> Vec<u8> {
        self.put(0, 0);
        self.bytes.truncate(self.bit_len().div_ceil(8));
        self.bytes
    }
}

#[cold]
fn grown(mut bytes: Vec<u8>, len: usize) -> Vec<u8> {
    bytes.resize(len.max(bytes.len() + bytes.len() / 2) + 64, 0);
    bytes
}

/// At least [`MAX_FIELD`] bits from `position` on, with zeros past the end.
#[inline(always)]
pub fn bits_at(bytes: &[u8], position: usize) -> u64 {
    let at = position / 8;
    let word = bytes.get(at..at + 8).map_or_else(
        || last_word(bytes, at),
        |word| word.try_into().unwrap_or_default(),
    );
    u64::from_le_bytes(word) >> (position % 8)
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> [u8; 8] {
    std::array::from_fn(|index| bytes.get(at + index).copied().unwrap_or(0))
}

/// Reads zeros past the end, so that loops need no check; [`finish`](Self::finish) reports it.
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// How many bits have been read.
    pub const fn position(&self) -> usize {
        self.position
    }

    #[inline(always)]
    pub fn peek(&self) -> u64 {
        bits_at(self.bytes, self.position)
    }

    #[inline(always)]
    pub const fn skip(&mut self, count: u32) {
        self.position += count as usize;
    }

    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u64 {
        let value = low_bits(self.peek(), count);
        self.skip(count);
        value
    }

    /// Reads `count` bits into the front of `words`, clears the rest of the last one, and counts the ones.
    #[inline(always)]
    pub fn take_words(&mut self, words: &mut [u64], count: usize) -> usize {
        let words = &mut words[..count.div_ceil(64)];
        let source = self
            .bytes
            .get(self.position / 8..)
            .unwrap_or_default()
            .as_chunks::<8>()
            .0;
        let shift = self.position % 8;
        let quick = words.len().min(source.len().saturating_sub(1));
        for ((word, low), high) in words[..quick]
            .iter_mut()
            .zip(source)
            .zip(source.get(1..).unwrap_or_default())
        {
            *word =
                u64::from_le_bytes(*low) >> shift | u64::from_le_bytes(*high) << 1 << (63 - shift);
        }
        for (index, word) in words.iter_mut().enumerate().skip(quick) {
            let position = self.position + 64 * index;
            *word = bits_at(self.bytes, position) & 0xffff_ffff
                | bits_at(self.bytes, position + 32) << 32;
        }
        if let Some(last) = words.last_mut() {
            *last &= u64::MAX >> (count.wrapping_neg() % 64);
        }
        self.position += count;
        let mut ones = 0;
        for word in words {
            ones += word.count_ones() as usize;
        }
        ones
    }

    #[inline]
    pub fn take_golomb(&mut self, order: u32) -> Result<u64> {
        let zeros = self.peek().trailing_zeros();
        if zeros + order > 40 {
            return Err(Error::damaged("a number in a table is too long"));
        }
        self.skip(zeros + 1);
        Ok((1 << (zeros + order) | self.take(zeros + order)) - (1 << order))
    }

    pub const fn overran(&self) -> bool {
        self.position > self.bytes.len() * 8
    }

    /// Fails unless the reader stands in the last byte, with only zeros after it.
    pub fn finish(self) -> Result<()> {
        if self.position.div_ceil(8) != self.bytes.len() || self.peek() != 0 {
            return Err(Error::damaged("the bits do not end where the bytes do"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_go_lowest_bit_first() {
        let mut writer = BitWriter::default();
        writer.put(0b101, 3);
        writer.put_golomb(4, 0);
        writer.put_words(&[u64::MAX, 0b10], 66);
        let bytes = writer.finish();
        assert_eq!(
            bytes,
            [0b0110_0101, 255, 255, 255, 255, 255, 255, 255, 255, 0b10]
        );
        let mut reader = BitReader::new(&bytes);
        let mut words = [0; 2];
        assert_eq!(
            (
                reader.take(3),
                reader.take_golomb(0),
                reader.take_words(&mut words, 66)
            ),
            (0b101, Ok(4), 65)
        );
        assert_eq!((words, reader.finish()), ([u64::MAX, 0b10], Ok(())));
    }
}
