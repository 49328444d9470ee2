//! Which volume holds which bytes of an archive.

use std::fmt;
use std::ops::Range;

use crate::Error;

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
}

impl VolumeMap {
    pub(crate) fn end(&self) -> u64 {
        self.volumes.last().map_or(0, |last| last.bytes.end)
    }

    /// Those that hold any of `bytes`.
    pub(crate) fn holding(&self, bytes: Range<u64>) -> &[MappedVolume] {
        let first = self
            .volumes
            .partition_point(|volume| volume.bytes.end <= bytes.start);
        let count = self.volumes[first..].partition_point(|volume| volume.bytes.start < bytes.end);
        &self.volumes[first..first + count]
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
