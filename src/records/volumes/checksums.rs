//! Taking the checksums of volumes as they are written.

use crate::format::record::Frame;
use crate::format::volumes::VolumeRecord;

/// Takes the CRC of each volume as it is written.
pub struct VolumeChecksums {
    /// It covers all that was pushed, but lacks the CRC of the volume that is not yet full.
    record: VolumeRecord,
    hasher: crc32fast::Hasher,
    catalogs: crc32fast::Hasher,
}

impl VolumeChecksums {
    /// For volumes of which the first starts at byte `start` of the archive.
    pub fn new(volume_size: u64, start: u64, link: u32) -> Self {
        Self {
            record: VolumeRecord {
                volume_size,
                covered: start..start,
                crcs: Vec::new(),
                catalog_crc: 0,
                link,
                later_size: None,
            },
            hasher: crc32fast::Hasher::new(),
            catalogs: crc32fast::Hasher::new(),
        }
    }

    /// Has later runs take another `size`, if one is given.
    pub const fn followed_by(mut self, size: Option<u64>) -> Self {
        self.record.later_size = size;
        self
    }

    pub fn push(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let room = self.record.volume_size - self.len_in_volume();
            let (part, rest) = bytes.split_at(room.min(bytes.len() as u64) as usize);
            self.hasher.update(part);
            self.record.covered.end += part.len() as u64;
            if self.len_in_volume() == 0 {
                let hasher = std::mem::take(&mut self.hasher);
                self.record.crcs.push(hasher.finalize());
            }
            bytes = rest;
        }
    }

    /// To be called with each record, besides [`push`](Self::push).
    pub fn note(&mut self, frame: Frame) {
        if frame.tag.is_catalog() {
            self.catalogs.update(&frame.crc.to_le_bytes());
        }
    }

    pub fn finish(mut self) -> VolumeRecord {
        self.record.catalog_crc = self.catalogs.clone().finalize();
        if self.len_in_volume() > 0 {
            self.record.crcs.push(self.hasher.finalize());
        }
        self.record
    }

    const fn len_in_volume(&self) -> u64 {
        (self.record.covered.end - self.record.covered.start) % self.record.volume_size
    }
}
