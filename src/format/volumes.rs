//! The volume record, and what the first bytes of a volume show. `spec/volumes.md` lays them out.

use std::ops::Range;

use super::ends::{ARCHIVE_MAGIC, HEADER_LEN, Header, check_header};
use super::record::{self, FRAME_LEN, Frame, Tag};
use super::sealed::{ADDRESS_LEN, Salt, SealAddress};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// The least size of a volume. That many bytes show what it starts with.
pub const LEAST_VOLUME_SIZE: u64 = 64;

/// Describes the volumes that one command wrote, up to this record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VolumeRecord {
    pub volume_size: u64,
    /// The bytes of the archive that the CRCs cover.
    pub covered: Range<u64>,
    /// One for each `volume_size` bytes. The last may cover fewer.
    pub crcs: Vec<u32>,
    /// Of the CRCs in the frames of the catalog records that are covered.
    pub catalog_crc: u32,
    /// The [`fingerprint`](Self::fingerprint) of the archive's volume record before it, or 0.
    pub link: u32,
    /// The size for later runs, if that is another.
    pub later_size: Option<u64>,
}

impl VolumeRecord {
    pub fn to_record(&self) -> Result<Vec<u8>> {
        record::build(Tag::VOLUMES, |out| {
            put_varint(out, self.volume_size);
            put_varint(out, self.covered.start);
            put_varint(out, self.covered.end - self.covered.start);
            let crcs = self.crcs.iter().chain([&self.catalog_crc, &self.link]);
            out.extend(crcs.flat_map(|crc| crc.to_le_bytes()));
            if let Some(size) = self.later_size {
                put_varint(out, size);
            }
            Ok(())
        })
    }

    /// Fields of a later version may follow, and are skipped.
    pub fn parse(body: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        let volume_size = cursor.varint()?;
        let start = cursor.varint()?;
        let len = cursor.varint()?;
        let end = start.checked_add(len);
        let end = end.filter(|_| volume_size >= LEAST_VOLUME_SIZE);
        let end = end.ok_or_else(|| Error::damaged("has an impossible size or length"))?;

        let crcs = (0..len.div_ceil(volume_size)).map(|_| cursor.array().map(u32::from_le_bytes));
        Ok(Self {
            volume_size,
            covered: start..end,
            crcs: crcs.collect::<Result<_>>()?,
            catalog_crc: u32::from_le_bytes(cursor.array()?),
            link: u32::from_le_bytes(cursor.array()?),
            later_size: cursor
                .varint()
                .ok()
                .filter(|&size| size >= LEAST_VOLUME_SIZE),
        })
    }

    /// Stands for the bytes that it covers, and through its link for all before them.
    pub fn fingerprint(&self) -> u32 {
        let crcs = self.crcs.iter().chain([&self.link]);
        crc32fast::hash(&Vec::from_iter(crcs.flat_map(|crc| crc.to_le_bytes())))
    }

    /// The CRCs that cover any of `bytes`, each with all that it covers.
    pub fn crcs_of(&self, bytes: Range<u64>) -> impl Iterator<Item = (Range<u64>, u32)> {
        let (start, end) = (self.covered.start, self.covered.end);
        let first = bytes.start.saturating_sub(start) / self.volume_size;
        let after_last = bytes.end.saturating_sub(start).div_ceil(self.volume_size);
        (first..after_last).map_while(move |index| {
            let crc = *self.crcs.get(usize::try_from(index).ok()?)?;
            let from = start + index * self.volume_size;
            Some((from..from.saturating_add(self.volume_size).min(end), crc))
        })
    }
}

/// What a volume starts with.
#[derive(Clone, Copy, Debug)]
pub enum VolumeStart {
    Archive(Header),
    LaterSnapshot,
    Other,
}

impl VolumeStart {
    /// By its first [`LEAST_VOLUME_SIZE`] bytes. An archive that is stored within this one shows
    /// neither start, since its markers are escaped.
    pub fn of(bytes: &[u8]) -> Self {
        let (header, after_header) = bytes.split_at(HEADER_LEN.min(bytes.len()));
        if let Ok(header) = check_header(header, ARCHIVE_MAGIC)
            && Frame::parse(after_header).is_ok()
        {
            return Self::Archive(header);
        }

        let address = bytes.get(FRAME_LEN..FRAME_LEN + ADDRESS_LEN);
        let address = address.and_then(|fields| SealAddress::parse(fields).ok());
        let is_first =
            |address: SealAddress| address.ordinal == 0 && address.link != Salt::BEFORE_FIRST;
        match Frame::parse(bytes).map(|frame| frame.tag) {
            Ok(Tag::SNAPSHOT) => Self::LaterSnapshot,
            Ok(Tag::SEALED) if address.is_some_and(is_first) => Self::LaterSnapshot,
            _ => Self::Other,
        }
    }

    pub const fn is_of_prune(self) -> bool {
        matches!(self, Self::Archive(header) if header.is_pruned && header.in_volumes)
    }

    /// Whether it is the header of an archive that was written as one file.
    pub const fn is_of_single_file(self) -> bool {
        matches!(self, Self::Archive(header) if !header.in_volumes)
    }
}
