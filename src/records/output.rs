//! Storing framed records: sealing them, indexing them, adding parity, and ending each snapshot.
//!
//! ```text
//! record  →  sealer  →  index entry  →  parity group  →  out
//! ```
//!
//! The calling thread keeps the order. Batches are sealed, and parity is computed, on the pool.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use super::parity::{GroupParity, GroupWriter};
use super::sealing::{ArchiveKey, Encryption, Sealer};
use super::volumes::VolumeChecksums;
use crate::context::{JobHandle, Pool};
use crate::error::Hint;
use crate::format::checkpoint::PlaceRow;
use crate::format::ends::{FOOTER_LEN, Footer, Header};
use crate::format::index::{self, Place};
use crate::format::record::Frame;
use crate::format::sealed::{Salt, may_be_sealed};
use crate::format::volumes::VolumeRecord;
use crate::io::WRITE_BUFFER;
use crate::{Error, Result};

/// A manifest is written after this many sealed records, so that an endless stream takes bounded memory.
const MANIFEST_EVERY: usize = 1 << 16;

/// The parity, the encryption and the checksums of volumes that were asked for.
#[derive(Clone, Default)]
pub struct Protection {
    /// A percentage. 0 asks for none, even where it would be inherited.
    pub parity: Option<u8>,
    pub encryption: Option<Encryption>,
    /// The limit on the memory for wrapping a new key.
    pub memory: Option<u64>,
    /// The size of the volumes that the output is cut into, if it is.
    pub volume_size: Option<u64>,
    /// The size for the volumes of later snapshots, if that is another.
    pub later_volume_size: Option<u64>,
    /// A prune writes it.
    pub is_pruned: bool,
}

/// What a new snapshot takes over from the archive that it is appended to.
#[derive(Clone)]
pub struct Continuation {
    /// The index record before the archive's last footer.
    pub last_index: Place,
    /// The percentage of the latest parity.
    pub parity: Option<u8>,
    /// The archive's last volume record, if it has one that is whole.
    pub volumes: Option<VolumeRecord>,
    /// The archive's key, and the salt of its last snapshot.
    pub key: Option<(ArchiveKey, Salt)>,
}

/// Writes the records of an archive, never seeking.
pub struct RecordOutput<W: Write> {
    out: BufWriter<W>,
    position: u64,
    /// The last index record and all since: what the next index record lists.
    unindexed: Vec<Place>,
    sealer: Option<Sealer>,
    /// The records of the last batch, while they are being sealed.
    sealing: Option<JobHandle<Vec<Vec<u8>>>>,
    group: Option<GroupWriter>,
    volumes: Option<VolumeChecksums>,
    pool: Arc<Pool>,
}

impl<W: Write> RecordOutput<W> {
    /// Starts an archive.
    pub fn create(out: W, protection: &Protection, pool: Arc<Pool>) -> Result<Self> {
        let encryption = protection.encryption.as_ref();
        let key = encryption.map(|encryption| encryption.archive_key(protection.memory));
        let key = key.transpose()?;
        let key_record = key.as_ref().map(ArchiveKey::to_record).transpose()?;
        let sealer = key
            .map(|key| Sealer::new(key, Salt::BEFORE_FIRST))
            .transpose()?;

        let header = Header {
            encrypted: key_record.is_some(),
            is_pruned: protection.is_pruned,
            in_volumes: protection.volume_size.is_some(),
        };
        let mut output = Self::after(out, Vec::new(), sealer, protection, 0, pool);
        output.write_bytes(&header.to_bytes())?;
        if let Some(record) = key_record {
            output.store(&record)?;
        }
        Ok(output)
    }

    /// Starts another snapshot in `out`, which stands just after the archive's last footer.
    pub fn append(
        out: W,
        earlier: Continuation,
        protection: &Protection,
        pool: Arc<Pool>,
    ) -> Result<Self> {
        if protection.encryption.is_some() {
            return Err(
                Error::invalid("a snapshot cannot change an archive's encryption")
                    .hint(Hint::Repack),
            );
        }
        let footer = Place::of_footer(earlier.last_index.end());
        let unindexed = vec![earlier.last_index, footer];
        let sealer = earlier
            .key
            .map(|(key, link)| Sealer::new(key, link))
            .transpose()?;
        let protection = Protection {
            parity: protection.parity.or(earlier.parity),
            ..protection.clone()
        };
        let link = earlier
            .volumes
            .as_ref()
            .map_or(0, VolumeRecord::fingerprint);
        Ok(Self::after(out, unindexed, sealer, &protection, link, pool))
    }

    /// One that goes on after the `unindexed` records, or starts at byte 0 if there are none.
    fn after(
        out: W,
        unindexed: Vec<Place>,
        sealer: Option<Sealer>,
        protection: &Protection,
        volume_link: u32,
        pool: Arc<Pool>,
    ) -> Self {
        let position = unindexed.last().map_or(0, |place| place.end());
        let parity = protection.parity.filter(|&percent| percent > 0);
        Self {
            out: BufWriter::with_capacity(WRITE_BUFFER, out),
            position,
            unindexed,
            sealer,
            sealing: None,
            group: parity.map(|percent| GroupWriter::new(percent, position, pool.clone())),
            volumes: (protection.volume_size).map(|size| {
                VolumeChecksums::new(size, position, volume_link)
                    .followed_by(protection.later_volume_size)
            }),
            pool,
        }
    }

    /// The key that records are sealed with, if they are.
    pub fn key(&self) -> Option<&ArchiveKey> {
        self.sealer.as_ref().map(Sealer::key)
    }

    /// How many bytes the archive has so far.
    pub const fn position(&self) -> u64 {
        self.position
    }

    /// Writes a framed record, sealed if the archive is encrypted and such a record can be.
    pub fn write(&mut self, record: &[u8]) -> Result<()> {
        self.write_listed(record).map(drop)
    }

    /// The same, and returns how a list would give it.
    pub fn write_listed(&mut self, record: &[u8]) -> Result<PlaceRow> {
        self.flush()?;
        self.store_lists()?;
        let tag = Frame::parse(record)?.tag;
        let mut address = None;
        let place = match self.sealer.as_mut().filter(|_| may_be_sealed(tag)) {
            Some(sealer) => {
                let reserved = sealer.reserve(record.to_vec())?;
                address = Some(reserved.address());
                self.store(&reserved.seal()?)?
            }
            None => self.store(record)?,
        };
        Ok(PlaceRow {
            place: Place { tag, ..place },
            id: 0,
            address,
        })
    }

    /// Writes the records of a batch, and flushes. If they must be sealed, that happens only with
    /// the next call of any kind.
    pub fn write_batch(&mut self, records: Vec<Vec<u8>>) -> Result<()> {
        self.flush()?;
        let Some(sealer) = &mut self.sealer else {
            return self.store_batch(&records);
        };
        let reserved = records.into_iter().map(|record| sealer.reserve(record));
        let reserved = reserved.collect::<Result<Vec<_>>>()?;
        let seal_all = move || reserved.into_iter().map(|record| record.seal()).collect();
        self.sealing = Some(self.pool.short(seal_all));
        Ok(())
    }

    /// Writes the batch that was being sealed, if there is one.
    pub fn flush(&mut self) -> Result<()> {
        match self.sealing.take() {
            Some(handle) => self.store_batch(&self.pool.join(handle)?),
            None => Ok(()),
        }
    }

    /// Writes records as they are, then a manifest and an index if those are due, and flushes.
    fn store_batch(&mut self, records: &[Vec<u8>]) -> Result<()> {
        for record in records {
            self.store(record)?;
        }
        self.store_lists()?;
        Ok(self.out.flush()?)
    }

    /// Writes a manifest and an index, if those are due.
    fn store_lists(&mut self) -> Result<()> {
        if let Some(sealer) = &mut self.sealer
            && sealer.unlisted_count() >= MANIFEST_EVERY
        {
            let manifest = sealer.manifest(false)?;
            self.store(&manifest)?;
        }
        self.store_interim_index()
    }

    fn store_interim_index(&mut self) -> Result<()> {
        if self.unindexed.len() >= index::ENTRIES_OF_INTERIM_INDEX {
            self.store_index()?;
        }
        Ok(())
    }

    /// Ends this snapshot, and starts the next as [`append`](Self::append) would.
    pub fn next_snapshot(&mut self) -> Result<()> {
        self.end_snapshot(|_| Ok(()))?;
        if let Some(sealer) = &mut self.sealer {
            *sealer = sealer.successor()?;
        }
        if let Some(group) = &mut self.group {
            *group = GroupWriter::new(group.percent(), self.position, self.pool.clone());
        }
        Ok(())
    }

    /// Ends the archive, and returns what it was written to with the archive's length.
    /// `before_footer` is called when all else has been flushed, so that it can be made durable.
    pub fn finish(
        mut self,
        before_footer: impl FnOnce(&mut W) -> io::Result<()>,
    ) -> Result<(W, u64)> {
        self.flush()?;
        if let Some(volumes) = self.volumes.take() {
            self.write(&volumes.finish().to_record()?)?;
        }
        self.end_snapshot(before_footer)?;
        let out = self.out.into_inner();
        Ok((out.map_err(io::IntoInnerError::into_error)?, self.position))
    }

    fn end_snapshot(&mut self, before_footer: impl FnOnce(&mut W) -> io::Result<()>) -> Result<()> {
        self.flush()?;
        if let Some(sealer) = &mut self.sealer {
            let spare_key = sealer.key().to_record()?;
            let manifest = sealer.manifest(true)?;
            self.store(&spare_key)?;
            self.store(&manifest)?;
        }

        self.store_interim_index()?;
        let mut index_offset = self.store_index()?;
        // What follows the last group is in none, since `repair` can compute it.
        let mut group = self.group.take();
        if let Some(group) = &mut group {
            self.write_parity(&group.close(self.position - index_offset)?)?;
            index_offset = self.store_index()?;
        }
        self.out.flush()?;
        before_footer(self.out.get_mut())?;

        let footer = Footer {
            index_offset,
            archive_len: self.position + FOOTER_LEN as u64,
        };
        self.unindexed.push(Place::of_footer(self.position));
        self.write_bytes(&footer.to_bytes())?;
        self.group = group;
        Ok(self.out.flush()?)
    }

    /// Returns where the index record starts.
    fn store_index(&mut self) -> Result<u64> {
        // Parity records that must come first have to be listed, so room is made beforehand.
        self.make_room(index::longest_record(self.unindexed.len()))?;
        let offset = self.position;
        let record = index::build(&std::mem::take(&mut self.unindexed))?;
        self.store(&record)?;
        Ok(offset)
    }

    /// Writes a record as it is.
    fn store(&mut self, record: &[u8]) -> Result<Place> {
        self.make_room(record.len())?;
        let frame = Frame::parse(record)?;
        let place = frame.place(self.position);
        self.unindexed.push(place);
        if let Some(volumes) = &mut self.volumes {
            volumes.note(frame);
        }
        self.write_bytes(record).map(|()| place)
    }

    /// Ends the parity group if a record of `len` bytes would not fit in it.
    fn make_room(&mut self, len: usize) -> Result<()> {
        if let Some(mut group) = self.group.take_if(|group| !group.has_room_for(len)) {
            self.write_parity(&group.close(0)?)?;
            group.start_next(self.position);
            self.group = Some(group);
        }
        Ok(())
    }

    /// The caller has taken the group, so that its parity is not itself covered.
    fn write_parity(&mut self, parity: &GroupParity) -> Result<()> {
        parity
            .records()
            .try_for_each(|record| self.store(&record?).map(drop))
    }

    fn write_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes)?;
        self.position += bytes.len() as u64;
        if let Some(volumes) = &mut self.volumes {
            volumes.push(bytes);
        }
        if let Some(group) = &mut self.group {
            group.push(bytes)?;
        }
        Ok(())
    }
}
