//! Every member that an archive has held, and the snapshots that each belongs to.

use std::collections::HashMap;
use std::ops::{Index, Range};

use super::path_table::PathTable;
use super::snapshot::Snapshot;
use crate::format::limits::Limit;
use crate::format::member::Extent;
use crate::format::snapshot::{SnapshotRecord, SnapshotTime};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// About what the allocator and the tables take for a member, beyond its own fields.
const MEMBER_OVERHEAD: usize = 64;

/// Indices are kept in 32 bits. So many members would take most of a terabyte of memory.
const MEMBERS: Limit = Limit::new(u32::MAX as u64 - 1, "members");

pub type IndexMap<T> = HashMap<usize, T, foldhash::fast::RandomState>;

/// Members are known by their **index** here. It equals their number in the archive, unless catalog
/// records are lost or a summary has left members out.
pub struct History {
    /// By index, until [`move_to_front`](Self::move_to_front) changes their order.
    members: Vec<Member>,
    /// After that move, where in `members` each index has its member. It is empty before.
    slots: Vec<u32>,
    /// The hard links as they were stored, by index, where the view has put another form in their slots.
    original_links: IndexMap<Member>,
    /// The number and the index at which each run of consecutive numbers starts.
    number_ranges: Vec<(u64, usize)>,
    /// It is filled only when it is asked, so one snapshot with no hard link never pays for it.
    paths: PathTable,
    /// For each hard link, the member that it finally names.
    pub(super) link_targets: IndexMap<usize>,
    /// For each file, the hard links to it that may not have been dropped yet.
    links_to: IndexMap<Vec<usize>>,
    /// For each hard link to a name that was dropped before it came: a member that then still had
    /// the file, or else the link itself.
    surviving_names: IndexMap<usize>,
    /// For each member that was replaced or removed, the first snapshot without it.
    pub(super) dropped_in: IndexMap<u64>,
    /// Each snapshot so far, with the index of the first member that it added. Never empty.
    pub(super) snapshots: Vec<(Snapshot, usize)>,
    /// How many SHA-256s the records store.
    pub digest_count: u64,
    memory: u64,
}

impl Default for History {
    fn default() -> Self {
        let first = Snapshot {
            number: 1,
            ..Snapshot::default()
        };
        Self {
            members: Vec::new(),
            slots: Vec::new(),
            original_links: IndexMap::default(),
            number_ranges: Vec::new(),
            paths: PathTable::default(),
            link_targets: IndexMap::default(),
            links_to: IndexMap::default(),
            surviving_names: IndexMap::default(),
            dropped_in: IndexMap::default(),
            snapshots: vec![(first, 0)],
            digest_count: 0,
            memory: 0,
        }
    }
}

impl Index<usize> for History {
    type Output = Member;

    fn index(&self, index: usize) -> &Member {
        let original = self.original_links.get(&index);
        original.unwrap_or_else(|| &self.members[self.slot_of(index)])
    }
}

/// About what holding `member` takes.
pub fn memory_of(member: &Member) -> u64 {
    let owner_len = member.owner.user.len() + member.owner.group.len();
    let held = member.text_len() + owner_len + size_of_val(&member.extents[..]);
    (size_of::<Member>() + MEMBER_OVERHEAD + held) as u64
}

impl History {
    pub const fn len(&self) -> usize {
        self.members.len()
    }

    /// The members by rising index.
    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        (0..self.len()).map(|index| &self[index])
    }

    pub fn last(&self) -> Option<&Member> {
        Some(&self[self.len().checked_sub(1)?])
    }

    /// Makes room for `count` members at once if they fit in `memory`, since growing to that by
    /// doubling would for a moment hold them twice.
    pub fn reserve(&mut self, count: u64, memory: u64) {
        if count <= memory / (size_of::<Member>() + MEMBER_OVERHEAD) as u64 {
            // Without the room it grows as it goes.
            let _ = self.members.try_reserve_exact(count as usize);
        }
    }

    /// Gives back the room for members that were promised and never came.
    pub fn release_unused(&mut self) {
        self.members.shrink_to(2 * self.members.len());
    }

    pub const fn memory(&self) -> u64 {
        self.memory
    }

    pub fn by_number(&self, number: u64) -> Option<&Member> {
        Some(&self[self.index_of(number)?])
    }

    pub fn number_of(&self, index: usize) -> u64 {
        let run = self
            .number_ranges
            .partition_point(|&(_, first)| first <= index);
        let (first_number, first_index) = self.number_ranges[run - 1];
        first_number + (index - first_index) as u64
    }

    pub(super) fn index_of(&self, number: u64) -> Option<usize> {
        let run = self
            .number_ranges
            .partition_point(|&(first, _)| first <= number)
            .checked_sub(1)?;
        let (first_number, first_index) = self.number_ranges[run];
        let end = self
            .number_ranges
            .get(run + 1)
            .map_or(self.members.len(), |&(_, index)| index);
        let place_in_run = usize::try_from(number.checked_sub(first_number)?).ok()?;
        (place_in_run < end - first_index).then_some(first_index + place_in_run)
    }

    /// The member that the hard link at `index` finally names.
    pub fn link_target(&self, index: usize) -> Option<usize> {
        self.link_targets.get(&index).copied()
    }

    /// What takes the place of the name that the hard link at `index` gives, if that was dropped.
    pub fn surviving_name(&self, index: usize) -> Option<usize> {
        self.surviving_names.get(&index).copied()
    }

    /// Adds a member to the last snapshot. It replaces those of earlier snapshots with its path.
    pub fn push(&mut self, number: u64, member: Member) -> Result<()> {
        let index = self.members.len();
        let link = self.resolve_link(&member);
        if let Some((named, file)) = link {
            if self.dropped_in(named).is_some() {
                let surviving_name = self.remaining_name(file).unwrap_or(index);
                self.surviving_names.insert(index, surviving_name);
            }
            self.links_to.entry(file).or_default().push(index);
        }
        if self.snapshots.len() > 1 {
            let first_of_snapshot = self.last_snapshot().1;
            self.drop_path(&member.path, first_of_snapshot);
        }
        self.last_snapshot().0.members += 1;
        self.append(number, member, link.map(|(_, file)| file))
    }

    /// Adds a member and replaces none. A hard link finally names the member at `link_target`.
    pub(super) fn append(
        &mut self,
        number: u64,
        mut member: Member,
        link_target: Option<usize>,
    ) -> Result<()> {
        let index = MEMBERS.check_len(self.members.len())?;
        let expected = self
            .number_ranges
            .last()
            .map(|&(first, at)| first + (index - at) as u64);
        if expected != Some(number) {
            self.number_ranges.push((number, index));
        }
        if let Some(file) = link_target {
            member.size = self.members[file].size;
            member.sha256 = self.members[file].sha256;
            self.link_targets.insert(index, file);
        }
        self.memory += memory_of(&member);
        self.members.push(member);
        Ok(())
    }

    /// Whether a hard link that came by its target's path names a member that was dropped before it.
    pub fn links_to_dropped_names(&self) -> bool {
        !self.surviving_names.is_empty()
    }

    /// Appends the next part of the last member.
    pub fn resume_last(&mut self, part: Member) {
        if let Some(member) = self.members.last_mut() {
            self.memory += size_of_val(&part.extents[..]) as u64;
            member.extents.extend(part.extents);
            member.size = part.size;
            member.sha256 = part.sha256;
        }
    }

    /// Forgets where the last member's bytes so far are, so that an endless one takes no memory.
    pub fn forget_last_extents(&mut self) {
        if let Some(member) = self.members.last_mut() {
            self.memory -= size_of_val(&member.extents[..]) as u64;
            member.extents = vec![Extent::Unknown(member.size)];
            self.memory += size_of::<Extent>() as u64;
        }
    }

    /// Takes every member with this path out of the last snapshot.
    pub fn remove(&mut self, path: &[u8]) {
        self.drop_path(path, self.members.len());
    }

    /// Takes in a time record. Only the first time in snapshot 1 counts, but any snapshot's may be clamped.
    pub fn set_time(&mut self, taken: SnapshotTime) {
        let (last, _) = self.last_snapshot();
        last.is_time_clamped |= taken.is_clamped;
        if last.number == 1 {
            last.time = last.time.or(taken.time);
        }
    }

    /// Ends the last snapshot at byte `offset`, and begins another with the same members.
    pub fn begin_snapshot(&mut self, offset: u64, record: Option<SnapshotRecord>) {
        self.end_snapshots(offset);
        let (ended, _) = self.last_snapshot();
        ended.time = ended.time.or(record.and_then(|record| record.first_time));
        let next = Snapshot {
            number: ended.number + 1,
            time: record.and_then(|record| record.taken.time),
            members: ended.members,
            ..Snapshot::default()
        };
        self.push_snapshot(next);
    }

    /// Notes the footer that ends at byte `offset`. All the snapshots that a prune has kept end at one.
    pub(super) fn end_snapshots(&mut self, offset: u64) {
        let latest_first = self.snapshots.iter_mut().rev();
        for (ended, _) in latest_first.take_while(|(snapshot, _)| snapshot.archive_bytes == 0) {
            ended.archive_bytes = offset;
        }
    }

    pub(super) fn push_snapshot(&mut self, snapshot: Snapshot) {
        self.memory += size_of::<(Snapshot, usize)>() as u64;
        self.snapshots.push((snapshot, self.members.len()));
    }

    /// The number of the last snapshot.
    pub fn last_number(&self) -> u64 {
        self.snapshots[self.snapshots.len() - 1].0.number
    }

    /// All snapshots, of which the last ends at byte `end`.
    pub fn snapshots(&self, end: u64) -> Vec<Snapshot> {
        let with_end = |(snapshot, _): &(Snapshot, usize)| Snapshot {
            archive_bytes: Some(snapshot.archive_bytes)
                .filter(|&bytes| bytes > 0)
                .unwrap_or(end),
            ..snapshot.clone()
        };
        self.snapshots.iter().map(with_end).collect()
    }

    /// The indices of the members that snapshot `number` added.
    pub fn added_in(&self, number: u64) -> Range<usize> {
        let start_of = |number: u64| {
            let place = self
                .snapshots
                .partition_point(|(snapshot, _)| snapshot.number < number);
            self.snapshots
                .get(place)
                .map_or(self.members.len(), |(_, first)| *first)
        };
        start_of(number)..start_of(number + 1)
    }

    /// The first snapshot that no longer has the member at `index`.
    pub fn dropped_in(&self, index: usize) -> Option<u64> {
        self.dropped_in.get(&index).copied()
    }

    /// Whether snapshot `number` has the member at `index`, which must have been added by then.
    pub fn is_held_in(&self, number: u64, index: usize) -> bool {
        self.dropped_in(index)
            .is_none_or(|dropped| dropped > number)
    }

    /// The indices of the members of snapshot `number`.
    pub fn in_snapshot(&self, number: u64) -> impl Iterator<Item = usize> {
        (0..self.added_in(number).end).filter(move |&index| self.is_held_in(number, index))
    }

    /// Ends the building: no member can be added or removed after this. The members of the last
    /// snapshot go to the first slots, in order, and the result has the index of each.
    pub(super) fn move_to_front(&mut self) -> Vec<u32> {
        self.paths = PathTable::default();
        self.links_to = IndexMap::default();
        let mut indices: Vec<u32> = (0..self.len() as u32).collect();
        let mut held = 0;
        for index in 0..self.len() {
            if !self.dropped_in.contains_key(&index) {
                self.members.swap(held, index);
                indices.swap(held, index);
                held += 1;
            }
        }

        self.slots = vec![0; indices.len()];
        for (slot, &index) in (0..).zip(&indices) {
            self.slots[index as usize] = slot;
        }
        self.memory += 2 * size_of_val(&indices[..]) as u64;
        indices.truncate(held);
        indices
    }

    /// Puts another form of the hard link at `index` in its slot. By its index it stays as it was.
    pub(super) fn put_in_slot(&mut self, index: usize, link: Member) {
        self.memory += memory_of(&link);
        let slot = self.slot_of(index);
        let original = std::mem::replace(&mut self.members[slot], link);
        self.original_links.insert(index, original);
    }

    /// What is in each slot: every member, though perhaps not by rising index.
    pub fn by_slot(&self) -> &[Member] {
        &self.members
    }

    pub(super) fn slot_of(&self, index: usize) -> usize {
        self.slots.get(index).map_or(index, |&slot| slot as usize)
    }

    /// The damage of each hard link that names no earlier member.
    pub fn dangling_links(&self) -> impl Iterator<Item = Error> {
        let is_dangling = |(index, member): &(usize, &Member)| {
            matches!(member.kind, MemberKind::HardLink(_)) && self.link_target(*index).is_none()
        };
        let links = self.iter().enumerate().filter(is_dangling);
        links.map(|(_, link)| {
            Error::damaged("is a hard link to no earlier member").of(Escaped(&link.path))
        })
    }

    pub(super) fn last_snapshot(&mut self) -> &mut (Snapshot, usize) {
        let last = self.snapshots.len() - 1;
        &mut self.snapshots[last]
    }

    /// If `member` is a hard link: the latest member with its target's path, and the one that it
    /// finally names.
    fn resolve_link(&mut self, member: &Member) -> Option<(usize, usize)> {
        let MemberKind::HardLink(target) = &member.kind else {
            return None;
        };
        self.paths.update(&self.members);
        let named = self.paths.find(&self.members, target).next()?;
        match self.members[named].kind {
            MemberKind::Directory => None,
            MemberKind::HardLink(_) => Some((named, self.link_target(named)?)),
            _ => Some((named, named)),
        }
    }

    /// The member `file` or a hard link to it, whichever has not been dropped.
    fn remaining_name(&mut self, file: usize) -> Option<usize> {
        if self.dropped_in(file).is_none() {
            return Some(file);
        }
        let links = self.links_to.get_mut(&file)?;
        while links
            .pop_if(|link| self.dropped_in.contains_key(link))
            .is_some()
        {}
        links.last().copied()
    }

    /// Drops the members before index `end` that have `path`.
    ///
    /// It stops at the first that is dropped already or lies past `end`, since whatever came before
    /// that one was dropped then. So each member is visited once.
    fn drop_path(&mut self, path: &[u8], end: usize) {
        let number = self.last_number();
        let mut dropped = 0;
        self.paths.update(&self.members);
        for index in self.paths.find(&self.members, path) {
            if index >= end || self.dropped_in.contains_key(&index) {
                break;
            }
            self.dropped_in.insert(index, number);
            dropped += 1;
        }
        let (last, _) = self.last_snapshot();
        last.members = last.members.saturating_sub(dropped);
    }
}
