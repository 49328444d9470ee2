//! Reading how each volume starts and ends.

use super::set::VolumeSet;
use super::volume::Volume;
use crate::Result;
use crate::format::ends::{FOOTER_LEN, Footer};
use crate::format::volumes::VolumeStart;

/// Snapshots of about this size are often just as long as each other.
const SMALL_VOLUME: u64 = 8 << 10;

/// What a volume is the first of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Begins {
    Archive,
    Snapshot,
    Nothing,
}

/// A volume, or a number that has none.
#[derive(Clone, Debug)]
pub struct VolumeSlot {
    pub number: u64,
    /// `None` if it is missing.
    pub len: Option<u64>,
    pub begins: Begins,
    /// The archive that it begins was written by a prune, and may borrow lower volumes.
    pub starts_prune: bool,
    /// If it ends in a footer, the archive's length by that.
    pub ends_at: Option<u64>,
}

impl VolumeSlot {
    const fn missing(number: u64) -> Self {
        Self {
            number,
            len: None,
            begins: Begins::Nothing,
            starts_prune: false,
            ends_at: None,
        }
    }

    /// Whether it is a full volume of this `size`. One that would end in a footer is a byte shorter.
    pub fn is_full_for(&self, size: Option<u64>) -> bool {
        self.len
            .zip(size)
            .is_some_and(|(len, size)| matches!(size.checked_sub(len), Some(0 | 1)))
    }
}

/// The slots of all volumes, and of the missing numbers before and between them.
///
/// Reading every volume would take a request for each. So it looks for footers where the sizes change,
/// and reads no more of the volumes between two whose lengths just make up the difference.
pub fn survey(set: &VolumeSet) -> Result<Vec<VolumeSlot>> {
    let volumes = &set.volumes;
    let mut slots = Vec::from_iter(volumes.iter().map(|volume| VolumeSlot {
        number: volume.number,
        len: Some(volume.len),
        begins: Begins::Nothing,
        starts_prune: false,
        ends_at: None,
    }));
    let Some(last) = volumes.len().checked_sub(1) else {
        return Ok(slots);
    };
    // The usual case takes one read.
    read_ends(set, &mut slots, &[last])?;
    if adds_up(volumes, 0, slots[last].ends_at) {
        // Interrupted volumes may just make up for lost ones at the start.
        let may_lack_start = volumes[0].number > 1;
        if may_lack_start {
            read_starts(set, &mut slots, &[0])?;
        }
        if !may_lack_start || slots[0].begins == Begins::Archive {
            return Ok(slots);
        }
    }

    // After a prune it takes one more, however many volumes are borrowed.
    let mut left = slots[last].ends_at;
    let reaches_start = |&index: &usize| {
        left = left.and_then(|left| left.checked_sub(volumes[index].len));
        left == Some(0)
    };
    let first = (1..=last).rev().find(reaches_start);
    if let Some(first) = first.filter(|&first| adds_up(&volumes[first..], 0, slots[last].ends_at)) {
        read_starts(set, &mut slots, &[first])?;
        if slots[first].starts_prune {
            return Ok(slots.split_off(first));
        }
    }

    let is_like_next =
        |index: usize| set.goes_on(index) && volumes[index].len == volumes[index + 1].len;
    let is_likely_end = |&index: &usize| !is_like_next(index) || volumes[index].len <= SMALL_VOLUME;
    let likely_ends = Vec::from_iter((0..last).filter(is_likely_end));
    read_ends(set, &mut slots, &likely_ends)?;

    let mut doubtful = Vec::new();
    let (mut first, mut offset) = (0, 0);
    for run in slots.split_inclusive(|slot| slot.ends_at.is_some()) {
        let (indices, end) = (first..first + run.len(), run[run.len() - 1].ends_at);
        // The lowest may start an archive, and one after a gap a snapshot.
        if !adds_up(&volumes[indices.clone()], offset, end) {
            doubtful.extend(indices.clone());
        } else if first == 0 || !set.goes_on(first - 1) {
            doubtful.push(first);
        }
        (first, offset) = (indices.end, end.unwrap_or(0));
    }
    read_starts(set, &mut slots, &doubtful)?;
    let ends_before_start = |&index: &usize| {
        index < last && !is_likely_end(&index) && slots[index + 1].begins != Begins::Nothing
    };
    let other_ends = Vec::from_iter(doubtful.into_iter().filter(ends_before_start));
    read_ends(set, &mut slots, &other_ends)?;
    Ok(with_gaps(set, slots))
}

/// Whether `volumes` are in a row, and just the bytes from `start` to `end`.
fn adds_up(volumes: &[Volume], start: u64, end: Option<u64>) -> bool {
    let lens = volumes.iter().map(|volume| volume.len);
    volumes
        .windows(2)
        .all(|pair| pair[0].number + 1 == pair[1].number)
        && lens.clone().all(|len| len > 0)
        && end == Some(lens.fold(start, u64::saturating_add))
}

fn read_starts(set: &VolumeSet, slots: &mut [VolumeSlot], indices: &[usize]) -> Result<()> {
    let parts = Vec::from_iter(
        indices
            .iter()
            .map(|&index| set.volumes[index].first_bytes()),
    );
    for (&index, bytes) in indices.iter().zip(set.read(&parts)?) {
        let start = VolumeStart::of(&bytes);
        slots[index].starts_prune = start.is_of_prune();
        slots[index].begins = match start {
            // Only `split` makes a volume of an archive that was written as one file.
            VolumeStart::Archive(header) if header.in_volumes || index == 0 => Begins::Archive,
            VolumeStart::LaterSnapshot => Begins::Snapshot,
            _ => Begins::Nothing,
        };
    }
    Ok(())
}

fn read_ends(set: &VolumeSet, slots: &mut [VolumeSlot], indices: &[usize]) -> Result<()> {
    let parts = Vec::from_iter(indices.iter().map(|&index| set.last_bytes_up_to(index)));
    let mut answers = set.read(&parts.concat())?.into_iter();
    for (&index, parts) in indices.iter().zip(&parts) {
        let bytes = Vec::from_iter(answers.by_ref().take(parts.len()).flatten());
        let footer = Footer::fields(&bytes).filter(|_| bytes.len() == FOOTER_LEN);
        slots[index].ends_at = footer.map(|footer| footer.archive_len);
    }
    Ok(())
}

fn with_gaps(set: &VolumeSet, volumes: Vec<VolumeSlot>) -> Vec<VolumeSlot> {
    let mut slots = Vec::new();
    // Other programs may number from 0.
    let mut expected = u64::from(set.has_own_numbering());
    for volume in volumes {
        if !(slots.is_empty() && volume.begins == Begins::Archive) {
            slots.extend((expected..volume.number).map(VolumeSlot::missing));
        }
        expected = volume.number + 1;
        slots.push(volume);
    }
    slots
}
