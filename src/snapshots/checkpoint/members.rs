//! Which members a checkpoint holds.
//!
//! Files that are gone stay in the tiers, so that one which comes back is not stored again, until they
//! take too much memory. Then a checkpoint starts anew, and **forgets** all but the largest.

use std::cmp::Reverse;
use std::collections::HashSet;

use crate::catalog::{History, memory_of};
use crate::{Member, MemberKind};

/// Members that are gone may take this much memory, or this part of what the others take.
const GONE_MEMORY: u64 = 8 << 20;
const GONE_SHARE: u64 = 3;
/// The files that are not forgotten may take this part.
const REMEMBERED_SHARE: u64 = 8;
/// A file with more extents is a version of an image, which never comes back and is dear to list.
const MOST_EXTENTS: usize = 4096;

pub struct MemberChoice<'a> {
    history: &'a History,
    /// For each member, whether a reader needs it.
    is_needed: Vec<bool>,
}

impl<'a> MemberChoice<'a> {
    /// The snapshot that is being added has `used` these members as sources or predecessors.
    pub fn new(history: &'a History, used: &[usize]) -> Self {
        let mut is_needed = vec![false; history.len()];
        for index in history
            .in_snapshot(history.last_number())
            .chain(used.iter().copied())
        {
            is_needed[index] = true;
            is_needed[history.link_target(index).unwrap_or(index)] = true;
        }
        Self { history, is_needed }
    }

    fn memory(&self, of_needed: bool) -> u64 {
        let indices = (0..self.history.len()).filter(|&index| self.is_needed[index] == of_needed);
        indices.map(|index| memory_of(&self.history[index])).sum()
    }

    fn room_for_gone(&self) -> u64 {
        GONE_MEMORY.max(self.memory(true) / GONE_SHARE)
    }

    /// Whether the members that are gone take too much memory.
    pub fn is_heavy(&self) -> bool {
        self.memory(false) > self.room_for_gone()
    }

    /// Whether they soon would again after a tier for the members from index `first` on.
    pub fn stays_heavy(&self, first: usize) -> bool {
        let gone = (0..first)
            .chain(self.since(first))
            .filter(|&index| !self.is_needed[index]);
        gone.map(|index| memory_of(&self.history[index]))
            .sum::<u64>()
            > self.room_for_gone() / 4 * 3
    }

    /// The indices of the members from index `first` on that are needed or may come back.
    pub fn since(&self, first: usize) -> Vec<usize> {
        let mut later_contents = HashSet::<_, foldhash::fast::RandomState>::default();
        let is_kept = |&index: &usize| {
            let member = &self.history[index];
            let is_file = member.kind == MemberKind::File && member.size > 0;
            let is_last_of_its_kind = is_file && later_contents.insert(&member.sha256);
            self.is_needed[index] || (is_last_of_its_kind && member.extents.len() <= MOST_EXTENTS)
        };
        let mut members = Vec::from_iter((first..self.history.len()).rev().filter(is_kept));
        members.reverse();
        members
    }

    /// Those of all that are not forgotten.
    pub fn remembered(&self) -> Vec<usize> {
        let history = self.history;
        let (mut members, mut gone): (Vec<usize>, Vec<usize>) = self
            .since(0)
            .into_iter()
            .partition(|&index| self.is_needed[index]);
        let worth = |member: &Member| member.size / memory_of(member);
        gone.retain(|&index| worth(&history[index]) > 0);
        gone.sort_by_key(|&index| Reverse((worth(&history[index]), index)));

        let mut room = self.memory(true) / REMEMBERED_SHARE;
        members.extend(gone.into_iter().take_while(|&index| {
            let left = room.checked_sub(memory_of(&history[index]));
            left.inspect(|&left| room = left).is_some()
        }));
        members.sort_unstable();
        members
    }
}
