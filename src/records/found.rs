//! Finding the records of a storage in one of the ways, and seeing through their seals.

use super::find::tail::Tail;
use super::find::{indexed, searched};
use super::sealing::{
    ArchiveKey, ExpectedSeal, Keys, Seals, StoredRecords, lists_checkpoint, reveal,
};
use super::volumes::{VolumeCrcs, VolumeRecords};
use super::{Continuation, RecordFile, RecordTable};
use crate::format::borrowing::Borrowing;
use crate::format::checkpoint::PlaceRow;

use crate::format::ends::HEADER_LEN;
use crate::format::index::Place;
use crate::format::parity::ParityRecord;
use crate::format::record::Tag;
use crate::{Error, ErrorKind, Result};

/// How hard to look for records.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HowToFind {
    /// By the index, which must be whole.
    ByIndex,
    /// By the index if that is whole, and by a search if not.
    ByIndexOrSearch,
    /// The same, and by a search also if that can find what an unfinished snapshot holds.
    Everything,
    /// By a search alone, since a volume is another archive's.
    BySearch,
}

/// Which records are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    All,
    /// Those that the last snapshot needs. Checkpoints and gathered records stand for the others.
    LastSnapshot,
}

/// The records of an archive, each known by its inner tag if it is sealed.
pub struct Records {
    pub table: RecordTable,
    /// An unfinished snapshot after the last whole one.
    pub tail: Option<Tail>,
    pub were_searched: bool,
    /// The checkpoints that stand for the earlier snapshots, oldest first. Without any, the table
    /// has every record.
    pub tiers: Vec<Tier>,
    /// The volumes that a prune has left blocks in.
    pub borrowing: Borrowing,
    pub wanted: Wanted,
    pub(super) seals: Option<Seals>,
    volume_crcs: VolumeCrcs,
}

/// A checkpoint that has been read.
#[derive(Clone)]
pub struct Tier {
    /// Those of its summary, and then its own.
    pub rows: Vec<PlaceRow>,
    /// Where the snapshots end that it and the tiers before it stand for.
    pub covers_to: u64,
    pub depth: u64,
}

/// The body of a record whose CRC is right. It may be sealed, and any thread can open it.
pub struct StoredBody {
    pub place: Place,
    bytes: Vec<u8>,
    seal: Option<ExpectedSeal>,
}

impl StoredBody {
    pub fn open(self) -> Result<Vec<u8>> {
        match self.seal {
            Some(seal) => seal.open(self.bytes).map_err(|error| error.of(self.place)),
            None => Ok(self.bytes),
        }
    }
}

impl Records {
    /// Finds the records of `file`. What a search passes over is added to `damage`.
    pub fn find(
        file: RecordFile<'_>,
        keys: &Keys,
        how: HowToFind,
        wanted: Wanted,
        damage: &mut Vec<Error>,
    ) -> Result<Self> {
        use ErrorKind::{Key, NotAnArchive, Unsupported};

        if how == HowToFind::BySearch {
            return Self::by_search(file, keys, how, damage);
        }
        let cause = match Self::by_index(file, keys, wanted) {
            found if how == HowToFind::ByIndex => return found,
            Ok(Self {
                tail: Some(tail), ..
            }) if how == HowToFind::Everything => tail.cause(),
            Err(error) if !error.ends_reading() && !matches!(error.kind(), Unsupported | Key) => {
                error
            }
            found => return found,
        };

        let mut passed_over = Vec::new();
        let records = Self::by_search(file, keys, how, &mut passed_over)?;
        if records.table.len() == 0 {
            return Err(cause);
        }
        damage.push(match cause.kind() {
            NotAnArchive => Error::damaged("there is no header at byte 0"),
            _ => cause,
        });
        damage.append(&mut passed_over);
        Ok(records)
    }

    fn new(table: RecordTable, seals: Option<Seals>, wanted: Wanted) -> Self {
        Self {
            table,
            tail: None,
            were_searched: false,
            tiers: Vec::new(),
            borrowing: Borrowing::default(),
            wanted,
            seals,
            volume_crcs: VolumeCrcs::default(),
        }
    }

    fn by_index(file: RecordFile<'_>, keys: &Keys, wanted: Wanted) -> Result<Self> {
        let header = file.check_header()?;
        if !header.encrypted {
            keys.check_clear_is_expected()?;
        }
        let tail = indexed::tail(file, header)?;
        let end = tail.map_or(file.len, |tail| tail.start);
        let places = indexed::up_to(file, end, |snapshot| match wanted {
            Wanted::All => Ok(false),
            _ if header.encrypted => lists_checkpoint(file, keys, snapshot),
            _ => Ok(snapshot.iter().any(|place| place.tag == Tag::CHECKPOINT)),
        })?;
        let first = places[0];

        let stored = StoredRecords::Indexed { places, end };
        let (table, seals) = reveal(file, keys, Some(header), stored)?;
        let mut records = Self {
            tail,
            ..Self::new(table, seals, wanted)
        };
        if first.offset > HEADER_LEN as u64 {
            // Even a bad sector there is only a reason to go by all the records.
            records
                .add_checkpoints(file, first.end())
                .map_err(|error| match error.kind() {
                    ErrorKind::Io(_) if !error.ends_reading() => Error::damaged(error.to_string()),
                    _ => error,
                })?;
        }
        records.check_shape_of_prune(header)?;
        records.add_pruned(file).map(|()| records)
    }

    fn by_search(
        file: RecordFile<'_>,
        keys: &Keys,
        how: HowToFind,
        damage: &mut Vec<Error>,
    ) -> Result<Self> {
        let header = file.check_header().ok();
        let (table, gaps) = searched::find(file, header)?;
        let mut unusable = Vec::new();
        let stored = StoredRecords::Searched {
            table,
            damage: &mut unusable,
        };
        let (table, seals) = reveal(file, keys, header, stored)?;
        let mut records = Self {
            were_searched: true,
            ..Self::new(table, seals, Wanted::All)
        };
        damage.extend(gaps.iter().map(|gap| {
            let cause = format!(
                "bytes {} to {} hold no intact record",
                gap.start,
                gap.end - 1
            );
            records
                .volumes(file)
                .blame(gap.clone(), Error::damaged(cause))
        }));
        damage.append(&mut unusable);
        // Sealed records show for themselves whose they are.
        if how != HowToFind::Everything && records.seals.is_none() {
            let foreign = records.volumes(file).foreign(&gaps);
            records.table.forget(&foreign);
        }
        match records.add_pruned(file) {
            Err(error) if error.ends_reading() => return Err(error),
            added => damage.extend(added.err()),
        }
        records.table.sort_blocks();
        Ok(records)
    }

    /// The archive's key, if it is encrypted.
    pub fn key(&self) -> Option<&ArchiveKey> {
        Some(&self.seals.as_ref()?.key)
    }

    pub fn is_sealed(&self, place: Place) -> bool {
        self.seals
            .as_ref()
            .is_some_and(|seals| seals.contains(place))
    }

    /// The checked body of the record at `place`, decrypted if it is sealed.
    pub fn body(&self, file: RecordFile<'_>, place: Place) -> Result<Vec<u8>> {
        let body = self
            .read_stored_body(file, place)
            .and_then(StoredBody::open);
        body.map_err(|error| self.volumes(file).blame(place.bytes(), error))
    }

    pub fn stored_body(&self, file: RecordFile<'_>, place: Place) -> Result<StoredBody> {
        let body = self.read_stored_body(file, place);
        body.map_err(|error| self.volumes(file).blame(place.bytes(), error))
    }

    pub fn volumes<'a>(&'a self, file: RecordFile<'a>) -> VolumeRecords<'a> {
        VolumeRecords {
            file,
            places: &self.table.others,
            body: Box::new(move |place| self.read_stored_body(file, place)?.open()),
            found: &self.volume_crcs,
        }
    }

    fn read_stored_body(&self, file: RecordFile<'_>, place: Place) -> Result<StoredBody> {
        let seal = self.seals.as_ref().and_then(|seals| seals.seal_at(place));
        let tag = seal.as_ref().map_or(place.tag, |_| Tag::SEALED);
        let bytes = file.body_stored_as(tag, place)?;
        Ok(StoredBody { place, bytes, seal })
    }

    /// The greatest percentage of parity that any snapshot has, or 0.
    pub fn highest_parity(&self, file: RecordFile<'_>) -> Result<u8> {
        let places = Vec::from_iter(self.table.with_tag(Tag::PARITY));
        let groups = places.chunk_by(|place, next| place.end() == next.offset);
        file.will_read(groups.clone().map(|group| group[0]));
        let mut percents =
            groups.filter_map(|group| group.iter().find_map(|&place| percent_at(file, place)));
        percents.try_fold(0, |highest, percent| Ok(percent?.max(highest)))
    }

    /// What records that follow these take over from them.
    pub fn continuation(&self, file: RecordFile<'_>) -> Result<Continuation> {
        let others = &self.table.others;
        let last_index = others.iter().rfind(|place| place.tag == Tag::INDEX);
        let last_index = *last_index.ok_or_else(|| Error::damaged("has no index record"))?;

        let parity = self
            .table
            .with_tag(Tag::PARITY)
            .rev()
            .find_map(|place| percent_at(file, place));
        let seals = self.seals.as_ref();
        Ok(Continuation {
            last_index,
            parity: parity.transpose()?,
            volumes: self.volumes(file).last()?,
            key: seals.map(|seals| (seals.key.clone(), seals.last_salt)),
        })
    }
}

/// The percentage that the parity record at `place` gives, unless it is damaged.
fn percent_at(file: RecordFile<'_>, place: Place) -> Option<Result<u8>> {
    match file.body(place) {
        Err(error) if error.ends_reading() => Some(Err(error)),
        body => Some(Ok(ParityRecord::parse(&body.ok()?).ok()?.group.percent)),
    }
}
