//! The files of a store end to end, as one storage.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::numbering::Numbering;
use super::store::{FilePart, FileStore};
use crate::io::{MappedVolume, Storage, VolumeMap};

/// How much of the end of a single file is fetched at once. That is its index, unless it is large.
const END_OF_FILE: u64 = 16 << 10;
/// The same for each volume that may end a snapshot. It is less, since there may be thousands.
const END_OF_VOLUME: u64 = 768;

pub struct JoinedFiles {
    store: Arc<dyn FileStore>,
    /// `None` for a single file, which is mapped as one volume.
    numbering: Option<Numbering>,
    map: VolumeMap,
}

impl JoinedFiles {
    pub fn of_volumes(store: Arc<dyn FileStore>, numbering: Numbering, map: VolumeMap) -> Self {
        Self {
            store,
            numbering: Some(numbering),
            map,
        }
    }

    pub fn of_file(store: Arc<dyn FileStore>, len: u64) -> Self {
        let file = MappedVolume {
            number: 0,
            name: store.name_of(""),
            last_name: None,
            bytes: 0..len,
            fault: None,
        };
        let map = VolumeMap {
            volumes: vec![file],
            unfinished: None,
            has_snapshot: true,
        };
        Self {
            store,
            numbering: None,
            map,
        }
    }

    pub fn are_remote(&self) -> bool {
        self.store.is_remote()
    }

    /// Where opening will look first: at the end of each snapshot, from the last.
    pub fn likely_indexes(&self) -> Vec<Range<u64>> {
        let end_len = self.numbering.map_or(END_OF_FILE, |_| END_OF_VOLUME);
        let volumes = &self.map.volumes;
        let len_of = |index: usize| volumes[index].bytes.end - volumes[index].bytes.start;
        let largest = (0..volumes.len()).map(len_of).max();
        let is_full = |index: usize| {
            let len = len_of(index);
            index + 1 < volumes.len()
                && (Some(len) == largest || (len > END_OF_FILE && len == len_of(index + 1)))
        };
        let ends = (0..volumes.len()).rev().filter(|&index| !is_full(index));
        let last_bytes = |index: usize| {
            let end = volumes[index].bytes.end;
            end - end_len.min(len_of(index))..end
        };
        ends.map(last_bytes).collect()
    }

    pub fn len(&self) -> u64 {
        self.map.end()
    }

    /// The bytes of `ranges`, which lie within it.
    pub fn read_ranges(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let mut parts = Vec::new();
        // For each part, the index of its range and its offset in that.
        let mut targets = Vec::new();
        for (index, range) in ranges.iter().enumerate() {
            for volume in self.map.holding(range.clone()) {
                let present = volume.present();
                let (start, end) = (range.start.max(present.start), range.end.min(present.end));
                if start < end {
                    let suffix = self
                        .numbering
                        .and_then(|numbering| numbering.suffix(volume.number));
                    parts.push(FilePart {
                        suffix: suffix.unwrap_or_default(),
                        bytes: start - present.start..end - present.start,
                    });
                    targets.push((index, (start - range.start) as usize));
                }
            }
        }

        let mut results = vec![Vec::new(); ranges.len()];
        for (bytes, (index, offset)) in self.store.read(&parts)?.into_iter().zip(targets) {
            if offset == 0 {
                results[index] = bytes;
            } else {
                pad(&mut results[index], offset)?;
                results[index].extend(bytes);
            }
        }
        for (bytes, range) in results.iter_mut().zip(ranges) {
            pad(bytes, (range.end - range.start) as usize)?;
        }
        Ok(results)
    }
}

/// Puts zeros for what a missing or short volume lacks.
fn pad(bytes: &mut Vec<u8>, len: usize) -> io::Result<()> {
    bytes.try_reserve(len - bytes.len())?;
    bytes.resize(len, 0);
    Ok(())
}

impl Storage for JoinedFiles {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let end = range.end.min(self.len());
        let range = range.start.min(end)..end;
        Ok(self.read_ranges(std::slice::from_ref(&range))?.remove(0))
    }

    fn volumes(&self) -> Option<&VolumeMap> {
        self.numbering.map(|_| &self.map)
    }
}
