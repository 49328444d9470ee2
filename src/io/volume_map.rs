//! Which volume holds which bytes of an archive.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use crate::Error;
use crate::format::borrowing::{self, BorrowedVolume};

/// How much of the end of each volume that may end a snapshot is fetched at once.
const END_OF_VOLUME: u64 = 768;
/// Volumes that are longer than this, and as long as the next, are taken to be full.
const SHORT_VOLUME: u64 = 16 << 10;

/// What is wrong with a volume, as far as the sizes and the ends of the volumes show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VolumeFault {
    Missing,
    /// It has only this many of its bytes.
    Short(u64),
    /// It does not fit between its neighbours.
    Foreign,
}

/// One volume, or several in a row that are all missing.
#[derive(Clone, Debug)]
pub struct MappedVolume {
    pub number: u64,
    /// What messages call it.
    pub name: String,
    /// The name of the last, if it stands for several.
    pub last_name: Option<String>,
    /// Its place in the archive. The bytes that it lacks read as zeros.
    pub bytes: Range<u64>,
    pub fault: Option<VolumeFault>,
}

impl MappedVolume {
    /// The bytes that can be read from it.
    pub fn present(&self) -> Range<u64> {
        let start = self.bytes.start;
        match self.fault {
            None => self.bytes.clone(),
            Some(VolumeFault::Short(len)) => start..start + len,
            Some(_) => start..start,
        }
    }
}

/// Its name, and what is wrong with it.
impl fmt::Display for MappedVolume {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.name;
        match (self.fault, &self.last_name) {
            (None, _) => write!(out, "volume {name}"),
            (Some(VolumeFault::Missing), None) => write!(out, "volume {name} is missing"),
            (Some(VolumeFault::Missing), Some(last)) => {
                write!(out, "volumes {name} to {last} are missing")
            }
            (Some(VolumeFault::Short(len)), _) => write!(
                out,
                "volume {name} is cut short or from another archive: it has {len} of {} bytes",
                self.bytes.end - self.bytes.start
            ),
            (Some(VolumeFault::Foreign), _) => write!(
                out,
                "volume {name} does not fit the others, so it is altered or from another archive"
            ),
        }
    }
}

/// The volumes after the last finished snapshot.
#[derive(Clone, Debug)]
pub struct UnfinishedVolumes {
    pub cause: Error,
    /// They are not what an interrupted writer leaves, which is full volumes in a row.
    pub is_damaged: bool,
    /// Numbers are missing before or among them.
    pub has_gap: bool,
    /// They begin a new archive, and not the next snapshot.
    pub begin_archive: bool,
    /// No other comes before the last, so nothing shows whether that is full.
    pub is_one: bool,
    pub last_len: u64,
}

impl UnfinishedVolumes {
    /// Whether they are damaged, given that they were written with this `volume_size`.
    pub fn is_damaged_for(&self, volume_size: Option<u64>) -> bool {
        self.is_damaged || (self.is_one && volume_size.is_some_and(|size| size != self.last_len))
    }

    /// What a reader says that leaves them out.
    pub fn problem(&self) -> Error {
        self.cause
            .clone()
            .advise("what follows the last finished snapshot is left out")
    }
}

/// The volumes of an archive.
#[derive(Clone, Debug)]
pub struct VolumeMap {
    /// In order, end to end from byte 0.
    pub(crate) volumes: Vec<MappedVolume>,
    pub(crate) unfinished: Option<UnfinishedVolumes>,
    /// Any snapshot is finished.
    pub(crate) has_snapshot: bool,
    /// The length of each volume that is there, by its number. A pruned archive may borrow some.
    pub(crate) listed: BTreeMap<u64, u64>,
    /// What messages call a volume, without its number.
    pub(crate) stem: String,
}

impl VolumeMap {
    pub(crate) fn end(&self) -> u64 {
        self.volumes.last().map_or(0, |last| last.bytes.end)
    }

    /// The number of the first, unless no volume can have come before it.
    pub(crate) fn first_after_others(&self) -> Option<u64> {
        Some(self.volumes.first()?.number).filter(|&number| number > 1)
    }

    /// Those that hold any of `bytes`.
    pub(crate) fn holding(&self, bytes: Range<u64>) -> &[MappedVolume] {
        let first = self
            .volumes
            .partition_point(|volume| volume.bytes.end <= bytes.start);
        let count = self.volumes[first..].partition_point(|volume| volume.bytes.start < bytes.end);
        &self.volumes[first..first + count]
    }

    /// Where the snapshots up to byte `end` are likely to have their indexes, from the last.
    pub(crate) fn likely_indexes(&self, end: u64) -> impl Iterator<Item = Range<u64>> {
        let volumes = self.holding(0..end);
        let len_of = |index: usize| volumes[index].bytes.end - volumes[index].bytes.start;
        let largest = (0..volumes.len()).map(len_of).max();
        let is_full = move |index: usize| {
            let len = len_of(index);
            index + 1 < volumes.len()
                && (Some(len) == largest || (len > SHORT_VOLUME && len == len_of(index + 1)))
        };
        let ends = (0..volumes.len())
            .rev()
            .filter(move |&index| !is_full(index));
        ends.map(move |index| {
            let end = volumes[index].bytes.end;
            end - END_OF_VOLUME.min(len_of(index))..end
        })
    }

    /// The volumes that hold the bytes at these `addresses`, each with its part of them. It
    /// stops at one that is missing, and also returns the number of that.
    pub(crate) fn borrowed_parts(
        &self,
        addresses: Range<u64>,
    ) -> (Vec<(u64, Range<u64>)>, Option<u64>) {
        let mut parts = Vec::new();
        let (mut number, mut offset) = borrowing::volume_at(addresses.start).unwrap_or_default();
        let mut left = addresses.end - addresses.start;
        while left > 0 {
            let Some(&len) = self.listed.get(&number) else {
                return (parts, Some(number));
            };
            let taken = len.saturating_sub(offset).min(left);
            parts.extend((taken > 0).then_some((number, offset..offset + taken)));
            (number, offset, left) = (number + 1, offset.saturating_sub(len), left - taken);
        }
        (parts, None)
    }

    /// Says which volumes damage at these `addresses` lies in.
    pub(crate) fn describe_borrowed(&self, addresses: Range<u64>) -> String {
        let (parts, missing) = self.borrowed_parts(addresses);
        match (missing, &parts[..]) {
            (None, [(first, _), .., (last, _)]) => {
                let (first, last) = (self.name_of(*first), self.name_of(*last));
                format!("it lies in one of the volumes {first} to {last}")
            }
            (None, [(only, _)]) => format!("it lies in volume {}", self.name_of(*only)),
            _ => format!("volume {} is missing", self.name_of(missing.unwrap_or(0))),
        }
    }

    /// What is wrong with a volume that the archive borrows, as far as the listing shows.
    pub(crate) fn fault_of(&self, volume: BorrowedVolume) -> Option<Error> {
        let fault = match self.listed.get(&volume.number) {
            None => VolumeFault::Missing,
            Some(&len) if len < volume.len => VolumeFault::Short(len),
            Some(&len) if len > volume.len => VolumeFault::Foreign,
            Some(_) => return None,
        };
        let faulty = MappedVolume {
            number: volume.number,
            name: self.name_of(volume.number),
            last_name: None,
            bytes: 0..volume.len,
            fault: Some(fault),
        };
        Some(Error::damaged(faulty.to_string()))
    }

    fn name_of(&self, number: u64) -> String {
        format!("{}.{number:06}", self.stem)
    }

    /// What is known to be wrong before any record is read.
    pub(crate) fn damage(&self) -> Vec<Error> {
        let faulty = self.volumes.iter().filter(|volume| volume.fault.is_some());
        let mut damage = Vec::from_iter(faulty.map(|volume| Error::damaged(volume.to_string())));
        let unfinished = self.unfinished.as_ref().filter(|_| !self.has_snapshot);
        let cause = unfinished.map(|unfinished| unfinished.cause.clone());
        damage.extend(cause.filter(|cause| !damage.contains(cause)));
        damage
    }
}
