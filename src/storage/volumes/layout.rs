//! Which volumes of a set are the archive, and which of its bytes each holds.

use super::placing::{finished_volumes, unfinished_volumes};
use super::run::{Placed, total_len};
use super::set::VolumeSet;
use super::survey::{Begins, VolumeSlot, survey};
use crate::format::borrowing::Borrowing;
use crate::io::{MappedVolume, SharedStorage, UnfinishedVolumes, VolumeFault, VolumeMap};
use crate::storage::joined::JoinedFiles;
use crate::storage::prefetch::prefetched;
use crate::{Error, Result};

/// What is missing reads as zeros, and may have to be searched. So it may be at most this many times
/// what is there.
const MOST_MISSING_SHARE: u64 = 1000;

#[derive(Clone)]
pub struct VolumeLayout {
    pub set: VolumeSet,
    /// The volumes of the finished snapshots, and then those of the next.
    volumes: Vec<MappedVolume>,
    finished_count: usize,
    unfinished: Option<UnfinishedVolumes>,
    /// Some volume starts or ends as only an archive's does.
    pub is_recognised: bool,
}

impl VolumeLayout {
    pub fn of(set: VolumeSet) -> Result<Self> {
        let layout = Self::as_listed(set)?;
        if layout.volumes.iter().all(|volume| volume.fault.is_none()) {
            return Ok(layout);
        }
        // A listing that is taken while volumes are written may show a later one without an earlier.
        layout.changed_set()?.map_or(Ok(layout), Self::as_listed)
    }

    /// The layout as it is now. Volumes never change, so none is read again unless the listing has.
    pub fn brought_up_to_date(self) -> Result<Self> {
        self.changed_set()?.map_or(Ok(self), Self::of)
    }

    fn changed_set(&self) -> Result<Option<VolumeSet>> {
        let now = self.set.listed_again()?;
        Ok(Some(now).filter(|now| now.volumes != self.set.volumes))
    }

    fn as_listed(set: VolumeSet) -> Result<Self> {
        let mut slots = survey(&set)?;
        let (mut finished, mut rest) = place(&slots);
        if let Some(start) = start_of_cut_prune(&slots, &finished) {
            slots.drain(..start);
            (finished, rest) = place(&slots);
        }

        let mut volumes = Vec::new();
        map_onto(&mut volumes, &set, &slots, &finished, true);
        let finished_count = volumes.len();
        map_onto(&mut volumes, &set, &slots, &rest, false);
        let after_finished = finished.last().map_or(0, |last| last.slot + 1);
        let mut unfinished = unfinished(&set, &slots[after_finished..], &volumes[finished_count..]);
        // An interrupted prune always has the old archive before it.
        if let Some(cut) = unfinished.as_mut().filter(|_| finished.is_empty()) {
            cut.is_damaged |= slots.iter().any(|slot| slot.starts_prune);
        }
        let layout = Self {
            unfinished,
            is_recognised: !finished.is_empty()
                || slots
                    .iter()
                    .any(|slot| slot.begins != Begins::Nothing || slot.ends_at.is_some()),
            set,
            volumes,
            finished_count,
        };
        layout.check_enough_is_there().map(|()| layout)
    }

    fn check_enough_is_there(&self) -> Result<()> {
        let lens = self.set.volumes.iter().map(|volume| volume.len);
        let there = lens.fold(0, u64::saturating_add);
        let end = self.volumes.last().map_or(0, |last| last.bytes.end);
        match self.volumes.iter().find(|volume| volume.fault.is_some()) {
            Some(faulty) if end / MOST_MISSING_SHARE > there => Err(Error::damaged(format!(
                "{faulty}, and too little is left to read"
            ))),
            _ => Ok(()),
        }
    }

    pub const fn has_snapshot(&self) -> bool {
        self.finished_count > 0
    }

    /// The volumes after the last finished snapshot, if there are any.
    pub const fn unfinished(&self) -> Option<&UnfinishedVolumes> {
        self.unfinished.as_ref()
    }

    /// Whether it is only what a writer of a new archive leaves that is interrupted. That one wrote
    /// volumes of `volume_size`, if it wrote just one.
    pub fn is_only_interrupted(&self, volume_size: u64) -> bool {
        let is_interrupted = |volumes: &UnfinishedVolumes| {
            volumes.begin_archive && !volumes.is_damaged_for(Some(volume_size))
        };
        !self.has_snapshot() && self.unfinished().is_some_and(is_interrupted)
    }

    /// Whether the volume with this number is part of a finished snapshot.
    pub fn holds(&self, number: u64) -> bool {
        let finished = &self.volumes[..self.finished_count];
        finished
            .iter()
            .any(|volume| volume.number == number && volume.fault.is_none())
    }

    /// The volumes that are older than its end, and that nothing needs if it borrows the `borrowed` ones.
    pub fn unused(&self, borrowed: &Borrowing) -> VolumeSet {
        let own = self.volumes[..self.finished_count]
            .iter()
            .map(|volume| volume.number);
        let used = Vec::from_iter(
            borrowed
                .volumes
                .iter()
                .map(|volume| volume.number)
                .chain(own),
        );
        self.set.unused(&used, used.last().copied().unwrap_or(0))
    }

    /// The finished snapshots, or all that there is if none is finished. A remote one keeps about
    /// `memory` bytes of what it has fetched.
    pub fn storage(&self, memory: u64) -> SharedStorage {
        if !self.has_snapshot() {
            return self.storage_with_tail(memory);
        }
        self.storage_of(&self.volumes[..self.finished_count], memory)
    }

    /// The same with the unfinished snapshot as a tail, for a repair or a salvage.
    pub fn storage_with_tail(&self, memory: u64) -> SharedStorage {
        self.storage_of(&self.volumes, memory)
    }

    fn storage_of(&self, volumes: &[MappedVolume], memory: u64) -> SharedStorage {
        let listed = self.set.volumes.iter();
        let map = VolumeMap {
            listed: listed.map(|volume| (volume.number, volume.len)).collect(),
            stem: self.set.store.name_of(""),
            volumes: volumes.to_vec(),
            unfinished: self.unfinished.clone(),
            has_snapshot: self.has_snapshot(),
        };
        prefetched(
            JoinedFiles::of_volumes(self.set.store.clone(), self.set.numbering, map),
            memory,
        )
    }
}

/// The volumes of the finished snapshots of the newest archive, and those of its next snapshot.
fn place(slots: &[VolumeSlot]) -> (Vec<Placed>, Vec<Placed>) {
    let finished = finished_volumes(slots);
    let begins_archive = |&slot: &usize| slots[slot].begins == Begins::Archive;
    let rest = match finished.last() {
        Some(last) => {
            let mut rest = Vec::from_iter(
                (last.slot + 1..slots.len()).take_while(|slot| !begins_archive(slot)),
            );
            // Each writer has passed over the unfinished volumes before its own.
            if rest.iter().all(|&slot| slots[slot].len.is_some()) {
                let newest = rest
                    .iter()
                    .rposition(|&slot| slots[slot].begins == Begins::Snapshot);
                rest.drain(..newest.unwrap_or(0));
            }
            rest
        }
        None => {
            // Before the lowest volume, only one more is sure to have been.
            let lowest = slots.iter().position(|slot| slot.len.is_some());
            let first = (0..slots.len()).rfind(begins_archive);
            Vec::from_iter(first.unwrap_or(lowest.unwrap_or(0).saturating_sub(1))..slots.len())
        }
    };
    (finished, unfinished_volumes(slots, &rest))
}

/// The slot that starts a pruned archive which has lost its end. An interrupted prune looks the same,
/// but has deleted nothing, so the `finished` archive before it is whole and has no gap after it.
fn start_of_cut_prune(slots: &[VolumeSlot], finished: &[Placed]) -> Option<usize> {
    let start = slots.iter().rposition(|slot| slot.starts_prune)?;
    let first = finished.first().map_or(0, |first| first.slot);
    let end = finished.last().map_or(0, |last| last.slot);
    let lacks_own = finished
        .iter()
        .any(|placed| slots[placed.slot].len.is_none());
    let has_gap_after = slots[end.min(start)..start]
        .iter()
        .any(|slot| slot.len.is_none());
    (first < start && end < start && (lacks_own || has_gap_after)).then_some(start)
}

/// Lays `placed` end to end after `volumes`. Missing volumes in a row become one.
fn map_onto(
    volumes: &mut Vec<MappedVolume>,
    set: &VolumeSet,
    slots: &[VolumeSlot],
    placed: &[Placed],
    are_finished: bool,
) {
    let is_missing = |placed: &Placed| slots[placed.slot].len.is_none();
    for row in placed.chunk_by(|one, next| is_missing(one) && is_missing(next)) {
        let (slot, last) = (&slots[row[0].slot], &slots[row[row.len() - 1].slot]);
        let start = volumes.last().map_or(0, |before| before.bytes.end);
        let placed_len = total_len(row);
        let has_footer = slot.ends_at.is_some();
        volumes.push(MappedVolume {
            number: slot.number,
            name: set.name_of(slot.number),
            last_name: (row.len() > 1).then(|| set.name_of(last.number)),
            bytes: start..start.saturating_add(placed_len),
            fault: match slot.len {
                None => Some(VolumeFault::Missing),
                Some(len) if len == placed_len && (are_finished || !has_footer) => None,
                Some(len) if len < placed_len && !has_footer => Some(VolumeFault::Short(len)),
                Some(_) => Some(VolumeFault::Foreign),
            },
        });
    }
}

/// Describes the `slots` after the last finished snapshot, of which `volumes` would go on with it.
fn unfinished(
    set: &VolumeSet,
    slots: &[VolumeSlot],
    volumes: &[MappedVolume],
) -> Option<UnfinishedVolumes> {
    let last = slots.last()?;
    let number = last.number;
    let newest = slots
        .iter()
        .rposition(|slot| slot.begins != Begins::Nothing);
    let before = slots[newest.unwrap_or(0)..].iter().rev().nth(1);
    let is_odd =
        before.is_some_and(|before| !before.is_full_for(last.len) && !last.is_full_for(before.len));
    let faulty = volumes.iter().find(|volume| volume.fault.is_some());

    let (name, next) = (set.name_of(number), set.name_of(number + 1));
    let cause = match faulty {
        Some(faulty) if faulty.number == number => faulty.to_string(),
        _ if is_odd && faulty.is_none() => {
            format!("volume {name} is cut short, altered or from another archive")
        }
        _ => {
            let or_cut = if before.is_none() {
                ", or it is cut short"
            } else {
                ""
            };
            let cause = format!(
                "volume {name} ends no snapshot: a write was interrupted or is going on, or {next} is missing{or_cut}"
            );
            faulty.map_or(cause.clone(), |faulty| format!("{faulty}, and {cause}"))
        }
    };
    Some(UnfinishedVolumes {
        cause: Error::damaged(cause),
        is_damaged: is_odd || faulty.is_some() || newest.is_none(),
        begin_archive: newest.is_some_and(|first| slots[first].begins == Begins::Archive),
        has_gap: slots.iter().any(|slot| slot.len.is_none()),
        is_one: before.is_none(),
        last_len: last.len.unwrap_or(0),
    })
}
