//! Finding the latest member that has a path.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use crate::Member;

/// Maps each path to the members that have had it. It stores hashes, and looks at the members for
/// the paths themselves, so that no path is held twice.
///
/// It is filled only when it is asked, so an archive with no hard link and one snapshot never pays.
#[derive(Default)]
pub struct PathTable {
    /// Keyed at random, so that no archive can make paths collide.
    hasher: RandomState,
    latest: HashMap<u64, usize, foldhash::fast::RandomState>,
    /// For a member, the one before it with the same hash.
    previous: HashMap<usize, usize, foldhash::fast::RandomState>,
    /// How many members have been taken in.
    known: usize,
}

impl PathTable {
    /// The indices of those `members` that have `path`, the latest first.
    ///
    /// From one call to the next, `members` may only grow.
    pub fn find<'a>(
        &'a mut self,
        members: &'a [Member],
        path: &'a [u8],
    ) -> impl Iterator<Item = usize> + 'a {
        for (index, member) in members.iter().enumerate().skip(self.known) {
            if let Some(earlier) = self
                .latest
                .insert(self.hasher.hash_one(&member.path[..]), index)
            {
                self.previous.insert(index, earlier);
            }
        }
        self.known = members.len();

        let latest = self.latest.get(&self.hasher.hash_one(path)).copied();
        std::iter::successors(latest, |index| self.previous.get(index).copied())
            .filter(move |&index| members[index].path == path)
    }
}
