//! The checksums of volumes: taking them, and using them to find the volume that damage lies in.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use super::RecordFile;
use crate::Result;
use crate::context::lock;
use crate::format::volumes::VolumeRecord;
use crate::io::{MappedVolume, VolumeMap};

const READ_LEN: u64 = 1 << 20;
/// A message names at most this many volumes.
const MOST_NAMED: usize = 8;
/// If the record disagrees with this many volumes from its first on, it is itself the stranger.
const WITNESSES: usize = 3;

/// Takes the CRC of each volume as it is written.
pub struct VolumeChecksums {
    /// It covers all that was pushed, but lacks the CRC of the volume that is not yet full.
    record: VolumeRecord,
    hasher: crc32fast::Hasher,
}

impl VolumeChecksums {
    /// For volumes of which the first starts at byte `start` of the archive.
    pub fn new(volume_size: u64, start: u64) -> Self {
        Self {
            record: VolumeRecord {
                volume_size,
                covered: start..start,
                crcs: Vec::new(),
            },
            hasher: crc32fast::Hasher::new(),
        }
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

    pub fn finish(mut self) -> VolumeRecord {
        if self.len_in_volume() > 0 {
            self.record.crcs.push(self.hasher.finalize());
        }
        self.record
    }

    const fn len_in_volume(&self) -> u64 {
        (self.record.covered.end - self.record.covered.start) % self.record.volume_size
    }
}

/// Finds the volumes to blame for a damaged record. None is read twice for that.
#[derive(Default)]
pub struct VolumeBlame(Mutex<HashMap<Range<u64>, u32>>);

impl VolumeBlame {
    /// Says which volumes have spoilt `bytes`. `record` gives the volume record that covers them,
    /// with the offset at which that lies.
    pub fn explain(
        &self,
        file: RecordFile<'_>,
        map: &VolumeMap,
        bytes: Range<u64>,
        record: impl FnOnce() -> Option<(VolumeRecord, u64)>,
    ) -> String {
        let holding = map.holding(bytes.clone());
        let is_lacking =
            |volume: &&MappedVolume| volume.fault.is_some() && volume.present().end < bytes.end;
        let lacking = holding.iter().filter(is_lacking).take(MOST_NAMED);
        let mut causes = Vec::from_iter(lacking.map(MappedVolume::to_string));

        if causes.is_empty()
            && let Some((record, offset)) = record()
        {
            let altered = self.altered(file, &record, offset, bytes).into_iter();
            causes.extend(altered.map(|bytes| {
                let name = name_of(map.holding(bytes));
                format!("{name} is altered or from another archive")
            }));
        }
        if causes.is_empty() {
            return format!("it lies in {}", name_of(holding));
        }
        causes.join(", and ")
    }

    /// The stretches around `bytes` that differ from the `record`, which lies at `offset`.
    pub fn altered(
        &self,
        file: RecordFile<'_>,
        record: &VolumeRecord,
        offset: u64,
        bytes: Range<u64>,
    ) -> Vec<Range<u64>> {
        let differs = |(bytes, crc): &(Range<u64>, u32)| {
            self.crc_of(file, bytes).is_ok_and(|found| found != *crc)
        };
        let altered = record.crcs_of(bytes).filter(differs).take(MOST_NAMED);
        let altered = Vec::from_iter(altered.map(|(bytes, _)| bytes));

        let before_record = record
            .crcs_of(0..offset)
            .filter(|(bytes, _)| bytes.end < offset);
        let witnesses = Vec::from_iter(before_record.take(WITNESSES));
        if !altered.is_empty() && witnesses.len() > 1 && witnesses.iter().all(differs) {
            return Vec::from_iter(std::iter::once(offset..offset + 1));
        }
        altered
    }

    fn crc_of(&self, file: RecordFile<'_>, bytes: &Range<u64>) -> Result<u32> {
        let known = &mut *lock(&self.0);
        if let Some(&crc) = known.get(bytes) {
            return Ok(crc);
        }
        let mut hasher = crc32fast::Hasher::new();
        for start in (bytes.start..bytes.end.min(file.len)).step_by(READ_LEN as usize) {
            file.context.check_cancelled()?;
            hasher.update(&file.bytes(start, READ_LEN.min(bytes.end - start) as usize)?);
        }
        Ok(*known.entry(bytes.clone()).or_insert(hasher.finalize()))
    }
}

fn name_of(volumes: &[MappedVolume]) -> String {
    match volumes {
        [] => "no volume".into(),
        [only] => format!("volume {}", only.name),
        [first, .., last] => format!("one of the volumes {} to {}", first.name, last.name),
    }
}
