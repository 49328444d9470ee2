//! The **base** of a snapshot: the archive as it was, against which each new member is compared.

mod old_bytes;
mod predecessor;
mod similar;
mod states;
mod stored;

use std::io::Write;

use predecessor::Predecessors;
use states::MemberStates;
use stored::StoredContents;

use super::checkpoint::write_checkpoint_if_due;
use crate::error::{At, Hint};
use crate::format::member::{Digest, Stamp};
use crate::format::snapshot::{SnapshotRecord, SnapshotTime};
use crate::text::Escaped;
use crate::write::{Contents, ContentsOptions, Earlier};
use crate::{Action, Archive, Member, MemberKind, Result, Timestamp, WriteOptions, Writer};

/// The memory for decoded blocks of earlier snapshots, and the most of a limit that it may be.
const CACHE_MEMORY: u64 = 128 << 20;
const CACHE_SHARE: u64 = 8;

/// What is known of a file on disk without storing it.
#[derive(Clone, Copy)]
pub struct KnownFile {
    pub digest: Digest,
    pub may_have_holes: bool,
    /// Its digest comes from reading it, and not from the archive.
    pub was_read: bool,
}

/// Every member of the new snapshot goes to its writer through this. Earlier ones are known by their
/// index in the history.
pub struct Base {
    archive: Archive,
    states: MemberStates,
    predecessors: Predecessors,
}

impl Base {
    /// Starts the snapshot after the last one, which `archive` has open and found no damage in.
    /// `out` appends to it.
    pub fn append<W: Write>(
        archive: Archive,
        out: W,
        options: WriteOptions,
        taken: SnapshotTime,
    ) -> Result<(Self, Writer<W>)> {
        // What is cached decides what is matched, so it must not depend on the memory that is free.
        let limit = options.context.max_memory;
        let cache_memory =
            limit.map_or(CACHE_MEMORY, |limit| CACHE_MEMORY.min(limit / CACHE_SHARE));
        let monitor = options.context.monitor.clone();
        // Checking would download a block for each file that was only touched.
        let is_trusted = archive.reading().storage.is_remote() && !options.checks_remote_blocks;

        let opened = &archive.opened;
        let earlier = Earlier {
            continuation: archive.reading().continuation()?,
            members: opened.blocks.sequence.next_member,
            next_block: opened.blocks.sequence.next_block,
            trees: &opened.blocks.trees,
        };
        let record = SnapshotRecord {
            number: opened.history().last_number() + 1,
            taken,
            first_time: opened.snapshots()[0].time,
        };
        let writer = Writer::append(out, options, earlier, record)?;
        let stored = StoredContents::new(archive.clone(), is_trusted);
        let base = Self {
            states: MemberStates::new(archive.clone()),
            predecessors: Predecessors::new(archive.clone(), stored, cache_memory, monitor),
            archive,
        };
        Ok((base, writer))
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
        let file = self.member(self.states.unseen_holder(path)?);
        let is_untouched = (file.size, file.mtime, file.stamp) == (size, mtime, Some(stamp));
        file.sha256.filter(|_| is_untouched)
    }

    /// Whether reading a file of this size might show it to be one that the archive has.
    pub fn may_have(&self, path: &[u8], size: u64) -> bool {
        let recorded = self.states.unseen_holder(path);
        recorded.is_some_and(|holder| self.member(holder).size == size)
            || self.predecessors.stored.has_size(size)
    }

    /// How `member` compares with the last snapshot. A file counts as changed without its SHA-256.
    pub fn compare(&self, member: &Member) -> Action {
        let Some(holder) = self.states.unseen_holder(&member.path) else {
            return Action::New;
        };
        let recorded = self.member(holder);
        let has_same_time = recorded.mtime == member.mtime || member.kind == MemberKind::Directory;
        if has_same_time && is_same_but_for_time(recorded, member) {
            Action::Unchanged
        } else {
            Action::Changed
        }
    }

    /// Deals with `member` without its contents, if it can: it is kept if it is unchanged, or added
    /// as a copy. A file must be a known `file` for that. If not, the caller must [`begin`](Self::begin) it.
    pub fn reuse<W: Write>(
        &mut self,
        writer: &mut Writer<W>,
        member: &mut Member,
        file: Option<KnownFile>,
    ) -> Result<bool> {
        let monitor = &writer.context().monitor;
        member.sha256 = file.map(|file| file.digest);
        if self.keep_if_unchanged(member, file.is_some_and(|file| file.was_read)) {
            monitor.advance(member.size);
            self.predecessors.pass_unchanged(member.size);
            return Ok(true);
        }

        let file = file.filter(|_| writer.is_solid());
        let source = file.and_then(|file| self.source_for(&member.path, file));
        for damage in self.predecessors.stored.damage.drain(..) {
            let damage = damage.within("an earlier copy").at(Escaped(&member.path));
            monitor.warn(
                damage
                    .advise("it is stored again")
                    .hint(Hint::VerifyNamesLosses),
            );
        }
        let Some(source) = source else {
            return Ok(false);
        };
        self.predecessors.pass_unchanged(member.size);
        self.predecessors.note_used(source);
        self.make_way_for(writer, member)?;
        let source = self.archive.opened.history().number_of(source);
        writer.add_copy(member.clone(), source).map(|()| true)
    }

    /// Begins a member. Its size, if set, helps to find an earlier version of it.
    pub fn begin<'a, W: Write>(
        &'a mut self,
        writer: &'a mut Writer<W>,
        member: Member,
        mut options: ContentsOptions<'a>,
    ) -> Result<Contents<'a, W>> {
        self.make_way_for(writer, &member)?;
        self.predecessors.begin_member(&member, options.is_stream)?;
        options.earlier = Some(&mut self.predecessors);
        writer.begin(member, options)
    }

    /// Takes the members with these paths out of the snapshot.
    pub fn remove<W: Write>(&mut self, writer: &mut Writer<W>, paths: &[Vec<u8>]) -> Result<()> {
        for path in paths {
            self.states.drop_path(path);
            writer.context().monitor.action(Action::Removed, path);
        }
        writer.remove(paths)
    }

    /// Ends the snapshot's members, and adds a checkpoint if one is due.
    pub fn finish<W: Write>(self, writer: &mut Writer<W>) -> Result<()> {
        let Self {
            archive,
            states,
            predecessors,
        } = self;
        let used = predecessors.into_used();
        drop(states);
        let is_quiet = writer.is_quiet();
        write_checkpoint_if_due(&archive, &used, is_quiet, writer.end_members()?)
    }

    /// The paths of the last snapshot that the new one has not come to, in order.
    pub fn unseen(&self) -> Vec<&[u8]> {
        self.states.unseen()
    }

    /// Those of them that lie below `directory`.
    pub fn unseen_below(&self, directory: &[u8]) -> Vec<Vec<u8>> {
        self.states.unseen_below(directory)
    }

    /// Those that would have to go if something else than a directory were added at `path`.
    pub fn tree_at(&self, path: &[u8]) -> Vec<Vec<u8>> {
        self.states.tree_at(path)
    }

    /// The directories of the last snapshot that depended on a mount, each with its stamp.
    pub fn mount_stamps(&self) -> impl Iterator<Item = (&[u8], Stamp)> {
        let members = self.archive.members().iter();
        members
            .filter(|member| member.kind == MemberKind::Directory)
            .filter_map(|member| Some((&member.path[..], member.stamp?)))
    }

    /// Removes what cannot stay beside `member`.
    fn make_way_for<W: Write>(&mut self, writer: &mut Writer<W>, member: &Member) -> Result<()> {
        member.check().at(Escaped(&member.path))?;
        let displaced = self.states.displaced_by(member);
        self.remove(writer, &displaced)
    }

    /// The index of an earlier file of which the `file` at `path` may be a copy.
    fn source_for(&mut self, path: &[u8], file: KnownFile) -> Option<usize> {
        let is_source = |&holder: &usize| {
            let recorded = self.member(holder);
            recorded.sha256 == Some(file.digest) && self.predecessors.stored.is_shareable(recorded)
        };
        let itself = self.states.unseen_holder(path).filter(is_source);
        let index = itself.or_else(|| {
            self.predecessors
                .stored
                .find(file.digest, file.may_have_holes)
        })?;
        self.predecessors.stored.is_whole(index).then_some(index)
    }

    /// Keeps the recorded member with the path of `member`, if it is the same. A file must come with
    /// its SHA-256. If it `was_read`, its blocks are checked too, so that damage is made good.
    fn keep_if_unchanged(&mut self, member: &Member, was_read: bool) -> bool {
        let Some(holder) = self.states.unseen_holder(&member.path) else {
            return false;
        };
        if let MemberKind::HardLink(first_name) = &member.kind {
            return self.states.keep_link(&member.path, first_name);
        }
        is_same(self.member(holder), member)
            && (!was_read || self.predecessors.stored.is_whole(holder))
            && self.states.keep(&member.path)
    }

    fn member(&self, index: usize) -> &Member {
        &self.archive.opened.history()[index]
    }
}

/// A new stamp counts as a change, since the file would otherwise be read again every time.
fn is_same(recorded: &Member, found: &Member) -> bool {
    let may_keep_stamp = found.kind == MemberKind::File && found.stamp.is_none();
    is_same_but_for_time(recorded, found)
        && recorded.mtime == found.mtime
        && (may_keep_stamp || recorded.stamp == found.stamp)
}

fn is_same_but_for_time(recorded: &Member, found: &Member) -> bool {
    recorded.kind == found.kind
        && recorded.sha256 == found.sha256
        && recorded.mode == found.mode
        && recorded.owner == found.owner
        && recorded.xattrs == found.xattrs
}
