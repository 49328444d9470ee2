//! The members of one snapshot, as one slice that shares its memory with the history.

use std::sync::OnceLock;

use super::history::{History, IndexMap};
use super::links::Links;
use super::path_table::PathTable;
use crate::{Member, Result};

/// The last snapshot of a history. Here a member's **index** is its place in that snapshot.
pub struct SnapshotView {
    history: History,
    /// Each member's index in the history, unless there is one snapshot: then the two are the same.
    history_indices: Option<Vec<u32>>,
    /// For a file that was replaced or removed, the hard link that keeps its contents. Both are
    /// given by their indices in the history.
    stand_ins: IndexMap<usize>,
    /// Made when a member is first looked for by its path.
    paths: OnceLock<PathTable>,
}

impl SnapshotView {
    /// A hard link that stands in for its file takes memory, so `check_memory` is told the total and may refuse.
    pub fn new(mut history: History, check_memory: impl Fn(u64) -> Result<()>) -> Result<Self> {
        let last = history.last_number();
        let history_indices =
            (last > 1 || !history.dropped_in.is_empty()).then(|| history.move_to_front());
        let mut stand_ins = IndexMap::default();
        for &index in history_indices.iter().flatten() {
            let index = index as usize;
            let is_held = |file| history.is_held_in(last, file);
            if let Some(link) =
                history.rewritten_link(index, Links::Linked, is_held, &mut stand_ins)
            {
                history.put_in_slot(index, link);
                check_memory(history.memory())?;
            }
        }
        Ok(Self {
            history,
            history_indices,
            stand_ins,
            paths: OnceLock::new(),
        })
    }

    /// Every member that this snapshot or an earlier one has held.
    pub const fn history(&self) -> &History {
        &self.history
    }

    pub fn members(&self) -> &[Member] {
        let all = self.history.by_slot();
        &all[..self.history_indices.as_ref().map_or(all.len(), Vec::len)]
    }

    /// The index of the last member with this path.
    pub fn index_of(&self, path: &[u8]) -> Option<usize> {
        let paths = self.paths.get_or_init(|| {
            let mut paths = PathTable::default();
            paths.update(self.members());
            paths
        });
        paths.find(self.members(), path).next()
    }

    /// The index of the member that holds the contents of member `index`: itself, unless it is a hard link.
    pub fn holder_of(&self, index: usize) -> usize {
        match self.history.link_target(self.history_index(index)) {
            Some(file) => (self.history).slot_of(*self.stand_ins.get(&file).unwrap_or(&file)),
            None => index,
        }
    }

    pub fn history_index(&self, index: usize) -> usize {
        let indices = self.history_indices.as_ref();
        indices.map_or(index, |indices| indices[index] as usize)
    }
}
