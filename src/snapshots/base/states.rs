//! What the new snapshot has done so far with each member of the last one.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use crate::catalog::path;
use crate::{Archive, Member, MemberKind};

#[derive(Clone, Copy, PartialEq, Eq)]
enum MemberState {
    /// Nothing so far. It stays unless it is removed.
    Unseen,
    /// It was found unchanged.
    Kept,
    /// It was replaced or removed.
    Dropped,
}

/// A **holder** is the member that has the contents for a path, by its index in the history.
pub struct MemberStates {
    archive: Archive,
    /// By index in the last snapshot. Of several members with one path, only the last has a state.
    states: Vec<MemberState>,
    /// The holders of kept members. Each can stand for only one file on disk.
    kept_holders: HashSet<usize, RandomState>,
    /// The indices, sorted by path. Made when first needed, so that a snapshot with no change does
    /// not pay for it.
    sorted: OnceLock<Vec<usize>>,
    /// For a plain path, those of the last snapshot that mean the same, as `./a` from a tar means `a`.
    other_spellings: HashMap<Vec<u8>, Vec<Vec<u8>>, RandomState>,
}

impl MemberStates {
    pub fn new(archive: Archive) -> Self {
        let mut other_spellings = HashMap::<_, Vec<_>, _>::default();
        for Member { path, .. } in archive.members() {
            if let Some(plain) = path::plain_spelling(path) {
                other_spellings.entry(plain).or_default().push(path.clone());
            }
        }
        for paths in other_spellings.values_mut() {
            paths.sort_unstable();
            paths.dedup();
        }
        Self {
            states: vec![MemberState::Unseen; archive.members().len()],
            kept_holders: HashSet::default(),
            sorted: OnceLock::new(),
            other_spellings,
            archive,
        }
    }

    /// The holder for `path`, unless the new snapshot has come to that.
    pub fn unseen_holder(&self, path: &[u8]) -> Option<usize> {
        self.holder(path, MemberState::Unseen)
    }

    /// Keeps the member at `path`, unless its holder stands for another file already.
    pub fn keep(&mut self, path: &[u8]) -> bool {
        let holder = self.unseen_holder(path);
        let is_kept = holder.is_some_and(|holder| self.kept_holders.insert(holder));
        if is_kept {
            self.set(path, MemberState::Kept);
        }
        is_kept
    }

    /// Keeps the member at `path`, if it is the same file as the kept one at `first_name`.
    pub fn keep_link(&mut self, path: &[u8], first_name: &[u8]) -> bool {
        let holder = self.unseen_holder(path);
        let is_kept = holder.is_some() && holder == self.holder(first_name, MemberState::Kept);
        if is_kept {
            self.set(path, MemberState::Kept);
        }
        is_kept
    }

    pub fn drop_path(&mut self, path: &[u8]) {
        self.set(path, MemberState::Dropped);
    }

    /// Notes that `member` is being added. It returns the paths that cannot stay beside it: what lay
    /// below a directory that is none now, what stood where a directory is now, and other spellings
    /// of its own path.
    pub fn displaced_by(&mut self, member: &Member) -> Vec<Vec<u8>> {
        let path = &member.path;
        let leaves_above = path::ancestors(path).filter(|above| self.is_leaf(above));
        let mut displaced: Vec<Vec<u8>> = leaves_above.map(<[u8]>::to_vec).collect();
        if member.kind != MemberKind::Directory {
            displaced.extend(self.tree_at(path));
        }

        displaced.extend(self.other_spellings.remove(path).unwrap_or_default());
        self.drop_path(path);
        displaced
    }

    /// The paths that the new snapshot has not come to, in order.
    pub fn unseen(&self) -> Vec<&[u8]> {
        let unseen = (0..self.states.len()).filter(|&index| self.is_unseen(index));
        let mut paths: Vec<&[u8]> = unseen.map(|index| self.path(index)).collect();
        paths.sort_unstable();
        paths
    }

    /// The unseen paths below `path`, unless that is a member and no directory.
    pub fn tree_at(&self, path: &[u8]) -> Vec<Vec<u8>> {
        if self.is_leaf(path) {
            return Vec::new();
        }
        self.unseen_below(path)
    }

    fn is_leaf(&self, path: &[u8]) -> bool {
        let history = self.archive.opened.history();
        let holder = self.unseen_holder(path);
        holder.is_some_and(|holder| history[holder].kind != MemberKind::Directory)
    }

    pub fn unseen_below(&self, directory: &[u8]) -> Vec<Vec<u8>> {
        let sorted = self.sorted.get_or_init(|| {
            let mut indices = Vec::from_iter(0..self.states.len());
            indices.sort_unstable_by_key(|&index| self.path(index));
            indices
        });
        let prefix = match directory {
            b"." => Vec::new(),
            _ => [directory, b"/"].concat(),
        };
        let first = sorted.partition_point(|&index| *self.path(index) < *prefix);
        let below = sorted[first..]
            .iter()
            .take_while(|&&index| self.path(index).starts_with(&prefix));
        let unseen = below.filter(|&&index| self.is_unseen(index));
        unseen.map(|&index| self.path(index).to_vec()).collect()
    }

    fn is_unseen(&self, index: usize) -> bool {
        self.states[index] == MemberState::Unseen
            && self.archive.index_of(self.path(index)) == Some(index)
    }

    fn path(&self, index: usize) -> &[u8] {
        &self.archive.members()[index].path
    }

    fn holder(&self, path: &[u8], wanted: MemberState) -> Option<usize> {
        let index = self
            .archive
            .index_of(path)
            .filter(|&index| self.states[index] == wanted)?;
        let view = &self.archive.opened.view;
        let named = view.history_index(index);
        Some(view.history().link_target(named).unwrap_or(named))
    }

    fn set(&mut self, path: &[u8], state: MemberState) {
        if let Some(index) = self.archive.index_of(path) {
            self.states[index] = state;
        }
    }
}
