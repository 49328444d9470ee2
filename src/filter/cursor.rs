//! The bounded cursor through which all stored bytes are parsed.
//!
//! Decoders call it for every value, so its small reads are inlined.

use super::{Error, Result};

/// Reads fields from the front of a slice, and fails rather than read past its end.
#[derive(Clone, Debug)]
pub struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    /// A cursor at the start of `bytes`.
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The bytes not yet read.
    pub const fn rest(&self) -> &'a [u8] {
        self.0
    }

    /// The next `len` bytes.
    ///
    /// # Errors
    /// [`Error::damaged`], if fewer are left.
    #[inline]
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0
            .split_off(..len)
            .ok_or_else(|| Error::damaged("a field runs past the end"))
    }

    /// The next `N` bytes.
    ///
    /// # Errors
    /// [`Error::damaged`], if fewer are left.
    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(N)?);
        Ok(array)
    }

    /// The next byte.
    ///
    /// # Errors
    /// [`Error::damaged`], if none is left.
    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    /// The next number, as [`put_varint`] writes it.
    ///
    /// # Errors
    /// [`Error::damaged`], if it is cut short, past 64 bits, or not in its shortest form.
    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            let overflows = shift == 63 && byte > 1;
            let is_padding = shift > 0 && byte == 0;
            if overflows || is_padding {
                break;
            }
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::damaged("a number is malformed"))
    }

    /// The next varint, which must not be above `most`.
    ///
    /// # Errors
    /// [`Error::damaged`], if it is, or is no [`varint`](Self::varint).
    pub fn at_most(&mut self, most: usize) -> Result<usize> {
        let value = self.varint()?;
        let fitting = usize::try_from(value).ok().filter(|&value| value <= most);
        fitting.ok_or_else(|| {
            Error::damaged(format!("a field holds {value} where at most {most} fits"))
        })
    }

    /// A varint, and then that many bytes.
    ///
    /// # Errors
    /// [`Error::damaged`], if the varint is malformed or fewer bytes are left.
    pub fn counted_bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.at_most(usize::MAX)?;
        self.bytes(len)
    }

    /// Ends the reading.
    ///
    /// # Errors
    /// [`Error::damaged`], if any bytes are left.
    pub fn finish(self) -> Result<()> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Error::damaged("bytes are left over after the last field"))
        }
    }
}

/// Appends `value` as LEB128: seven bits a byte, lowest first, with the top bit set on all bytes but the last.
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_are_leb128_in_their_shortest_form() {
        let mut out = Vec::new();
        put_varint(&mut out, 624_485);
        assert_eq!(out, [0xe5, 0x8e, 0x26]);
        put_varint(&mut out, u64::MAX);
        let mut cursor = Cursor::new(&out);
        assert_eq!(
            (cursor.varint(), cursor.varint()),
            (Ok(624_485), Ok(u64::MAX))
        );
        for bad in [
            &[0x80][..],
            &[0x80, 0],
            &[0xff; 11],
            &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2],
        ] {
            assert!(Cursor::new(bad).varint().is_err(), "{bad:?}");
        }
    }
}
