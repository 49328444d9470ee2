//! The numbered files that bear one archive's name, as they were listed.

use std::ops::Range;
use std::sync::Arc;

use super::gaps::{first_out_of_reach, needed_to_cross};
use super::volume::Volume;
use crate::format::ends::{FOOTER_LEN, Footer};
use crate::format::volumes::{LEAST_VOLUME_SIZE, VolumeStart};
use crate::storage::numbering::Numbering;
use crate::storage::store::{FilePart, FileStore, ListedFile};
use crate::{Result, os};

/// From this number on, a suffix has no zero in front, and may as well be a date.
const FIRST_WITHOUT_ZERO: u64 = 100_000;
/// No writer leaves so many numbers out before a new archive. A copy that `cat` has made may.
const GAP_BEFORE_A_DATE: u64 = 10_000;

/// It may be empty, and may hold volumes that are no part of the archive.
#[derive(Clone)]
pub struct VolumeSet {
    pub(in crate::storage) store: Arc<dyn FileStore>,
    pub(in crate::storage) numbering: Numbering,
    /// By rising number.
    pub(super) volumes: Vec<Volume>,
    /// No new volume takes a lower number.
    least_next: u64,
}

impl VolumeSet {
    /// Those of `files` that have this `numbering`, but for whole copies that bear a date, as
    /// `a.hpa.261224` does.
    pub fn new(
        store: Arc<dyn FileStore>,
        files: &[ListedFile],
        numbering: Numbering,
    ) -> Result<Self> {
        let volume = |file: &ListedFile| {
            let number = numbering.number(&file.suffix)?;
            Some(Volume {
                number,
                len: file.len,
            })
        };
        let mut volumes = Vec::from_iter(files.iter().filter_map(volume));
        volumes.sort_by_key(|volume| volume.number);
        let mut set = Self::empty(store, numbering);
        for volume in volumes {
            if !set.is_dated_copy(volume)? {
                set.volumes.push(volume);
            }
        }
        Ok(set)
    }

    /// Whether `volume`, which is higher than all so far, is a whole archive that does not follow them.
    fn is_dated_copy(&self, volume: Volume) -> Result<bool> {
        let gap = volume.number.saturating_sub(self.next_number());
        if volume.number < FIRST_WITHOUT_ZERO || gap == 0 {
            return Ok(false);
        }
        Ok(match self.start_of(volume)? {
            VolumeStart::Archive(header) => {
                !header.in_volumes || (gap >= GAP_BEFORE_A_DATE && !self.is_empty())
            }
            _ => false,
        })
    }

    pub fn empty(store: Arc<dyn FileStore>, numbering: Numbering) -> Self {
        Self {
            store,
            numbering,
            volumes: Vec::new(),
            least_next: 1,
        }
    }

    /// The same as it is now.
    pub fn listed_again(&self) -> Result<Self> {
        Self::new(self.store.clone(), &self.store.list()?, self.numbering)
    }

    pub const fn is_empty(&self) -> bool {
        self.volumes.is_empty()
    }

    /// Whether it is numbered as hpa numbers.
    pub fn has_own_numbering(&self) -> bool {
        self.numbering == Numbering::OWN
    }

    pub fn suffixes(&self) -> Vec<String> {
        let numbers = self.volumes.iter().map(|volume| volume.number);
        numbers.map(|number| self.suffix_of(number)).collect()
    }

    pub fn suffix_of(&self, number: u64) -> String {
        let suffix = self.numbering.suffix(number);
        suffix.unwrap_or_else(|| format!(".{number}"))
    }

    /// What messages call the volume with this number.
    pub fn name_of(&self, number: u64) -> String {
        self.store.name_of(&self.suffix_of(number))
    }

    pub fn first_number(&self) -> u64 {
        self.volumes.first().map_or(1, |first| first.number)
    }

    /// The number that a new volume takes.
    pub fn next_number(&self) -> u64 {
        self.volumes
            .last()
            .map_or(0, |last| last.number + 1)
            .max(self.least_next)
    }

    /// The size of the largest, if there are several.
    pub fn evident_size(&self) -> Option<u64> {
        let largest = self.volumes.iter().map(|volume| volume.len).max();
        largest.filter(|&len| self.volumes.len() > 1 && len >= LEAST_VOLUME_SIZE)
    }

    /// Deletes all that were listed, the lowest first.
    pub fn remove(&self) -> Result<()> {
        self.store.remove(&self.suffixes())
    }

    /// Those below number `end` that can be deleted, if an archive uses the `used` ones, which rise.
    pub fn unused(&self, used: &[u64], end: u64) -> Self {
        let mut unused = self.clone();
        unused
            .volumes
            .retain(|volume| volume.number < end && used.binary_search(&volume.number).is_err());
        let needed = needed_to_cross(&unused.volumes, used);
        unused
            .volumes
            .retain(|volume| needed.binary_search(&volume.number).is_err());
        unused
    }

    /// The number of the first that a reader who cannot list would not find from the lowest.
    pub fn first_out_of_reach(&self) -> Option<u64> {
        first_out_of_reach(&Vec::from_iter(
            self.volumes.iter().map(|volume| volume.number),
        ))
    }

    /// The numbers that must be there too for such a reader to find all the `used` ones, which rise.
    pub fn numbers_to_find(used: &[u64]) -> Vec<u64> {
        let numbers = (1..used.last().copied().unwrap_or(0))
            .filter(|number| used.binary_search(number).is_err());
        needed_to_cross(
            &Vec::from_iter(numbers.map(|number| Volume { number, len: 1 })),
            used,
        )
    }

    /// How many there are.
    pub const fn count(&self) -> usize {
        self.volumes.len()
    }

    /// Their length together.
    pub fn bytes(&self) -> u64 {
        self.volumes
            .iter()
            .map(|volume| volume.len)
            .fold(0, u64::saturating_add)
    }

    /// The same, as if its highest volume were the one before `number`. It must have none that high.
    pub fn going_on_at(&self, number: u64) -> Self {
        Self {
            least_next: number,
            ..self.clone()
        }
    }

    /// Bytes of the volumes with these numbers. What a failing disk cannot read is left out.
    pub(super) fn read(&self, parts: &[(u64, Range<u64>)]) -> Result<Vec<Vec<u8>>> {
        let part = |(number, bytes): &(u64, Range<u64>)| FilePart {
            suffix: self.suffix_of(*number),
            bytes: bytes.clone(),
        };
        match self.store.read(&Vec::from_iter(parts.iter().map(part))) {
            Err(error) if os::is_bad_sector(&error) && parts.len() > 1 => {
                let singly = parts.chunks(1).map(|one| Ok(self.read(one)?.remove(0)));
                singly.collect()
            }
            Err(error) if os::is_bad_sector(&error) => Ok(vec![Vec::new()]),
            read => Ok(read?),
        }
    }

    /// Whether the volume after the one at `index` has the next number.
    pub(super) fn goes_on(&self, index: usize) -> bool {
        let next = self.volumes.get(index + 1);
        next.is_some_and(|next| next.number == self.volumes[index].number + 1)
    }

    /// Where a footer would lie that ends the volume at `index`. It may start in those before.
    pub(super) fn last_bytes_up_to(&self, index: usize) -> Vec<(u64, Range<u64>)> {
        let mut parts = Vec::new();
        let mut lacking = FOOTER_LEN as u64;
        for (earlier, volume) in self.volumes[..=index].iter().enumerate().rev() {
            if lacking == 0 || volume.len == 0 || (earlier < index && !self.goes_on(earlier)) {
                break;
            }
            parts.insert(
                0,
                (
                    volume.number,
                    volume.len.saturating_sub(lacking)..volume.len,
                ),
            );
            lacking = lacking.saturating_sub(volume.len);
        }
        parts
    }

    fn start_of(&self, volume: Volume) -> Result<VolumeStart> {
        Ok(VolumeStart::of(&self.read(&[volume.first_bytes()])?[0]))
    }

    /// Whether these are volumes at all. People also number whole copies, as in `a.hpa.01`.
    pub fn are_volumes(&self) -> Result<bool> {
        let (Some(&lowest), Some(&highest)) = (self.volumes.first(), self.volumes.last()) else {
            return Ok(false);
        };
        if self.has_own_numbering() && lowest.number == 1 {
            return Ok(true);
        }
        Ok(match self.start_of(lowest)? {
            start if start.is_of_single_file() => !self.start_of(highest)?.is_of_single_file(),
            VolumeStart::Archive(_) => true,
            _ => lowest.number < FIRST_WITHOUT_ZERO,
        })
    }

    /// Whether a user who names the file with this suffix means all of them. `files` were listed.
    pub fn is_meant_by(&self, suffix: &str, files: &[ListedFile]) -> Result<bool> {
        let number = self.numbering.number(suffix);
        let index = self
            .volumes
            .iter()
            .position(|volume| Some(volume.number) == number);
        let Some(index) = index else {
            let is_there = files.iter().any(|file| file.suffix == suffix);
            return Ok(!is_there && self.has_own_numbering() && self.are_volumes()?);
        };
        let named = self.volumes[index];
        let next = self.volumes.get(index + 1).copied();
        match (self.start_of(named)?, next) {
            (VolumeStart::Archive(header), _) if header.in_volumes && self.has_own_numbering() => {
                Ok(true)
            }
            (VolumeStart::Archive(_), None) => Ok(false),
            (VolumeStart::Archive(_), Some(next)) => Ok(match self.start_of(next)? {
                VolumeStart::Archive(_) => false,
                VolumeStart::LaterSnapshot => true,
                VolumeStart::Other => Footer::parse(
                    &self.read(&self.last_bytes_up_to(index))?.concat(),
                    named.len,
                )
                .is_err(),
            }),
            _ => Ok(self.volumes.len() > 1 && self.are_volumes()?),
        }
    }
}
