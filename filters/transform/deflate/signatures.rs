//! Finding the headers behind which a deflate stream may start.

use super::chunks::{HEADER_LEN, IDAT};
use crate::filters::kernel::cpu::Cpu;

/// How many positions are ruled out at once.
const STRIDE: usize = 128;
/// A gzip header's name or comment is taken to be no longer than this.
const LONGEST_GZIP_TEXT: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrapper {
    Gzip,
    Zlib,
    Zip,
    /// A zlib stream within IDAT chunks.
    Png,
}

#[derive(Clone, Copy, Debug)]
pub struct Signature {
    /// Where the header starts.
    pub at: usize,
    pub wrapper: Wrapper,
    /// Where the deflate stream starts, or for PNG its first chunk. It may be past the end of the bytes.
    pub stream: usize,
}

/// Whether a header may start with these bytes. It has no branches, so that it vectorises.
#[inline(always)]
fn may_start(first: u8, second: u8, third: u8) -> bool {
    let gzip = (first == 0x1f) & (second == 0x8b);
    let zip = (first == b'P') & (second == b'K') & (third == 3);
    let zlib = (first == 0x78)
        & ((second == 0x01) | (second == 0x5e) | (second == 0x9c) | (second == 0xda));
    let png = (first == b'I') & (second == b'D') & (third == b'A');
    let pdf = (first == b'a') & (second == b'm') & ((third == b'\n') | (third == b'\r'));
    gzip | zip | zlib | png | pdf
}

/// The first header whose signature is at or after `from`.
pub fn next(bytes: &[u8], mut from: usize) -> Option<Signature> {
    let cpu = Cpu::best();
    while from < bytes.len() {
        from = cpu.run(
            #[inline(always)]
            || skip_strides(bytes, from),
        );
        for (index, three) in bytes[from..].windows(3).take(STRIDE).enumerate() {
            if may_start(three[0], three[1], three[2])
                && let Some(signature) = parse(bytes, from + index)
            {
                return Some(signature);
            }
        }
        from += STRIDE;
    }
    None
}

#[inline(always)]
fn skip_strides(bytes: &[u8], mut at: usize) -> usize {
    while let Some(stride) = bytes[at..].first_chunk::<{ STRIDE + 2 }>() {
        let mut any = 0;
        for index in 0..STRIDE {
            any |= u8::from(may_start(
                stride[index],
                stride[index + 1],
                stride[index + 2],
            ));
        }
        if any != 0 {
            break;
        }
        at += STRIDE;
    }
    at
}

/// Whether `bytes` start with a zlib header (RFC 1950) that needs no dictionary.
pub fn is_zlib_header(bytes: &[u8]) -> bool {
    matches!(*bytes, [method, flags, ..]
        if method & 0x8f == 8 && flags & 0x20 == 0 && u16::from_be_bytes([method, flags]) % 31 == 0)
}

fn parse(bytes: &[u8], at: usize) -> Option<Signature> {
    let header = &bytes[at..];
    let (wrapper, len) = match header {
        [0x1f, 0x8b, 8, 0..0x20, ..] => (Wrapper::Gzip, gzip_header_len(header)?),
        [b'P', b'K', 3, 4, _, _, flags, _, 8, 0, ..] if flags & 1 == 0 => {
            let variable_len = u16_at(header, 26)? + u16_at(header, 28)?;
            (Wrapper::Zip, 30 + variable_len)
        }
        [0x78, ..] => (Wrapper::Zlib, 2),
        // The headers of smaller windows are common byte pairs, so they count only after PDF's keyword.
        [b'a', b'm', b'\r', b'\n', rest @ ..] | [b'a', b'm', b'\n', rest @ ..]
            if bytes[..at].ends_with(b"stre") && is_zlib_header(rest) =>
        {
            (Wrapper::Zlib, header.len() - rest.len() + 2)
        }
        _ if header.starts_with(IDAT) => {
            return Some(Signature {
                at,
                wrapper: Wrapper::Png,
                stream: at.checked_sub(HEADER_LEN - IDAT.len())?,
            });
        }
        _ => return None,
    };
    Some(Signature {
        at,
        wrapper,
        stream: at + len,
    })
}

fn u16_at(bytes: &[u8], at: usize) -> Option<usize> {
    let field = bytes.get(at..)?.first_chunk()?;
    Some(u16::from_le_bytes(*field).into())
}

/// The length of a header of RFC 1952.
fn gzip_header_len(header: &[u8]) -> Option<usize> {
    const HAS_CRC: u8 = 2;
    const HAS_EXTRA: u8 = 4;
    const HAS_NAME: u8 = 8;
    const HAS_COMMENT: u8 = 16;
    let has = |flag: u8| header[3] & flag != 0;

    let mut len = 10;
    if has(HAS_EXTRA) {
        len += 2 + u16_at(header, len)?;
    }
    for text in [HAS_NAME, HAS_COMMENT] {
        if has(text) {
            let rest = header.get(len..)?;
            len += memchr::memchr(0, &rest[..rest.len().min(LONGEST_GZIP_TEXT)])? + 1;
        }
    }
    Some(len + 2 * usize::from(has(HAS_CRC)))
}
