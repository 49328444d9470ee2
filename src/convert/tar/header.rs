//! The fields of one header block, in all the ways that writers fill them.

use tar::Header;

use crate::{Error, Result};

pub const BLOCK: usize = 512;
const CHECKSUM: std::ops::Range<usize> = 148..156;

/// The zeros that bring `len` bytes to a whole number of blocks.
pub const fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK as u64
}

/// A numeric field: octal between spaces and zero bytes, or base 256 in two's complement.
pub fn number(field: &[u8]) -> Result<i128> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        return Ok(rest
            .iter()
            .fold(i128::from((first << 1) as i8 >> 1), |value, &byte| value << 8 | i128::from(byte)));
    }
    let start = field.iter().take_while(|byte| matches!(byte, b' ' | 0)).count();
    let mut digits = field[start..].iter().take_while(|byte| !matches!(byte, b' ' | 0));
    let value = digits.try_fold(0, |value, &digit| {
        matches!(digit, b'0'..=b'7').then(|| value << 3 | i128::from(digit - b'0'))
    });
    value.ok_or_else(|| Error::damaged("a number in a header is malformed"))
}

/// A numeric field that must fit `T`.
pub fn field<T: TryFrom<i128>>(field: &[u8]) -> Result<T> {
    number(field)?.try_into().map_err(|_| Error::damaged("a number in a header is out of range"))
}

/// Whether `bytes` start with a block whose checksum holds. Some old writers summed signed bytes.
pub fn is_header(bytes: &[u8]) -> bool {
    let Some(block) = bytes.first_chunk::<BLOCK>() else { return false };
    let summed = || block[..CHECKSUM.start].iter().chain(&[b' '; 8]).chain(&block[CHECKSUM.end..]);
    let sums =
        [summed().map(|&byte| i32::from(byte)).sum(), summed().map(|&byte| i32::from(byte as i8)).sum()];
    field::<i32>(&block[CHECKSUM]).is_ok_and(|stored| sums.contains(&stored))
}

/// `block` as a header. The crate knows ustar only by a version that not every writer sets.
pub fn parse(block: &[u8; BLOCK]) -> Header {
    let mut header = Header::from_byte_slice(block).clone();
    if block[257..263] == *b"ustar\0" {
        header.as_mut_bytes()[263..265].copy_from_slice(b"00");
    }
    header
}

/// The major and minor fields, which lie alike in every form that has them.
pub fn device(header: &Header) -> Result<(u32, u32)> {
    Ok((field(&header.as_bytes()[329..337])?, field(&header.as_bytes()[337..345])?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_octal_or_base_256() {
        assert_eq!(number(b"   644 \0"), Ok(0o644));
        assert_eq!(number(b"777777777777"), Ok((1 << 36) - 1));
        assert_eq!(number(&[0; 8]), Ok(0));
        assert_eq!(number(&[0x80, 0, 0, 0, 0, 0, 0, 2, 0x40, 0, 0, 0]), Ok(9 << 30));
        assert_eq!(number(&[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xfe]), Ok(-2));
        assert!(number(b"0000089\0").is_err());
    }
}
