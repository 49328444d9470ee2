//! Finding the volumes that damage lies in, and those that are another archive's.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use super::checksums::VolumeChecksums;
use crate::context::lock;
use crate::error::At;
use crate::format::borrowing::FIRST_ADDRESS;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::format::volumes::VolumeRecord;
use crate::io::MappedVolume;
use crate::records::RecordFile;
use crate::{Error, ErrorKind, Result};

const READ_LEN: u64 = 1 << 20;
/// A message names at most this many volumes.
const MOST_NAMED: usize = 8;
/// If the record disagrees with this many volumes from its first on, it is itself the stranger.
const WITNESSES: usize = 3;

/// The CRCs of stretches that have been read, so that none is read twice.
#[derive(Default)]
pub struct VolumeCrcs(Mutex<HashMap<Range<u64>, u32>>);

/// The volume records of an archive.
pub struct VolumeRecords<'a> {
    pub file: RecordFile<'a>,
    /// All its records but the blocks.
    pub places: &'a [Place],
    /// Gives the body of one.
    pub body: Box<dyn Fn(Place) -> Result<Vec<u8>> + 'a>,
    pub found: &'a VolumeCrcs,
}

impl VolumeRecords<'_> {
    /// The last of them, unless that is damaged.
    pub fn last(&self) -> Result<Option<VolumeRecord>> {
        let last = self.places.iter().rfind(|place| place.tag == Tag::VOLUMES);
        match last.map(|&place| self.read(place)).transpose() {
            Err(error) if !error.ends_reading() => Ok(None),
            record => record,
        }
    }

    /// The size that the next volumes take unless told.
    pub fn volume_size(&self) -> Result<Option<u64>> {
        Ok(self
            .last()?
            .map(|record| record.later_size.unwrap_or(record.volume_size)))
    }

    /// The bytes of whole runs that are another archive's, each with the error for that. Where the
    /// links between runs break, the stretch with the most volumes is taken for the archive's own.
    pub fn foreign_runs(&self) -> Result<Vec<(Range<u64>, Error)>> {
        let Some(map) = self.file.storage.volumes() else {
            return Ok(Vec::new());
        };
        let places = self
            .places
            .iter()
            .copied()
            .filter(|place| place.tag == Tag::VOLUMES);
        self.file.will_read(places.clone());
        // A record that is not even its own run's is damage of another kind.
        let fits_its_run = |record: &VolumeRecord| {
            let mut first = record.crcs_of(record.covered.clone()).take(1);
            first.all(|(bytes, crc)| self.crc_of(&bytes).is_ok_and(|found| found == crc))
        };
        let mut breaks = vec![0];
        let mut before: Option<VolumeRecord> = None;
        for place in places {
            let record = match self.read(place) {
                Err(error) if error.ends_reading() => return Err(error),
                record => record.ok(),
            };
            if let Some((before, record)) = before.as_ref().zip(record.as_ref())
                && ![0, before.fingerprint()].contains(&record.link)
                && (breaks[breaks.len() - 1] + 1..place.offset).contains(&record.covered.start)
                && fits_its_run(before)
                && fits_its_run(record)
            {
                breaks.push(record.covered.start);
            }
            before = record;
        }
        breaks.push(self.file.len);

        let stretches = Vec::from_iter(breaks.windows(2).map(|pair| pair[0]..pair[1]));
        let own = (0..stretches.len())
            .rev()
            .max_by_key(|&index| map.holding(stretches[index].clone()).len());
        let foreign = stretches
            .into_iter()
            .skip(1 - own.unwrap_or(0) % 2)
            .step_by(2);
        let with_error = |bytes: Range<u64>| {
            let cause = match map.holding(bytes.clone()) {
                [first, .., last] => format!("volumes {} to {} are", first.name, last.name),
                one => format!("{} is", name_of(one)),
            };
            (
                bytes,
                Error::damaged(format!("{cause} from another archive than the rest")),
            )
        };
        Ok(foreign.map(with_error).collect())
    }

    /// Adds to an `error` about damaged `bytes` which volumes are at fault, if there are volumes.
    pub fn blame(&self, bytes: Range<u64>, error: Error) -> Error {
        let (Some(map), ErrorKind::Damaged) = (self.file.storage.volumes(), error.kind()) else {
            return error;
        };
        if bytes.start >= FIRST_ADDRESS {
            return error.advise(map.describe_borrowed(bytes));
        }
        let holding = map.holding(bytes.clone());
        let is_lacking =
            |volume: &&MappedVolume| volume.fault.is_some() && volume.present().end < bytes.end;
        let lacking = holding.iter().filter(is_lacking).take(MOST_NAMED);
        let mut causes = Vec::from_iter(lacking.map(MappedVolume::to_string));
        if causes.is_empty() {
            causes.extend(self.altered(bytes).into_iter().map(|bytes| {
                format!(
                    "{} is altered or from another archive",
                    name_of(map.holding(bytes))
                )
            }));
        }
        if causes.is_empty() {
            causes.push(format!("it lies in {}", name_of(holding)));
        }
        error.advise(causes.join(", and "))
    }

    /// Whether a catalog record is in its place, and yet not the one that was written. An archive of
    /// the same shape has its records in the same places, and its catalog vouches for its own blocks.
    pub fn has_foreign_catalog(&self) -> Result<bool> {
        let is_of_volumes = |place: &Place| place.tag == Tag::VOLUMES;
        let runs = self.places.split_inclusive(is_of_volumes);
        for run in runs {
            match self.has_other_catalogs(run) {
                Ok(true) => return Ok(true),
                Err(error) if error.ends_reading() => return Err(error),
                _ => {}
            }
        }
        Ok(false)
    }

    fn has_other_catalogs(&self, run: &[Place]) -> Result<bool> {
        let Some(&last) = run.last().filter(|last| last.tag == Tag::VOLUMES) else {
            return Ok(false);
        };
        let record = self.read(last)?;
        let mut checksums = VolumeChecksums::new(record.volume_size, 0, 0);
        for place in run
            .iter()
            .filter(|place| place.tag.is_catalog() && record.covered.contains(&place.offset))
        {
            checksums.note(self.file.frame(place.offset)?);
        }
        Ok(checksums.finish().catalog_crc != record.catalog_crc)
    }

    /// The bytes of the volumes that are another archive's, by the `gaps` between whole records.
    /// Such a volume may hold whole records, but none that runs into a neighbour.
    pub fn foreign(&self, gaps: &[Range<u64>]) -> Vec<Range<u64>> {
        let is_in_gap = |offset: u64| {
            let gap = gaps.get(gaps.partition_point(|gap| gap.end <= offset));
            gap.is_some_and(|gap| gap.start < offset)
        };
        let is_between_snapshots = |offset: u64| {
            let found = self
                .places
                .binary_search_by_key(&offset, |place| place.offset);
            offset == 0
                || offset == self.file.len
                || found.is_ok_and(|index| self.places[index].tag == Tag::SNAPSHOT)
        };
        let is_foreign = |bytes: &Range<u64>| {
            let ends = [bytes.start, bytes.end];
            ends.into_iter().any(is_in_gap)
                && ends
                    .into_iter()
                    .all(|end| is_in_gap(end) || is_between_snapshots(end))
                && self
                    .altered(bytes.clone())
                    .iter()
                    .any(|altered| bytes.contains(&altered.start))
        };
        let volumes = self
            .file
            .storage
            .volumes()
            .map_or(&[][..], |map| &map.volumes);
        let whole = volumes.iter().filter(|volume| volume.fault.is_none());
        whole
            .map(|volume| volume.bytes.clone())
            .filter(is_foreign)
            .collect()
    }

    fn read(&self, place: Place) -> Result<VolumeRecord> {
        VolumeRecord::parse(&(self.body)(place)?).within(place)
    }

    /// The stretches around `bytes` that differ from the next volume record.
    fn altered(&self, bytes: Range<u64>) -> Vec<Range<u64>> {
        let later = &self.places[self
            .places
            .partition_point(|place| place.offset < bytes.start)..];
        let next = later.iter().find(|place| place.tag == Tag::VOLUMES);
        let Some((Ok(record), offset)) = next.map(|&place| (self.read(place), place.offset)) else {
            return Vec::new();
        };
        let differs =
            |(bytes, crc): &(Range<u64>, u32)| self.crc_of(bytes).is_ok_and(|found| found != *crc);

        let before_record = record
            .crcs_of(0..offset)
            .filter(|(bytes, _)| bytes.end < offset);
        let witnesses = Vec::from_iter(before_record.take(WITNESSES));
        if witnesses.len() > 1 && witnesses.iter().all(differs) {
            return Vec::from_iter(std::iter::once(offset..offset + 1));
        }
        let altered = record.crcs_of(bytes).filter(differs).take(MOST_NAMED);
        altered.map(|(bytes, _)| bytes).collect()
    }

    fn crc_of(&self, bytes: &Range<u64>) -> Result<u32> {
        let (file, known) = (self.file, &mut *lock(&self.found.0));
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
