//! The fields of one header block, in all the ways that writers fill them.

use std::ops::Range;

use tar::Header;

use crate::{Error, Result};

pub const BLOCK: usize = 512;
/// Tar writes 20 blocks at a time, and pads the last such record.
pub const RECORD: usize = 20 * BLOCK;

const CHECKSUM: Range<usize> = 148..156;
const MAGIC: Range<usize> = 257..263;
const VERSION: Range<usize> = 263..265;
const DEVICE_MAJOR: Range<usize> = 329..337;
const DEVICE_MINOR: Range<usize> = 337..345;

/// The zeros that bring `len` bytes to a whole number of blocks.
pub const fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK as u64
}

pub fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// A numeric field: octal between spaces and zero bytes, or base 256 in two's complement.
fn number(field: &[u8]) -> Result<i128> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        // The top bit marks base 256, and the bit below it is the sign.
        let mut value = i128::from((first << 1) as i8 >> 1);
        for &byte in rest {
            value = value << 8 | i128::from(byte);
        }
        return Ok(value);
    }

    let is_filler = |byte: &&u8| matches!(byte, b' ' | 0);
    let digits = field.iter().skip_while(is_filler);
    let mut value = 0;
    for &digit in digits.take_while(|byte| !is_filler(byte)) {
        if !matches!(digit, b'0'..=b'7') {
            return Err(Error::damaged("a number in a header is malformed"));
        }
        value = value << 3 | i128::from(digit - b'0');
    }
    Ok(value)
}

/// A numeric field that must fit `T`.
pub fn field<T: TryFrom<i128>>(field: &[u8]) -> Result<T> {
    number(field)?
        .try_into()
        .map_err(|_| Error::damaged("a number in a header is out of range"))
}

/// Whether `bytes` start with a block whose checksum holds. Some old writers summed signed bytes.
pub fn is_header(bytes: &[u8]) -> bool {
    let Some(block) = bytes.first_chunk::<BLOCK>() else {
        return false;
    };
    let Ok(stored) = field::<i32>(&block[CHECKSUM]) else {
        return false;
    };

    let mut summed = *block;
    summed[CHECKSUM].fill(b' ');
    let sum = |value: fn(u8) -> i32| summed.into_iter().map(value).sum::<i32>();
    stored == sum(i32::from) || stored == sum(|byte| i32::from(byte as i8))
}

/// Whether `bytes` start like a POSIX or GNU header, whatever its checksum says.
pub fn has_magic(bytes: &[u8]) -> bool {
    matches!(bytes.get(MAGIC), Some(b"ustar\0" | b"ustar "))
}

/// `block` as a header. The crate knows ustar only by a version that not every writer sets.
pub fn parse(block: &[u8; BLOCK]) -> Header {
    let mut header = Header::from_byte_slice(block).clone();
    if block[MAGIC] == *b"ustar\0" {
        header.as_mut_bytes()[VERSION].copy_from_slice(b"00");
    }
    header
}

/// The byte that says what kind of entry a header starts.
pub fn type_flag(header: &Header) -> u8 {
    header.as_old().linkflag[0]
}

/// The major and minor fields, which lie alike in every form that has them.
pub fn device(header: &Header) -> Result<(u32, u32)> {
    let bytes = header.as_bytes();
    Ok((field(&bytes[DEVICE_MAJOR])?, field(&bytes[DEVICE_MINOR])?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_octal_or_base_256() {
        assert_eq!(number(b"   644 \0"), Ok(0o644));
        assert_eq!(number(b"777777777777"), Ok((1 << 36) - 1));
        assert_eq!(number(&[0; 8]), Ok(0));
        assert_eq!(
            number(&[0x80, 0, 0, 0, 0, 0, 0, 2, 0x40, 0, 0, 0]),
            Ok(9 << 30)
        );
        assert_eq!(
            number(&[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xfe]),
            Ok(-2)
        );
        assert!(number(b"0000089\0").is_err());
    }
}
