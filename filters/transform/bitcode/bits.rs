//! The fields of a bitstream, lowest bit first.

/// How a number is stored.
#[derive(Clone, Copy)]
pub enum Width {
    /// In this many bits, at most 32.
    Fixed(u8),
    /// In chunks of this many bits, from 2 to 32. The top bit of a chunk says that another follows.
    Variable(u8),
}

pub struct FieldReader<'a> {
    bytes: &'a [u8],
    pub place: usize,
}

pub struct FieldWriter<'a> {
    /// What has not been written yet. It takes whole words.
    out: &'a mut [u8],
    pending: u64,
    pub place: usize,
}

impl<'a> FieldReader<'a> {
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, place: 0 }
    }

    #[inline(always)]
    fn take(&mut self, count: u8) -> Option<u64> {
        let rest = self.bytes.get(self.place / 8..)?;
        let word = match rest.first_chunk() {
            Some(&word) => word,
            None if self.place + usize::from(count) > 8 * self.bytes.len() => return None,
            None => std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)),
        };
        let bits = u64::from_le_bytes(word) >> (self.place % 8) & ((1 << count) - 1);
        self.place += usize::from(count);
        Some(bits)
    }

    /// The next number, unless [`FieldWriter::write`] would store it otherwise.
    #[inline(always)]
    pub fn read(&mut self, width: Width) -> Option<u64> {
        let count = match width {
            Width::Fixed(count) => return self.take(count),
            Width::Variable(count) => count,
        };
        let more = 1 << (count - 1);
        let mut number = 0;
        let mut shift = 0;
        loop {
            let chunk = self.take(count)?;
            let part = chunk & (more - 1);
            let shifted = part
                .checked_shl(shift)
                .filter(|shifted| shifted >> shift == part)?;
            number |= shifted;
            if chunk < more {
                return (chunk > 0 || shift == 0).then_some(number);
            }
            shift += u32::from(count - 1);
        }
    }
}

impl<'a> FieldWriter<'a> {
    pub const fn new(out: &'a mut [u8]) -> Self {
        Self {
            out,
            pending: 0,
            place: 0,
        }
    }

    #[inline(always)]
    fn put(&mut self, bits: u64, count: u8) -> Option<()> {
        let pending_count = self.place % 32;
        self.pending |= bits << pending_count;
        self.place += usize::from(count);
        if pending_count + usize::from(count) >= 32 {
            self.out
                .split_off_mut(..4)?
                .copy_from_slice(&(self.pending as u32).to_le_bytes());
            self.pending >>= 32;
        }
        Some(())
    }

    /// Fails if `number` does not fit its width, or the output.
    #[inline(always)]
    pub fn write(&mut self, mut number: u64, width: Width) -> Option<()> {
        match width {
            Width::Fixed(count) if number >> count > 0 => None,
            Width::Fixed(count) => self.put(number, count),
            Width::Variable(count) => {
                let more = 1 << (count - 1);
                while number >= more {
                    self.put(number & (more - 1) | more, count)?;
                    number >>= count - 1;
                }
                self.put(number, count)
            }
        }
    }
}
