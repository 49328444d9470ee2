//! The bits of a scan: highest first, with a zero byte stuffed after each 0xff.

use crate::filters::transform::jpeg::huffman::Code;

#[inline(always)]
fn has_ff(bytes: u32) -> bool {
    (!bytes).wrapping_sub(0x0101_0101) & bytes & 0x8080_8080 != 0
}

/// Reads bits up to the next marker, and fails on any past it.
pub struct ScanBitReader<'a> {
    bytes: &'a [u8],
    at: usize,
    /// The `count` bits not yet taken, at the top, over zeros.
    buffer: u64,
    count: u32,
}

impl<'a> ScanBitReader<'a> {
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            at: 0,
            buffer: 0,
            count: 0,
        }
    }

    /// Brings the buffer to 32 bits or more, unless a marker comes first.
    #[inline(always)]
    fn refill(&mut self) {
        if self.count >= 32 {
            return;
        }
        if let Some(&four) = self.bytes[self.at..].first_chunk()
            && !has_ff(u32::from_be_bytes(four))
        {
            self.buffer |= u64::from(u32::from_be_bytes(four)) << (32 - self.count);
            self.count += 32;
            self.at += 4;
            return;
        }
        while self.count < 32 {
            let (byte, len) = match self.bytes[self.at..] {
                [0xff, 0, ..] => (0xff, 2),
                [0xff, ..] | [] => return,
                [byte, ..] => (byte, 1),
            };
            self.buffer |= u64::from(byte) << (56 - self.count);
            self.count += 8;
            self.at += len;
        }
    }

    /// The next `len` bits, of which there are at most 32.
    #[inline(always)]
    pub fn take(&mut self, len: u32) -> Option<u32> {
        if self.count < len {
            self.refill();
        }
        self.count = self.count.checked_sub(len)?;
        let bits = self.buffer >> 32 >> (32 - len);
        self.buffer <<= len;
        Some(bits as u32)
    }

    /// The next `len` bits, of which there are at most 64.
    #[inline(always)]
    pub fn take_wide(&mut self, len: u32) -> Option<u64> {
        if len <= 32 {
            return self.take(len).map(u64::from);
        }
        Some(u64::from(self.take(len - 32)?) << 32 | u64::from(self.take(32)?))
    }

    #[inline(always)]
    pub fn symbol(&mut self, code: &Code) -> Option<u8> {
        self.refill();
        let (symbol, len) = code.symbol((self.buffer >> 48) as u16)?;
        self.count = self.count.checked_sub(len)?;
        self.buffer <<= len;
        Some(symbol)
    }

    /// Takes the rest of the current byte, gives back the bytes read ahead, and returns the bits
    /// taken and their count.
    pub fn align(&mut self) -> Option<(u8, u32)> {
        let len = self.count % 8;
        let padding = self.take(len)?;
        while self.count > 0 {
            let byte = self.take(8)?;
            self.at -= if byte == 0xff { 2 } else { 1 };
        }
        Some((padding as u8, len))
    }

    /// After [`align`](Self::align), steps past `marker`, which must be the next, and returns any
    /// bytes before it.
    pub fn pass_marker(&mut self, marker: u8) -> Option<&'a [u8]> {
        let rest = &self.bytes[self.at..];
        let is_marker = |pair: &[u8]| pair[0] == 0xff && !matches!(pair[1], 0 | 0xff);
        let stray = rest.windows(2).position(is_marker)?;
        self.at += stray + 2;
        (rest[stray + 1] == marker).then_some(&rest[..stray])
    }

    /// After [`align`](Self::align), the count of bytes read.
    pub const fn position(&self) -> usize {
        self.at
    }
}

/// Writes bits into a slice, and fails rather than pass its end.
pub struct ScanBitWriter<'a> {
    out: &'a mut [u8],
    at: usize,
    /// The `count` bits not yet written, fewer than 32, at the bottom.
    buffer: u64,
    count: u32,
}

impl<'a> ScanBitWriter<'a> {
    pub const fn new(out: &'a mut [u8]) -> Self {
        Self {
            out,
            at: 0,
            buffer: 0,
            count: 0,
        }
    }

    /// Appends `bits`, which fits in `len` bits, at most 32.
    #[inline(always)]
    pub fn put(&mut self, bits: u32, len: u32) -> Option<()> {
        self.buffer = self.buffer << len | u64::from(bits);
        self.count += len;
        if self.count < 32 {
            return Some(());
        }
        let four = (self.buffer >> (self.count - 32)) as u32;
        if has_ff(four) {
            return self.write_whole_bytes();
        }
        self.count -= 32;
        self.write(&four.to_be_bytes())
    }

    /// Appends `bits`, which fits in `len` bits, at most 64.
    #[inline(always)]
    pub fn put_wide(&mut self, bits: u64, len: u32) -> Option<()> {
        if len > 32 {
            self.put((bits >> 32) as u32, len - 32)?;
        }
        self.put(bits as u32, len.min(32))
    }

    /// Appends the word for `symbol`, and then `extra`, which fits in `len` bits, at most 16.
    #[inline(always)]
    pub fn put_symbol(&mut self, code: &Code, symbol: u8, extra: u32, len: u32) -> Option<()> {
        let (word, word_len) = code.word(symbol)?;
        self.put(word << len | extra, word_len + len)
    }

    /// Fills the current byte with the low bits of `padding`, and writes everything out.
    pub fn align(&mut self, padding: u8) -> Option<()> {
        let len = self.count.wrapping_neg() % 8;
        self.put(u32::from(padding) & ((1 << len) - 1), len)?;
        self.write_whole_bytes()
    }

    /// Appends `bytes` with no stuffing.
    #[inline(always)]
    pub fn write(&mut self, bytes: &[u8]) -> Option<()> {
        self.out
            .get_mut(self.at..self.at + bytes.len())?
            .copy_from_slice(bytes);
        self.at += bytes.len();
        Some(())
    }

    /// The bytes that are not written yet.
    pub const fn room(&self) -> usize {
        self.out.len() - self.at
    }

    #[inline(always)]
    fn write_whole_bytes(&mut self) -> Option<()> {
        while self.count >= 8 {
            self.count -= 8;
            match (self.buffer >> self.count) as u8 {
                0xff => self.write(&[0xff, 0])?,
                byte => self.write(&[byte])?,
            }
        }
        Some(())
    }
}
