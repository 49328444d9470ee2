//! The frame around every record: marker, tag, length and CRC.
//!
//! A zero follows every marker within a body, and no tag is zero. So a search for the marker finds
//! only this archive's own records, even where another archive is stored inside it uncompressed.

use std::fmt;
use std::io::Read;

use memchr::memmem;

use super::limits;
use crate::filter::Cursor;
use crate::{Error, Result};

/// No proper prefix of it is also a suffix, so two occurrences never overlap.
pub const MARKER: [u8; 4] = [0xb7, 0x68, 0x70, 0xe1];
pub const FRAME_LEN: usize = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag(pub u8);

impl Tag {
    pub const BLOCK: Self = Self(b'B');
    pub const CATALOG: Self = Self(b'C');
    pub const INDEX: Self = Self(b'I');
    pub const TREES: Self = Self(b'T');
    pub const DICTIONARY: Self = Self(b'A');
    /// A block whose limits leave room for recompressed streams.
    pub const WIDE_BLOCK: Self = Self(b'W');
    /// A catalog record in which a file may be a copy of an earlier one.
    pub const CATALOG_WITH_COPIES: Self = Self(b'D');
    pub const SNAPSHOT: Self = Self(b'S');
    pub const REMOVAL: Self = Self(b'R');
    /// The archive key of an encrypted archive, wrapped by age.
    pub const KEY: Self = Self(b'K');
    /// Another record, encrypted.
    pub const SEALED: Self = Self(b'X');
    /// The tags inside the sealed records before it. It is itself sealed.
    pub const MANIFEST: Self = Self(b'M');
    /// `P` with the top bit set, so that a reader may skip it.
    pub const PARITY: Self = Self(0xd0);
    /// The time of snapshot 1: `S` with the top bit set, so that a reader may skip it.
    pub const TIME: Self = Self(0xd3);
    /// The size and the checksums of volumes: `V` with the top bit set, so that a reader may skip it.
    pub const VOLUMES: Self = Self(0xd6);
    /// Where the records of earlier snapshots lie that opening needs.
    pub const CHECKPOINT: Self = Self(0xc3);
    /// What the catalog records of earlier snapshots come to.
    pub const SUMMARY: Self = Self(0xc4);
    /// A catalog or removal record once more, beside the others of its snapshot.
    pub const GATHERED: Self = Self(0xcd);
    /// The hashes of a large file's pages: `H` with the top bit set.
    pub const HASHES: Self = Self(0xc8);
    /// Which blocks a prune has kept, and where the borrowed ones lie.
    pub const PRUNE: Self = Self(b'P');
    /// The summary that a prune writes, which is the only catalog of the snapshots that it keeps.
    pub const SOLE_SUMMARY: Self = Self(b'Q');
    /// The volumes from before a prune that still hold blocks.
    pub const BORROWING: Self = Self(b'V');
    /// No record has this tag. An index lists an earlier snapshot's footer under it.
    pub const FOOTER: Self = Self(b'F');

    /// Whether the record holds a block.
    pub const fn is_block(self) -> bool {
        matches!(self, Self::BLOCK | Self::WIDE_BLOCK)
    }

    /// Whether the record holds what `hpa train` learnt.
    pub const fn is_trained(self) -> bool {
        matches!(self, Self::TREES | Self::DICTIONARY)
    }

    pub const fn is_catalog(self) -> bool {
        matches!(self, Self::CATALOG | Self::CATALOG_WITH_COPIES)
    }

    /// Whether only a prune writes such a record.
    pub const fn is_of_prune(self) -> bool {
        matches!(self, Self::PRUNE | Self::SOLE_SUMMARY | Self::BORROWING)
    }

    pub const fn is_summary(self) -> bool {
        matches!(self, Self::SUMMARY | Self::SOLE_SUMMARY)
    }

    /// What messages call such a record, if this build knows it.
    const fn name(self) -> Option<&'static str> {
        Some(match self {
            Self::BLOCK | Self::WIDE_BLOCK => "block record",
            Self::CATALOG | Self::CATALOG_WITH_COPIES => "catalog record",
            Self::BORROWING => "borrowing record",
            Self::CHECKPOINT => "checkpoint",
            Self::GATHERED => "gathered record",
            Self::HASHES => "hash record",
            Self::PRUNE => "prune record",
            Self::SUMMARY | Self::SOLE_SUMMARY => "summary",
            Self::DICTIONARY => "dictionary record",
            Self::FOOTER => "footer",
            Self::INDEX => "index record",
            Self::KEY => "key record",
            Self::MANIFEST => "manifest",
            Self::PARITY => "parity record",
            Self::SEALED => "sealed record",
            Self::REMOVAL => "removal record",
            Self::SNAPSHOT => "snapshot record",
            Self::TIME => "time record",
            Self::TREES => "trees record",
            Self::VOLUMES => "volume record",
            _ => return None,
        })
    }

    /// Fails for a record that this build does not know and may not skip.
    pub fn check_supported(self) -> Result<()> {
        if self.name().is_some() || self.0 >= 0x80 {
            return Ok(());
        }
        Err(Error::unsupported(format!(
            "holds a {self}, which this build does not know; a newer hpa may read it"
        )))
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => formatter.write_str(name),
            None => write!(formatter, "record of tag {:#04x}", self.0),
        }
    }
}

/// Frames the body that `write_body` appends.
pub fn build(tag: Tag, write_body: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<Vec<u8>> {
    let mut record = vec![0; FRAME_LEN];
    write_body(&mut record)?;
    if memmem::find(&record[FRAME_LEN..], &MARKER).is_some() {
        record = escaped(&record);
    }
    let len = (limits::RECORD_BYTES.check_len(record.len() - FRAME_LEN)? as u32).to_le_bytes();
    let crc = crc(tag, &record[FRAME_LEN..]).to_le_bytes();
    record[..FRAME_LEN].copy_from_slice(&[&MARKER[..], &[tag.0], &len, &crc].concat());
    Ok(record)
}

/// Frames a `body` that is at hand.
pub fn with_body(tag: Tag, body: &[u8]) -> Result<Vec<u8>> {
    build(tag, |out| {
        out.extend_from_slice(body);
        Ok(())
    })
}

/// The body of a record that has just been built.
pub fn body(record: &[u8]) -> Result<Vec<u8>> {
    Frame::parse(record)?.read_body(&mut &record[FRAME_LEN..])
}

/// Appends the body of a record that has just been built, without checking it.
pub fn append_body(record: &[u8], out: &mut Vec<u8>) {
    let mut rest = &record[FRAME_LEN..];
    while let Some(found) = memmem::find(rest, &MARKER) {
        out.extend_from_slice(&rest[..found + MARKER.len()]);
        rest = &rest[found + MARKER.len() + 1..];
    }
    out.extend_from_slice(rest);
}

fn escaped(bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(bytes.len() + 64);
    let mut start = 0;
    for found in memmem::find_iter(bytes, &MARKER) {
        out.extend_from_slice(&bytes[start..found + MARKER.len()]);
        out.push(0);
        start = found + MARKER.len();
    }
    out.extend_from_slice(&bytes[start..]);
    out
}

fn unescape(body: &mut Vec<u8>) -> Result<()> {
    let finder = memmem::Finder::new(&MARKER);
    let mut from = 0;
    let mut to = 0;
    while let Some(found) = finder.find(&body[from..]) {
        let end = from + found + MARKER.len();
        if body.get(end) != Some(&0) {
            return Err(Error::damaged("holds a marker that is not escaped"));
        }
        body.copy_within(from..end, to);
        (from, to) = (end + 1, to + end - from);
    }
    body.drain(to..from);
    Ok(())
}

fn crc(tag: Tag, stored: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&[tag.0]);
    hasher.update(&(stored.len() as u32).to_le_bytes());
    hasher.update(stored);
    hasher.finalize()
}

/// The start of a record. Nothing in it is proven until its body has been read.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub tag: Tag,
    pub len: u32,
    pub crc: u32,
}

impl Frame {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut fields = Cursor::new(bytes);
        if bytes.len() < FRAME_LEN || fields.array()? != MARKER {
            return Err(Error::damaged("does not start with a marker"));
        }
        let tag = Tag(fields.byte()?);
        let len = u32::from_le_bytes(fields.array()?);
        let crc = u32::from_le_bytes(fields.array()?);
        if tag.0 == 0 || tag == Tag::FOOTER || u64::from(len) > limits::RECORD_BYTES.most {
            return Err(Error::damaged("has an impossible tag or length"));
        }
        Ok(Self { tag, len, crc })
    }

    /// Reads, checks and unescapes the body that follows.
    pub fn read_body(self, input: &mut impl Read) -> Result<Vec<u8>> {
        // The length is still unproven, so beyond a usual block memory follows the bytes that arrive.
        let mut body = Vec::with_capacity((self.len as usize).min(32 << 20));
        input.take(self.len.into()).read_to_end(&mut body)?;
        self.check_body(body)
    }

    /// Checks and unescapes a body that has been read.
    pub fn check_body(self, mut body: Vec<u8>) -> Result<Vec<u8>> {
        if body.len() < self.len as usize {
            return Err(Error::damaged("is cut short"));
        }
        if crc(self.tag, &body) != self.crc {
            return Err(Error::damaged("fails its CRC"));
        }
        unescape(&mut body)?;
        Ok(body)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markers_in_a_body_are_escaped_and_restored() {
        let body = [&MARKER[..], b"B", &MARKER, &MARKER, &[0], &MARKER].concat();
        let record = build(Tag::BLOCK, |out| {
            out.extend(&body);
            Ok(())
        })
        .unwrap();
        let stored = [
            &MARKER[..],
            b"\0B",
            &MARKER,
            &[0],
            &MARKER,
            &[0, 0],
            &MARKER,
            &[0],
        ]
        .concat();
        assert_eq!(record[FRAME_LEN..], stored);
        assert_eq!(
            Frame::parse(&record)
                .unwrap()
                .read_body(&mut &stored[..])
                .unwrap(),
            body
        );
    }
}
