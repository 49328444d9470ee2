//! The 32 bytes that start a 7z, and say where its header lies.

use std::io::{Read, Seek, SeekFrom};

use crate::convert::decompress::{corrupt, cut_short};
use crate::convert::fields::{LittleEndian, bytes_at};
use crate::filter::Cursor;
use crate::{Error, Result};

pub const SIGNATURE: [u8; 6] = *b"7z\xbc\xaf\x27\x1c";
const START_LEN: u64 = 32;
/// The version that 7-Zip writes. Only its first number marks a change that readers must know.
const VERSION: [u8; 2] = [0, 4];
/// How long a self-extracting program may be. Those of 7-Zip are under 1 MiB.
const PROGRAM_REACH: u64 = 8 << 20;

/// Where a 7z and its header lie in the source.
pub struct StartHeader {
    pub offset: u64,
    pub(super) header_offset: u64,
    pub(super) header_len: u64,
    pub(super) header_crc: u32,
}

impl StartHeader {
    /// That of the 7z at the start of `source`.
    pub fn read(source: &mut (impl Read + Seek)) -> Result<Self> {
        let source_len = source.seek(SeekFrom::End(0))?;
        let bytes = bytes_at(source, 0, START_LEN)?;
        if source_len < START_LEN {
            return Err(cut_short());
        }
        Self::parse(&bytes, 0, source_len)
    }

    /// That of the first 7z behind the program that `source` starts with, if there is one.
    pub fn find(source: &mut (impl Read + Seek)) -> Result<Option<Self>> {
        let source_len = source.seek(SeekFrom::End(0))?;
        let bytes = bytes_at(source, 0, PROGRAM_REACH)?;
        let mut signatures = memchr::memmem::find_iter(&bytes, &SIGNATURE);
        Ok(signatures.find_map(|at| Self::parse(&bytes[at..], at as u64, source_len).ok()))
    }

    fn parse(bytes: &[u8], offset: u64, source_len: u64) -> Result<Self> {
        let mut cursor = Cursor::new(bytes);
        let _signature = cursor.bytes(SIGNATURE.len())?;
        let [major, minor] = cursor.array()?;
        let crc = cursor.u32()?;
        let fields: [u8; 20] = cursor.array()?;

        // A writer fills these in last.
        if fields == [0; 20] && crc == 0 {
            return Err(Error::damaged("is a 7z that was never finished"));
        }
        if crc32fast::hash(&fields) != crc {
            return Err(corrupt("its start fails its CRC"));
        }
        if major != VERSION[0] {
            return Err(Error::unsupported(format!(
                "is a 7z of version {major}.{minor}, which cannot be read"
            )));
        }

        let mut cursor = Cursor::new(&fields);
        let start = Self {
            offset,
            header_offset: cursor.u64()?.saturating_add(offset + START_LEN),
            header_len: cursor.u64()?,
            header_crc: cursor.u32()?,
        };
        if start.end() > source_len {
            return Err(Error::damaged(
                "is a 7z that is cut short, or is the first volume of several; join those with cat",
            ));
        }
        Ok(start)
    }

    /// Where the 7z ends in the source.
    pub const fn end(&self) -> u64 {
        self.header_offset.saturating_add(self.header_len)
    }
}

/// The start of a 7z in which `header` follows at once.
pub fn start_before(header: &[u8]) -> Vec<u8> {
    let fields = [
        &0_u64.to_le_bytes()[..],
        &(header.len() as u64).to_le_bytes(),
        &crc32fast::hash(header).to_le_bytes(),
    ]
    .concat();
    let crc = crc32fast::hash(&fields).to_le_bytes();
    [&SIGNATURE[..], &VERSION, &crc, &fields].concat()
}
