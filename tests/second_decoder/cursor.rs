//! format.md, "Fields".

use std::ops::RangeInclusive;

use crate::error::{Error, Result, limit, must};
use crate::library_coders;

pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn end(&self) -> Result<()> {
        must(self.is_empty(), "bytes are left over")
    }

    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0
            .split_off(..count)
            .ok_or(Error::Damaged("a field is cut short"))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.bytes(N)?.try_into().expect("there are N bytes"))
    }

    pub fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    pub fn u8(&mut self) -> Result<u8> {
        Ok(self.bytes(1)?[0])
    }

    /// An unsigned little-endian integer of `width` bytes.
    pub fn unsigned(&mut self, width: usize) -> Result<usize> {
        Ok(from_bytes(self.bytes(width)?, false) as usize)
    }

    /// An unsigned big-endian integer of at most 4 bytes.
    pub fn big_endian(&mut self, width: usize) -> Result<u32> {
        Ok(from_bytes(self.bytes(width)?, true) as u32)
    }

    pub fn varint(&mut self) -> Result<usize> {
        let mut value = 0u128;
        for place in 0..10 {
            let byte = self.u8()?;
            value |= u128::from(byte & 0x7f) << (7 * place);
            if byte < 0x80 {
                must(
                    byte != 0 || place == 0,
                    "a varint is not in its shortest form",
                )?;
                return usize::try_from(value).map_err(|_| Error::Damaged("a varint is too large"));
            }
        }
        Err(Error::Damaged("a varint is too long"))
    }

    pub fn varint_in(
        &mut self,
        range: RangeInclusive<usize>,
        field: &'static str,
    ) -> Result<usize> {
        let value = self.varint()?;
        must(range.contains(&value), field)?;
        Ok(value)
    }

    pub fn varint_below(&mut self, bound: usize, field: &'static str) -> Result<usize> {
        let value = self.varint()?;
        must(value < bound, field)?;
        Ok(value)
    }

    /// checkpoints.md: a zigzag that counts from `origin`.
    pub fn zigzag_from(&mut self, origin: usize) -> Result<usize> {
        Ok(origin.wrapping_add(unzigzag(self.varint()? as u64) as usize))
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.varint_in(0..=1, "a flag is neither 0 nor 1")? == 1)
    }

    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let length = self.varint()?;
        self.bytes(length)
    }

    pub fn squeezed(&mut self, most: usize, quantity: &'static str) -> Result<Vec<u8>> {
        let n = limit(self.varint()?, most, quantity)?;
        let stored = self.counted()?;
        if stored.len() == n {
            Ok(stored.to_vec())
        } else {
            library_coders::zstd(stored, n)
        }
    }

    pub fn ended_by_zero(&mut self) -> Result<&'a [u8]> {
        self.ended_by(0)
    }

    pub fn ended_by(&mut self, end: u8) -> Result<&'a [u8]> {
        let length = self
            .0
            .iter()
            .position(|&byte| byte == end)
            .ok_or(Error::Damaged("a text has no end"))?;
        Ok(&self.bytes(length + 1)?[..length])
    }
}

/// checkpoints.md: reads rising numbers. It holds the least that the next can be.
pub struct Rising(pub usize);

impl Rising {
    pub fn read(&mut self, field: &mut Cursor) -> Result<usize> {
        let number = self.0.saturating_add(field.varint()?);
        self.0 = (number.checked_add(1)).ok_or(Error::Damaged("a rising number is too large"))?;
        Ok(number)
    }
}

pub fn from_bytes(bytes: &[u8], big: bool) -> u64 {
    let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if big {
        bytes.iter().fold(0, append)
    } else {
        bytes.iter().rfold(0, append)
    }
}

/// The low `width` bytes of a number.
pub fn to_bytes(number: u64, width: usize, big: bool) -> impl Iterator<Item = u8> {
    (0..width).map(move |i| (number >> (8 * if big { width - 1 - i } else { i })) as u8)
}

/// *z* / 2 if *z* is even, and otherwise -(*z* + 1) / 2.
pub fn unzigzag(z: u64) -> i64 {
    let half = (z / 2) as i64;
    if z.is_multiple_of(2) { half } else { -half - 1 }
}

/// A read position in each stream of a transform that has `N`.
pub fn open_streams<const N: usize>(streams: &[Vec<u8>]) -> Result<[Cursor<'_>; N]> {
    must(streams.len() == N, "a transform's count of streams")?;
    Ok(std::array::from_fn(|i| Cursor(&streams[i])))
}

pub fn all_used_up<'a>(streams: impl IntoIterator<Item = Cursor<'a>>) -> Result<()> {
    streams.into_iter().try_for_each(|stream| stream.end())
}
