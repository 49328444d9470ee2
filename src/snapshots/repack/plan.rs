//! What to write, in order, so that a new archive has the last snapshots of an old one.

use std::collections::{BTreeSet, HashMap};

use crate::catalog::History;
use crate::format::member::Digest;
use crate::{Member, MemberKind, Snapshot};

/// Members are given by their index in the old archive's history.
pub enum Move {
    /// Begin the snapshot at this place among those that are kept.
    Snapshot(usize),
    Remove(Vec<Vec<u8>>),
    /// Add the fields and contents of `holder`, under the path of `named`.
    Store {
        named: usize,
        holder: usize,
    },
    /// The same for a file whose contents the new archive has already, in its member `source`.
    Copy {
        named: usize,
        holder: usize,
        source: u64,
    },
    /// Add `named` as a hard link to the path of `target`.
    Link {
        named: usize,
        target: usize,
    },
}

struct Planner<'a> {
    history: &'a History,
    excluded: &'a [bool],
    allows_copies: bool,
    moves: Vec<Move>,
    /// How many members the new archive has so far.
    member_count: u64,
    /// For each path, the holder that its latest new member stands for.
    holder_by_path: HashMap<&'a [u8], usize>,
    /// For each holder, the members under whose paths it has been added.
    names_of_holder: HashMap<usize, Vec<usize>>,
    /// The new number of each file of the snapshots before this one, and those of this one.
    /// A copy has its source's holes, so files with holes and without are kept apart.
    earlier_files: HashMap<(Digest, bool), u64>,
    new_files: Vec<((Digest, bool), u64)>,
}

/// The moves that make `kept`, the last snapshots, without the members that are `excluded`.
pub fn plan(
    history: &History,
    kept: &[Snapshot],
    excluded: &[bool],
    allows_copies: bool,
) -> Vec<Move> {
    let mut planner = Planner {
        history,
        excluded,
        allows_copies,
        moves: Vec::new(),
        member_count: 0,
        holder_by_path: HashMap::new(),
        names_of_holder: HashMap::new(),
        earlier_files: HashMap::new(),
        new_files: Vec::new(),
    };
    for index in history.in_snapshot(kept[0].number) {
        planner.add(index);
    }

    let mut dropped_paths = HashMap::<u64, BTreeSet<&[u8]>>::new();
    for (index, member) in history.iter().enumerate() {
        if let Some(number) = history.dropped_in(index).filter(|_| !excluded[index]) {
            dropped_paths
                .entry(number)
                .or_default()
                .insert(&member.path);
        }
    }
    for (place, &Snapshot { number, .. }) in kept.iter().enumerate().skip(1) {
        planner.moves.push(Move::Snapshot(place));
        planner.add_snapshot(number, dropped_paths.remove(&number).unwrap_or_default());
    }
    planner.moves
}

impl<'a> Planner<'a> {
    fn add_snapshot(&mut self, number: u64, mut dropped_paths: BTreeSet<&'a [u8]>) {
        self.earlier_files.extend(self.new_files.drain(..));

        let history = self.history;
        let is_held = |&index: &usize| history.dropped_in(index) != Some(number);
        let added: Vec<usize> = history.added_in(number).filter(is_held).collect();
        for &index in &added {
            dropped_paths.remove(&history[index].path[..]);
        }
        self.moves.push(Move::Remove(
            dropped_paths.into_iter().map(<[u8]>::to_vec).collect(),
        ));
        for index in added {
            self.add(index);
        }
    }

    fn add(&mut self, named: usize) {
        if self.excluded[named] {
            return;
        }
        let members = self.history;
        let holder = self.history.link_target(named).unwrap_or(named);

        // A link names a path, so it can be kept only while that path still leads to its file.
        let leads_elsewhere = |target: &mut usize| {
            self.holder_by_path.get(&members[*target].path[..]) != Some(&holder)
        };
        let names = self.names_of_holder.entry(holder).or_default();
        while names.pop_if(leads_elsewhere).is_some() {}
        let target = names.last().copied();
        // Later links name the same path as this one, as long as that lasts.
        names.insert(names.len().saturating_sub(1), named);

        let next_move = match target {
            Some(target) => Move::Link { named, target },
            None => self.store_or_copy(named, holder, &members[holder]),
        };
        self.moves.push(next_move);
        self.holder_by_path.insert(&members[named].path, holder);
        self.member_count += 1;
    }

    fn store_or_copy(&mut self, named: usize, holder: usize, member: &Member) -> Move {
        if let (MemberKind::File, Some(digest), true) =
            (&member.kind, member.sha256, self.allows_copies)
        {
            let contents = (digest, member.has_holes());
            if let Some(&source) = self.earlier_files.get(&contents) {
                return Move::Copy {
                    named,
                    holder,
                    source,
                };
            }
            self.new_files.push((contents, self.member_count));
        }
        Move::Store { named, holder }
    }
}
