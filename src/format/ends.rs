//! The header and the footer.

use crate::filter::Cursor;
use crate::{Error, ErrorKind, Result};

pub const ARCHIVE_MAGIC: [u8; 8] = *b"\x89HPA\r\n\x1a\n";
pub const TREES_MAGIC: [u8; 8] = *b"\x89HPT\r\n\x1a\n";
pub const HEADER_LEN: usize = 18;
pub const FOOTER_LEN: usize = 24;
pub const FOOTER_MAGIC: [u8; 4] = *b"\x89END";
const VERSION: u16 = 1;
/// The required feature of an encrypted archive.
const ENCRYPTED: u16 = 1 << 1;
/// The required feature of an archive that a prune has written.
const PRUNED: u16 = 1 << 2;
/// The optional feature of an archive that was written in volumes.
const IN_VOLUMES: u16 = 1;

fn with_crc(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The fields before a final CRC, if that is right.
fn without_crc(bytes: &[u8]) -> Option<Cursor<'_>> {
    let (fields, crc) = bytes.split_last_chunk()?;
    (crc32fast::hash(fields) == u32::from_le_bytes(*crc)).then_some(Cursor::new(fields))
}

/// The header of this version, with no feature bits set.
pub fn header(magic: [u8; 8]) -> Vec<u8> {
    header_with(magic, 0, 0)
}

fn header_with(magic: [u8; 8], required: u16, optional: u16) -> Vec<u8> {
    let fields = [VERSION, required, optional].map(u16::to_le_bytes);
    with_crc([&magic[..], fields.as_flattened()].concat())
}

/// What a header says.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub encrypted: bool,
    pub is_pruned: bool,
    pub in_volumes: bool,
}

impl Header {
    pub fn to_bytes(self) -> Vec<u8> {
        let required =
            (u16::from(self.encrypted) * ENCRYPTED) | (u16::from(self.is_pruned) * PRUNED);
        let optional = if self.in_volumes { IN_VOLUMES } else { 0 };
        header_with(ARCHIVE_MAGIC, required, optional)
    }
}

/// Checks the first [`HEADER_LEN`] bytes of a file, or all of a shorter one.
pub fn check_header(bytes: &[u8], magic: [u8; 8]) -> Result<Header> {
    let start = &bytes[..bytes.len().min(magic.len())];
    if start.is_empty() || !magic.starts_with(start) {
        let wanted = if magic == TREES_MAGIC {
            "trees file"
        } else {
            "archive"
        };
        return Err(Error::new(
            ErrorKind::NotAnArchive,
            format!("not an hpa {wanted}"),
        ));
    }

    if bytes.len() < HEADER_LEN {
        return Err(Error::damaged(format!(
            "cut short at byte {}, within the header",
            bytes.len()
        )));
    }

    let mut fields =
        without_crc(bytes).ok_or_else(|| Error::damaged("the header at byte 0 fails its CRC"))?;
    fields.bytes(magic.len())?;
    let version = u16::from_le_bytes(fields.array()?);
    let required = u16::from_le_bytes(fields.array()?);
    let header = Header {
        encrypted: required & ENCRYPTED != 0,
        is_pruned: required & PRUNED != 0,
        in_volumes: u16::from_le_bytes(fields.array()?) & IN_VOLUMES != 0,
    };
    match (version, required) {
        (VERSION, 0) => Ok(header),
        (VERSION, _) if magic == ARCHIVE_MAGIC && required & !(ENCRYPTED | PRUNED) == 0 => {
            Ok(header)
        }
        (VERSION, _) => Err(Error::unsupported(format!(
            "needs features {required:#06x}; a newer hpa may read it"
        ))),
        _ => Err(Error::unsupported(format!(
            "has format version {version}; a newer hpa may read it"
        ))),
    }
}

/// The end of a snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Footer {
    pub index_offset: u64,
    pub archive_len: u64,
}

impl Footer {
    pub fn to_bytes(self) -> Vec<u8> {
        let fields = [self.index_offset, self.archive_len].map(u64::to_le_bytes);
        with_crc([&FOOTER_MAGIC[..], fields.as_flattened()].concat())
    }

    /// What `bytes` say, if they are a footer with a right CRC, wherever they lie.
    pub fn fields(bytes: &[u8]) -> Option<Self> {
        let mut fields = without_crc(bytes).filter(|_| bytes.starts_with(&FOOTER_MAGIC))?;
        fields.bytes(FOOTER_MAGIC.len()).ok()?;
        Some(Self {
            index_offset: u64::from_le_bytes(fields.array().ok()?),
            archive_len: u64::from_le_bytes(fields.array().ok()?),
        })
    }

    /// Reads the footer from the last bytes of an archive of `archive_len` bytes.
    pub fn parse(bytes: &[u8], archive_len: u64) -> Result<Self> {
        match Self::fields(bytes) {
            Some(footer) if footer.archive_len == archive_len => Ok(footer),
            Some(footer) => Err(Error::damaged(format!(
                "the archive ends at byte {archive_len}, but its footer says {}",
                footer.archive_len
            ))),
            None => Err(Error::damaged(format!(
                "no footer before byte {archive_len}: the archive is cut short or its end is damaged"
            ))),
        }
    }
}
