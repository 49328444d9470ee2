//! Decompressing a member, and holding it to its length and CRC.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use deflate64::Deflate64Decoder;
use flate2::bufread::DeflateDecoder;
use lzma_rust2::LzmaReader;

use super::header::{CentralHeader, WRAP};
use crate::convert::decompress::{
    XzStreams, corrupt, decoding_error, window_too_large, xz_reader, zstd_reader,
};
use crate::{Error, Result};

// The methods of section 4.4.5.
const STORE: u16 = 0;
const DEFLATE: u16 = 8;
const DEFLATE64: u16 = 9;
const BZIP2: u16 = 12;
const LZMA: u16 = 14;
const OLD_ZSTD: u16 = 20;
const ZSTD: u16 = 93;
const XZ: u16 = 95;

/// Deflate makes at most this many bytes of one.
const DEFLATE_MAX_RATIO: u64 = 1032;
const MIN_LZMA_WINDOW: u64 = 4096;

/// The contents of a member. A read fails at their end unless they are as the directory says.
pub struct CheckedContents<'a> {
    decoder: Box<dyn Read + 'a>,
    stated_len: u64,
    may_have_wrapped: bool,
    stated_crc: u32,
    len: u64,
    hasher: crc32fast::Hasher,
}

impl<'a> CheckedContents<'a> {
    /// `stored` gives the member's data.
    pub fn new(
        header: &CentralHeader<'_>,
        stored: io::Take<impl BufRead + 'a>,
        max_memory: u64,
    ) -> Result<Self> {
        // The writers that let a length wrap know only these two methods.
        let longest = match header.method {
            STORE => stored.limit(),
            DEFLATE => stored.limit().saturating_mul(DEFLATE_MAX_RATIO),
            _ => 0,
        };
        Ok(Self {
            decoder: decoder(header, stored, max_memory)?,
            stated_len: header.len.value,
            may_have_wrapped: header.len.may_have_wrapped && longest >= header.len.value + WRAP,
            stated_crc: header.crc,
            len: 0,
            hasher: crc32fast::Hasher::new(),
        })
    }

    fn check_end(&self) -> Result<()> {
        let len = if self.may_have_wrapped {
            self.len % WRAP
        } else {
            self.len
        };
        if len != self.stated_len {
            return Err(corrupt("it is not as long as its header says"));
        }
        if self.hasher.clone().finalize() != self.stated_crc {
            return Err(corrupt("it fails its CRC"));
        }
        Ok(())
    }
}

impl Read for CheckedContents<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        let len = self.decoder.read(buffer).map_err(decoding_error)?;
        self.hasher.update(&buffer[..len]);
        self.len += len as u64;

        let is_too_long = self.len > self.stated_len && !self.may_have_wrapped;
        if len == 0 || is_too_long {
            self.check_end()?;
        }
        Ok(len)
    }
}

fn decoder<'a>(
    header: &CentralHeader<'_>,
    stored: io::Take<impl BufRead + 'a>,
    max_memory: u64,
) -> Result<Box<dyn Read + 'a>> {
    // A directory or an empty file may have no data at all, whatever its header says of it (4.3.8).
    if stored.limit() == 0 {
        return Ok(Box::new(io::empty()));
    }
    if header.is_encrypted() {
        return Err(Error::unsupported("is encrypted; decrypt the zip first"));
    }

    Ok(match header.method {
        STORE => Box::new(stored),
        DEFLATE => Box::new(DeflateDecoder::new(stored)),
        DEFLATE64 => Box::new(Deflate64Decoder::with_buffer(stored)),
        BZIP2 => Box::new(BzDecoder::new(stored)),
        LZMA => Box::new(lzma_reader(stored, header.len.value, max_memory)?),
        OLD_ZSTD | ZSTD => Box::new(zstd_reader(stored, max_memory)?),
        XZ => Box::new(xz_reader(stored, XzStreams::All, max_memory)),
        method => {
            return Err(Error::unsupported(format!(
                "uses a compression method that cannot be read ({})",
                method_name(method)
            )));
        }
    })
}

/// A version and the length of the properties come before the properties themselves (5.8.8).
fn lzma_reader(mut stored: impl Read, len: u64, max_memory: u64) -> Result<impl Read> {
    let mut head = [0; 9];
    stored.read_exact(&mut head).map_err(decoding_error)?;
    let [_, _, _, _, properties, window @ ..] = head;

    let window = u64::from(u32::from_le_bytes(window)).min(len.max(MIN_LZMA_WINDOW));
    if window > max_memory {
        return Err(window_too_large());
    }
    let mut reader = LzmaReader::new_with_props(stored, len, properties, window as u32, None)
        .map_err(decoding_error)?;
    // An end marker may follow the last byte.
    reader.set_relaxed_end_condition(true);
    Ok(reader)
}

fn method_name(method: u16) -> String {
    match method {
        1 => "shrink".into(),
        2..=5 => "reduce".into(),
        6 => "implode".into(),
        96 => "JPEG".into(),
        97 => "WavPack".into(),
        98 => "PPMd".into(),
        _ => format!("number {method}"),
    }
}
