//! Reading how each volume starts and ends.

use std::ops::RangeInclusive;

use super::set::{Volume, VolumeSet};
use crate::Result;
use crate::format::ends::{FOOTER_LEN, Footer};
use crate::format::volumes::VolumeStart;

/// What a volume is the first of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Begins {
    Archive,
    Snapshot,
    Nothing,
}

/// A volume, or a gap in the numbers.
#[derive(Clone, Debug)]
pub struct Slot {
    pub numbers: RangeInclusive<u64>,
    /// `None` for a gap.
    pub len: Option<u64>,
    pub begins: Begins,
    /// If it ends in a footer, the archive's length by that.
    pub ends_at: Option<u64>,
}

impl Slot {
    const fn gap(numbers: RangeInclusive<u64>) -> Self {
        Self {
            numbers,
            len: None,
            begins: Begins::Nothing,
            ends_at: None,
        }
    }

    pub const fn count(&self) -> u64 {
        *self.numbers.end() - *self.numbers.start() + 1
    }
}

/// The slots of all volumes, and of the gaps before and between them.
pub fn survey(set: &VolumeSet) -> Result<Vec<Slot>> {
    let volumes = &set.volumes;
    let firsts = set.read(&Vec::from_iter(
        volumes.iter().map(|volume| volume.first_bytes()),
    ))?;
    let begins = |(index, bytes): (usize, &Vec<u8>)| match VolumeStart::of(bytes) {
        // Only `split` makes a volume of an archive that was written as one file.
        VolumeStart::Archive(header) if header.in_volumes || index == 0 => Begins::Archive,
        VolumeStart::LaterSnapshot => Begins::Snapshot,
        _ => Begins::Nothing,
    };
    let begins = Vec::from_iter(firsts.iter().enumerate().map(begins));

    // Most volumes are followed by another of their size that goes on with the same snapshot.
    let may_end = |index: usize| {
        volumes.get(index + 1).is_none_or(|next| {
            let Volume { number, len } = volumes[index];
            (next.number, next.len, begins[index + 1]) != (number + 1, len, Begins::Nothing)
        })
    };
    let wanted = (0..volumes.len()).filter(|&index| may_end(index));
    let wanted = Vec::from_iter(wanted.map(|index| volumes[index].last_bytes()));
    let mut lasts = set.read(&wanted)?.into_iter();

    let mut slots = Vec::new();
    // Other programs may number from 0.
    let mut expected = u64::from(set.has_own_numbering());
    // A footer may start in the volume before.
    let mut latest_bytes = Vec::new();
    for (index, volume) in volumes.iter().enumerate() {
        let is_first_of_all = index == 0 && begins[0] == Begins::Archive;
        if volume.number > expected && !is_first_of_all {
            slots.push(Slot::gap(expected..=volume.number - 1));
        }
        expected = volume.number + 1;

        let mut footer = None;
        if may_end(index) && volume.len > 0 {
            latest_bytes.extend(lasts.next().unwrap_or_default());
            latest_bytes.drain(..latest_bytes.len().saturating_sub(FOOTER_LEN));
            footer = Footer::fields(&latest_bytes);
        } else if may_end(index) {
            lasts.next();
        }
        slots.push(Slot {
            numbers: volume.number..=volume.number,
            len: Some(volume.len),
            begins: begins[index],
            ends_at: footer.map(|footer| footer.archive_len),
        });
    }
    Ok(slots)
}
