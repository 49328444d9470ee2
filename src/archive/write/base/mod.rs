//! The **base** of a snapshot: the archive as it was, against which each new member is compared.

mod predecessor;
mod similar;
mod stored;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use predecessor::Predecessors;
use stored::StoredContents;

use super::repeats::RepeatFinder;
use crate::archive::Monitor;
use crate::format::member::{Digest, Stamp};
use crate::{Error, Member, MemberKind, Reader, Timestamp};

/// What the new snapshot has done with a member of the last one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// Nothing so far. It stays unless it is removed.
    Unseen,
    /// It was found unchanged.
    Kept,
    /// It was replaced or removed.
    Dropped,
}

/// What is known of a file on disk without storing it.
#[derive(Clone, Copy)]
pub struct KnownFile {
    pub digest: Digest,
    pub may_have_holes: bool,
    /// Its digest comes from reading it, and not from the archive.
    pub was_read: bool,
}

/// Members are known by their index in the reader's history, which is their number.
pub struct Base {
    reader: Reader<File>,
    /// The members of the last snapshot.
    by_path: HashMap<Vec<u8>, (usize, Fate), RandomState>,
    /// The members that hold the contents of kept ones. Each can stand for only one file on disk.
    kept_holders: HashSet<usize, RandomState>,
    /// Made when first needed, so that a snapshot with no change does not pay for it.
    sorted_paths: OnceLock<Vec<Vec<u8>>>,
    /// For a plain path, those of the last snapshot that mean the same, as `./a` from a tar means `a`.
    other_spellings: HashMap<Vec<u8>, Vec<Vec<u8>>, RandomState>,
    stored: StoredContents,
    predecessors: Predecessors,
}

impl Base {
    /// `reader` has opened the last snapshot, and found no damage.
    pub fn new(reader: Reader<File>) -> Self {
        let history = reader.history();
        let indices = history.in_snapshot(history.snapshot_count());
        let entry = |index: usize| (history.all()[index].path.clone(), (index, Fate::Unseen));
        let by_path: HashMap<_, _, _> = indices.into_iter().map(entry).collect();

        let mut other_spellings = HashMap::<_, Vec<_>, _>::default();
        for path in by_path.keys() {
            if let Some(plain) = plain_spelling(path) {
                other_spellings.entry(plain).or_default().push(path.clone());
            }
        }
        other_spellings
            .values_mut()
            .for_each(|paths| paths.sort_unstable());

        Self {
            by_path,
            other_spellings,
            kept_holders: HashSet::default(),
            sorted_paths: OnceLock::new(),
            stored: StoredContents::default(),
            predecessors: Predecessors::default(),
            reader,
        }
    }

    /// The SHA-256 of the file at `path`, if the file system says of it just what it said when the
    /// file was last read.
    pub fn digest_if_untouched(
        &self,
        path: &[u8],
        size: u64,
        mtime: Timestamp,
        stamp: Stamp,
    ) -> Option<Digest> {
        let file = self.member(self.holder_of(path, Fate::Unseen)?);
        let is_untouched = (file.size, file.mtime, file.stamp) == (size, mtime, Some(stamp));
        file.sha256.filter(|_| is_untouched)
    }

    /// Whether reading a file of this size might show it to be one that the archive has.
    pub fn may_have(&self, path: &[u8], size: u64) -> bool {
        let recorded = self.holder_of(path, Fate::Unseen);
        recorded.is_some_and(|holder| self.member(holder).size == size)
            || self.stored.has_size(&self.reader, size)
    }

    /// The number of an earlier file of which the `file` at `path` may be a copy.
    pub fn source_for(&mut self, path: &[u8], file: KnownFile) -> Option<u64> {
        let is_source = |&holder: &usize| {
            let recorded = self.member(holder);
            recorded.sha256 == Some(file.digest) && stored::is_shareable(&self.reader, recorded)
        };
        let itself = self.holder_of(path, Fate::Unseen).filter(is_source);
        let index = itself.or_else(|| {
            self.stored
                .find(&self.reader, file.digest, file.may_have_holes)
        })?;
        self.stored
            .is_whole(&mut self.reader, index)
            .then_some(index as u64)
    }

    /// The damage that has been found since the last call.
    pub fn take_damage(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.stored.damage)
    }

    /// Keeps the recorded member with the path of `member`, if it is the same. A file must come with
    /// its SHA-256. If it `was_read`, its blocks are checked too, so that damage is made good.
    pub fn keep_if_unchanged(&mut self, member: &Member, was_read: bool) -> bool {
        let Some(holder) = self.holder_of(&member.path, Fate::Unseen) else {
            return false;
        };
        let is_unchanged = match &member.kind {
            MemberKind::HardLink(first_name) => {
                self.holder_of(first_name, Fate::Kept) == Some(holder)
            }
            _ => {
                is_same(self.member(holder), member)
                    && (!was_read || self.stored.is_whole(&mut self.reader, holder))
                    && self.kept_holders.insert(holder)
            }
        };
        if is_unchanged {
            self.set_fate(&member.path, Fate::Kept);
        }
        is_unchanged
    }

    /// Notes that `member` is being added. It returns the paths that cannot stay beside it: what lay
    /// below a directory that is none now, what stood where a directory is now, and other spellings
    /// of its own path.
    pub fn displaced_by(&mut self, member: &Member) -> Vec<Vec<u8>> {
        let path = &member.path;
        let is_leaf = |holder| self.member(holder).kind != MemberKind::Directory;
        let was_leaf = self.holder_of(path, Fate::Unseen).is_some_and(is_leaf);

        let above = memchr::memchr_iter(b'/', path).map(|slash| &path[..slash]);
        let leaves_above =
            above.filter(|above| self.holder_of(above, Fate::Unseen).is_some_and(is_leaf));
        let mut displaced: Vec<Vec<u8>> = leaves_above.map(<[u8]>::to_vec).collect();
        if member.kind != MemberKind::Directory && !was_leaf {
            displaced.extend(self.unseen_below(path));
        }

        displaced.extend(self.other_spellings.remove(path).unwrap_or_default());
        self.set_fate(path, Fate::Dropped);
        displaced
    }

    pub fn note_removal(&mut self, path: &[u8]) {
        self.set_fate(path, Fate::Dropped);
    }

    /// The paths of the last snapshot that the new one has not come to, in order.
    pub fn unseen(&self) -> Vec<&[u8]> {
        let unseen = self
            .by_path
            .iter()
            .filter(|(_, (_, fate))| *fate == Fate::Unseen);
        let mut paths: Vec<&[u8]> = unseen.map(|(path, _)| &path[..]).collect();
        paths.sort_unstable();
        paths
    }

    /// Starts a member whose size, if that is known, is in `member`.
    pub fn begin_member(&mut self, member: &Member) {
        self.predecessors.begin_member(member);
    }

    /// Shows `finder` the earlier contents that the member's piece at `offset` may repeat.
    /// `fresh_bytes` is how much of the member has had to be stored so far.
    pub fn show_predecessor(
        &mut self,
        finder: &mut RepeatFinder,
        offset: u64,
        fresh_bytes: u64,
        monitor: &dyn Monitor,
    ) {
        self.predecessors
            .show(&mut self.reader, finder, offset, fresh_bytes, monitor);
    }

    /// Ends a member of `size` bytes, of which `fresh_bytes` had to be stored.
    pub fn end_member(&mut self, size: u64, fresh_bytes: u64) {
        self.predecessors.end_member(size, fresh_bytes);
    }

    fn member(&self, index: usize) -> &Member {
        &self.reader.history().all()[index]
    }

    /// The member at `path`, or the one that it is a hard link to, if its fate is `wanted`.
    fn holder_of(&self, path: &[u8], wanted: Fate) -> Option<usize> {
        let &(index, fate) = self.by_path.get(path)?;
        (fate == wanted).then(|| self.reader.history().link_target(index).unwrap_or(index))
    }

    fn set_fate(&mut self, path: &[u8], new_fate: Fate) {
        if let Some((_, fate)) = self.by_path.get_mut(path) {
            *fate = new_fate;
        }
    }

    fn unseen_below(&self, directory: &[u8]) -> Vec<Vec<u8>> {
        let paths = self.sorted_paths.get_or_init(|| {
            let mut paths: Vec<Vec<u8>> = self.by_path.keys().cloned().collect();
            paths.sort_unstable();
            paths
        });
        let prefix = [directory, b"/"].concat();
        let from_first = paths[paths.partition_point(|path| *path < prefix)..].iter();
        let below = from_first.take_while(|path| path.starts_with(&prefix));
        below
            .filter(|path| self.holder_of(path, Fate::Unseen).is_some())
            .cloned()
            .collect()
    }
}

/// A new stamp counts as a change, since the file would otherwise be read again every time.
fn is_same(recorded: &Member, found: &Member) -> bool {
    recorded.kind == found.kind
        && recorded.sha256 == found.sha256
        && recorded.mode == found.mode
        && recorded.mtime == found.mtime
        && recorded.owner == found.owner
        && recorded.xattrs == found.xattrs
        && (found.stamp.is_none() || recorded.stamp == found.stamp)
}

/// `path` without its empty parts and its `.` parts, if it has any.
fn plain_spelling(path: &[u8]) -> Option<Vec<u8>> {
    let parts = || path.split(|&byte| byte == b'/');
    let is_idle = |part: &[u8]| matches!(part, b"" | b".");
    if path == b"." || !parts().any(is_idle) {
        return None;
    }
    let plain: Vec<&[u8]> = parts().filter(|part| !is_idle(part)).collect();
    Some(if plain.is_empty() {
        b".".to_vec()
    } else {
        plain.join(&b'/')
    })
}
