//! The header and the footer.

use crate::filter::Cursor;
use crate::{Error, ErrorKind, Result};

pub const ARCHIVE_MAGIC: [u8; 8] = *b"\x89HPA\r\n\x1a\n";
pub const TREES_MAGIC: [u8; 8] = *b"\x89HPT\r\n\x1a\n";
pub const HEADER_LEN: usize = 18;
pub const FOOTER_LEN: usize = 24;
pub const FOOTER_MAGIC: [u8; 4] = *b"\x89END";
const VERSION: u16 = 1;

fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

fn unsealed(bytes: &[u8]) -> Option<Cursor<'_>> {
    let (fields, crc) = bytes.split_last_chunk()?;
    (crc32fast::hash(fields) == u32::from_le_bytes(*crc)).then_some(Cursor::new(fields))
}

/// The header of this version, with no feature bits set.
pub fn header(magic: [u8; 8]) -> Vec<u8> {
    sealed([&magic[..], &VERSION.to_le_bytes(), &[0; 4]].concat())
}

/// Checks the first [`HEADER_LEN`] bytes of a file, or all of a shorter one.
pub fn check_header(bytes: &[u8], magic: [u8; 8]) -> Result<()> {
    if bytes.is_empty() || !bytes.iter().zip(magic).all(|(&found, wanted)| found == wanted) {
        let wanted = if magic == TREES_MAGIC { "trees file" } else { "archive" };
        return Err(Error::new(ErrorKind::NotAnArchive, format!("not an hpa {wanted}")));
    }
    if bytes.len() < HEADER_LEN {
        return Err(Error::damaged(format!("cut short at byte {}, within the header", bytes.len())));
    }
    let mut fields = unsealed(bytes).ok_or_else(|| Error::damaged("the header at byte 0 fails its CRC"))?;
    fields.bytes(magic.len())?;
    let version = u16::from_le_bytes(fields.array()?);
    let required = u16::from_le_bytes(fields.array()?);
    match (version, required) {
        (VERSION, 0) => Ok(()),
        (VERSION, _) => {
            Err(Error::unsupported(format!("needs features {required:#06x}; a newer hpa may read it")))
        }
        _ => Err(Error::unsupported(format!("has format version {version}; a newer hpa may read it"))),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Footer {
    pub index_offset: u64,
    pub archive_len: u64,
}

impl Footer {
    pub fn to_bytes(self) -> Vec<u8> {
        sealed(
            [&FOOTER_MAGIC[..], &self.index_offset.to_le_bytes(), &self.archive_len.to_le_bytes()].concat(),
        )
    }

    /// Reads the footer from the last bytes of an archive of `archive_len` bytes.
    pub fn parse(bytes: &[u8], archive_len: u64) -> Result<Self> {
        let Some(mut fields) = unsealed(bytes).filter(|_| bytes.starts_with(&FOOTER_MAGIC)) else {
            return Err(Error::damaged(format!(
                "no footer before byte {archive_len}: the archive is cut short or its end is damaged"
            )));
        };
        fields.bytes(FOOTER_MAGIC.len())?;
        let index_offset = u64::from_le_bytes(fields.array()?);
        match u64::from_le_bytes(fields.array()?) {
            written if written == archive_len => Ok(Self { index_offset, archive_len }),
            written => Err(Error::damaged(format!(
                "the archive ends at byte {archive_len}, but its footer says {written}"
            ))),
        }
    }
}
