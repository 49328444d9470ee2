//! The record of what one extraction has made.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use sha2::{Digest, Sha256};

use crate::catalog::CleanPath;

/// What a member has put at a path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Made {
    Directory,
    /// A directory member found this one there already.
    ExistingDirectory,
    /// Anything but a directory.
    Other,
}

/// A path's digest stands for it, so that a million long paths take little memory.
type PathDigest = [u8; 16];

fn digest_of(path: &[u8]) -> PathDigest {
    let digest = Sha256::digest(path);
    std::array::from_fn(|index| digest[index])
}

struct Name {
    made: Made,
    /// The snapshot that brought the member, counted from 0.
    snapshot: u64,
    spelling: Spelling,
}

/// A hash of a member's own path. `a` and `./a` are one name on disk, but a snapshot replaces or
/// removes only the member that is spelled the same.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Spelling(u64);

/// The paths that members have been put at.
#[derive(Default)]
pub struct Names {
    names: HashMap<PathDigest, Name, RandomState>,
    snapshot: u64,
}

impl Names {
    pub fn made(&self, path: &CleanPath) -> Option<Made> {
        Some(self.get(path)?.made)
    }

    /// Records that the member whose own path is `spelling` has taken `path`.
    pub fn record(&mut self, path: &CleanPath, spelling: &[u8], made: Made) {
        let name = Name {
            made,
            snapshot: self.snapshot,
            spelling: self.spelling(spelling),
        };
        self.names.insert(digest_of(path.as_bytes()), name);
    }

    /// The member that was recorded for `path` did not get there after all, or is gone.
    pub fn forget(&mut self, path: &CleanPath) {
        self.names.remove(&digest_of(path.as_bytes()));
    }

    pub const fn next_snapshot(&mut self) {
        self.snapshot += 1;
    }

    pub const fn is_first_snapshot(&self) -> bool {
        self.snapshot == 0
    }

    pub fn is_from_earlier_snapshot(&self, path: &CleanPath) -> bool {
        self.get(path)
            .is_some_and(|name| name.snapshot < self.snapshot)
    }

    /// Whether the member at `path` has `spelling` as its own path.
    pub fn is_spelled(&self, path: &CleanPath, spelling: &[u8]) -> bool {
        self.spelling_at(path) == Some(self.spelling(spelling))
    }

    pub fn spelling(&self, own_path: &[u8]) -> Spelling {
        Spelling(self.names.hasher().hash_one(own_path))
    }

    pub fn spelling_at(&self, path: &CleanPath) -> Option<Spelling> {
        Some(self.get(path)?.spelling)
    }

    fn get(&self, path: &CleanPath) -> Option<&Name> {
        self.names.get(&digest_of(path.as_bytes()))
    }
}

/// A set of safe paths, each given by its bytes.
#[derive(Default)]
pub struct PathSet(HashSet<PathDigest, RandomState>);

impl PathSet {
    pub fn insert(&mut self, path: &[u8]) {
        self.0.insert(digest_of(path));
    }

    pub fn contains(&self, path: &[u8]) -> bool {
        self.0.contains(&digest_of(path))
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, path: &[u8]) -> bool {
        self.0.remove(&digest_of(path))
    }
}
