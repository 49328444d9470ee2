//! The files of a store end to end, as one storage.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::numbering::Numbering;
use super::store::{FilePart, FileStore};
use crate::format::borrowing::{self, FIRST_ADDRESS};
use crate::io::{MappedVolume, Storage, VolumeMap};

/// How much of the end of a single file is fetched at once. That is its index, unless it is large.
const END_OF_FILE: u64 = 16 << 10;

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
            listed: BTreeMap::new(),
            stem: String::new(),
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

    /// Where opening will look first.
    pub fn last_index(&self) -> Range<u64> {
        let len = self.len();
        let in_volume = self
            .numbering
            .and_then(|_| self.map.likely_indexes(len).next());
        in_volume.unwrap_or(len.saturating_sub(END_OF_FILE)..len)
    }

    /// The part of `range` that can be read. Addresses end at the last volume, which nothing borrows.
    pub fn within(&self, range: Range<u64>) -> Range<u64> {
        let last = self.map.listed.keys().next_back();
        let last = last.filter(|_| range.start >= FIRST_ADDRESS);
        let end = last.map_or(self.len(), |&number| borrowing::address(number, 0));
        let end = range.end.min(end);
        range.start.min(end)..end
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
            let mut add = |number, bytes, offset: u64| {
                let suffix = self
                    .numbering
                    .and_then(|numbering| numbering.suffix(number));
                parts.push(FilePart {
                    suffix: suffix.unwrap_or_default(),
                    bytes,
                });
                targets.push((index, offset as usize));
            };
            if range.start >= FIRST_ADDRESS {
                let mut offset = 0;
                for (number, bytes) in self.map.borrowed_parts(range.clone()).0 {
                    let len = bytes.end - bytes.start;
                    add(number, bytes, offset);
                    offset += len;
                }
            }
            for volume in self.map.holding(range.clone()) {
                let present = volume.present();
                let (start, end) = (range.start.max(present.start), range.end.min(present.end));
                if start < end {
                    add(
                        volume.number,
                        start - present.start..end - present.start,
                        start - range.start,
                    );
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
        Ok(self.read_ranges(&[self.within(range)])?.remove(0))
    }

    fn volumes(&self) -> Option<&VolumeMap> {
        self.numbering.map(|_| &self.map)
    }
}
