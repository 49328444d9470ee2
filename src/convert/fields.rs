//! Reading the little-endian fields of other formats.

use std::io::{Read, Seek, SeekFrom};

use crate::Result;
use crate::filter::Cursor;

pub trait LittleEndian {
    fn u16(&mut self) -> Result<u16>;
    fn u32(&mut self) -> Result<u32>;
    fn u64(&mut self) -> Result<u64>;
}

impl LittleEndian for Cursor<'_> {
    fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }
}

/// The `len` bytes at `offset`, or fewer if `source` ends first.
pub fn bytes_at(source: &mut (impl Read + Seek), offset: u64, len: u64) -> Result<Vec<u8>> {
    /// Room for this much is made at once. More is made only as the bytes turn up.
    const TRUSTED_LEN: u64 = 1 << 20;

    let mut bytes = Vec::with_capacity(len.min(TRUSTED_LEN) as usize);
    source.seek(SeekFrom::Start(offset))?;
    source.take(len).read_to_end(&mut bytes)?;
    Ok(bytes)
}
