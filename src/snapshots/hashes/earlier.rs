//! The hashes that an archive has of a file.

use std::collections::{HashMap, HashSet};

use crate::error::At;
use crate::format::checkpoint::PlaceRow;
use crate::format::hashes::{ChunkForm, HashRecord, ShortHash, key_of};
use crate::format::index::Place;
use crate::format::member::Digest;
use crate::{Archive, Result};

/// The hash records of an archive. One that is damaged only costs time or room, so it is passed over.
pub struct HashRecords {
    archive: Archive,
    /// The latest for each key.
    by_key: HashMap<u64, Place>,
}

impl HashRecords {
    pub fn of(archive: &Archive) -> Result<Self> {
        let rows = archive
            .opened
            .records
            .hash_records(archive.reading().file())?;
        Ok(Self {
            archive: archive.clone(),
            by_key: rows
                .into_iter()
                .map(|PlaceRow { place, id, .. }| (id, place))
                .collect(),
        })
    }

    /// The record for the contents with this SHA-256.
    pub fn read(&self, digest: &Digest) -> Result<Option<HashRecord>> {
        let Some(&place) = self.by_key.get(&key_of(digest)) else {
            return Ok(None);
        };
        let memory = self.archive.opened.context.max_memory;
        let body = self.archive.reading().body(place);
        match body.and_then(|body| HashRecord::parse(&body, memory).within(place)) {
            Err(error) if error.ends_reading() => Err(error),
            record => Ok(record.ok().filter(|record| record.digest == *digest)),
        }
    }

    fn will_read<'a>(&self, digests: impl IntoIterator<Item = &'a Digest>) {
        let places = digests
            .into_iter()
            .filter_map(|digest| self.by_key.get(&key_of(digest)));
        self.archive.reading().file().will_read(places.copied());
    }

    /// All that is known of the contents with this SHA-256.
    pub fn hashes_of(&self, digest: &Digest) -> Result<Option<EarlierHashes>> {
        let Some(own) = self.read(digest)? else {
            return Ok(None);
        };
        let mut earlier = EarlierHashes {
            size: own.size,
            page_bits: own.page_bits,
            sources: vec![own.digest],
            chunks: vec![None; own.forms.len()],
            hashes: Vec::new(),
        };
        earlier.take_from(&own, |_| true);
        self.will_read(&own.parents);
        for (number, parent) in (0..).zip(&own.parents) {
            if let Some(parent) = self
                .read(parent)?
                .filter(|parent| parent.page_bits == own.page_bits)
            {
                earlier.sources.push(parent.digest);
                earlier.take_from(&parent, |chunk| {
                    own.forms.get(chunk) == Some(&ChunkForm::InParent(number))
                });
            }
        }
        Ok(Some(earlier))
    }

    /// Hands `write` the records that the next snapshot would use, framed. That is if the files that
    /// it follows have these `digests`, and only parents that `may_stay` are kept.
    pub fn copy_for(
        &self,
        digests: &[Digest],
        may_stay: impl Fn(&Digest) -> bool,
        mut write: impl FnMut(Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let mut seen = HashSet::new();
        let mut copy = |digests: &[Digest]| -> Result<Vec<Digest>> {
            self.will_read(digests);
            let mut parents = Vec::new();
            for digest in digests.iter().filter(|digest| may_stay(digest)) {
                if self.by_key.contains_key(&key_of(digest))
                    && seen.insert(*digest)
                    && let Some(record) = self.read(digest)?
                {
                    write(record.to_record()?)?;
                    parents.extend(record.parents);
                }
            }
            Ok(parents)
        };
        let parents = copy(digests)?;
        copy(&parents).map(drop)
    }
}

/// Where the hashes of one chunk are.
#[derive(Clone, Copy)]
pub(super) struct KnownChunk {
    /// The index of the record that has them.
    pub source: u8,
    pub has_pages: bool,
    start: u32,
    count: u8,
}

/// The hashes of one version of a file, from all the records that have some.
pub struct EarlierHashes {
    pub(super) size: u64,
    pub(super) page_bits: u8,
    /// The SHA-256s that those records are for.
    pub(super) sources: Vec<Digest>,
    chunks: Vec<Option<KnownChunk>>,
    hashes: Vec<ShortHash>,
}

impl EarlierHashes {
    /// Takes the chunks that are `wanted` from the `record` of the latest source.
    fn take_from(&mut self, record: &HashRecord, wanted: impl Fn(usize) -> bool) {
        for (index, (form, hashes)) in record.chunks().enumerate() {
            if !hashes.is_empty() && wanted(index) {
                self.chunks[index] = Some(KnownChunk {
                    source: (self.sources.len() - 1) as u8,
                    has_pages: form == ChunkForm::Pages,
                    start: self.hashes.len() as u32,
                    count: hashes.len() as u8,
                });
                self.hashes.extend(hashes);
            }
        }
    }

    pub(super) fn chunk(&self, index: usize) -> Option<(KnownChunk, &[ShortHash])> {
        let chunk = (*self.chunks.get(index)?)?;
        Some((
            chunk,
            &self.hashes[chunk.start as usize..][..chunk.count.into()],
        ))
    }
}
