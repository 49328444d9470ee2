//! The versions of each path, from the snapshots that added and dropped its members.

use std::ops::Range;

use crate::catalog::{History, Selection};
use crate::{Archive, Member, MemberKind, Result, Snapshot};

/// A run of consecutive snapshots in which a path had the same kind and contents.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// The member as the first of them has it. A hard link is given as its file, under its own path.
    pub member: Member,
    /// The number of the first snapshot that has this version.
    pub first: u64,
    /// The number of the last one.
    pub last: u64,
}

/// A member of the history, and the snapshots that hold it.
struct Lifetime<'a> {
    path: &'a [u8],
    /// The member itself, or the file that it is a hard link to.
    holder: &'a Member,
    /// Places in the list of snapshots, whose numbers may have gaps.
    places: Range<usize>,
}

impl<'a> Lifetime<'a> {
    fn new(history: &'a History, snapshots: &[Snapshot], added_at: usize, index: usize) -> Self {
        let end = history.dropped_in(index).map_or(snapshots.len(), |number| {
            snapshots.partition_point(|snapshot| snapshot.number < number)
        });
        Self {
            path: &history[index].path,
            holder: &history[history.link_target(index).unwrap_or(index)],
            places: added_at..end,
        }
    }

    fn is_continued_by(&self, next: &Self) -> bool {
        let (old, new) = (self.holder, next.holder);
        // Damage can leave a file without a checksum, and then nothing shows that it is the same.
        let is_known = old.kind != MemberKind::File || old.sha256.is_some();
        self.path == next.path
            && self.places.end == next.places.start
            && is_known
            && (&old.kind, old.size, old.sha256) == (&new.kind, new.size, new.sha256)
    }
}

/// The versions of the selected paths in the archive called `name`, by first snapshot and then by path.
pub fn versions_in(archive: &Archive, name: &str, selection: &Selection) -> Result<Vec<Version>> {
    let history = archive.opened.history();
    let snapshots = archive.snapshots();
    let added = snapshots.iter().enumerate().flat_map(|(place, snapshot)| {
        let indices = history.added_in(snapshot.number);
        indices.map(move |index| (place, index))
    });

    let members = added.clone().map(|(_, index)| &history[index]);
    let chosen = selection.choose(members, name, &*archive.opened.context.monitor)?;
    let mut chosen = chosen.into_iter().peekable();
    let mut lifetimes: Vec<Lifetime> = added
        .enumerate()
        .filter(|(position, _)| chosen.next_if_eq(position).is_some())
        .map(|(_, (place, index))| Lifetime::new(history, &snapshots, place, index))
        .filter(|lifetime| !lifetime.places.is_empty())
        .collect();

    // The sort is stable, so each path's members stay in the order in which they were added.
    lifetimes.sort_by_key(|lifetime| lifetime.path);
    // Of several that one snapshot added, extraction leaves the last.
    lifetimes.dedup_by(|later, earlier| {
        let is_hidden = earlier.path == later.path && earlier.places.start == later.places.start;
        if is_hidden {
            std::mem::swap(earlier, later);
        }
        is_hidden
    });
    lifetimes.dedup_by(|later, earlier| {
        let is_same = earlier.is_continued_by(later);
        if is_same {
            earlier.places.end = later.places.end;
        }
        is_same
    });
    lifetimes.sort_by_key(|lifetime| lifetime.places.start);

    let version_of = |lifetime: Lifetime| Version {
        member: Member {
            path: lifetime.path.to_vec(),
            // A large file may have millions of extents, and nothing reads through this copy.
            ..lifetime.holder.part_from(lifetime.holder.extents.len())
        },
        first: snapshots[lifetime.places.start].number,
        last: snapshots[lifetime.places.end - 1].number,
    };
    Ok(lifetimes.into_iter().map(version_of).collect())
}
