//! Finding the latest member that has a path.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::Member;

/// Maps each path to the members that have had it. It stores only their indices, and looks at the
/// members for the paths, so it takes 6 to 12 bytes for each.
#[derive(Default)]
pub struct PathTable {
    /// Keyed at random, so that no archive can make paths collide.
    hasher: RandomState,
    latest: HashTable<u32>,
    /// For a member, the one before it with the same path.
    previous: HashMap<u32, u32, foldhash::fast::RandomState>,
    /// How many members have been taken in.
    known: usize,
}

impl PathTable {
    /// Takes in those `members` that it does not know. From one call to the next, they may only grow.
    pub fn update(&mut self, members: &[Member]) {
        let path_of = |index: u32| &members[index as usize].path[..];
        let hash_of = |&index: &u32| self.hasher.hash_one(path_of(index));
        self.latest.reserve(members.len() - self.known, hash_of);

        for index in self.known as u32..members.len() as u32 {
            let is_same = |&other: &u32| path_of(other) == path_of(index);
            match self.latest.entry(hash_of(&index), is_same, hash_of) {
                Entry::Occupied(mut entry) => {
                    let earlier = std::mem::replace(entry.get_mut(), index);
                    self.previous.insert(index, earlier);
                }
                Entry::Vacant(entry) => drop(entry.insert(index)),
            }
        }
        self.known = members.len();
    }

    /// The indices of those `members` that have `path`, the latest first.
    pub fn find(&self, members: &[Member], path: &[u8]) -> impl Iterator<Item = usize> + use<'_> {
        let has_path = |&index: &u32| members[index as usize].path == path;
        let latest = self.latest.find(self.hasher.hash_one(path), has_path);
        std::iter::successors(latest, |index| self.previous.get(index)).map(|&index| index as usize)
    }
}
