//! What is known of an archive once it is open.

use crate::catalog::{
    BlockTable, History, Links, MemberRef, Snapshot, SnapshotView, snapshot_numbered,
};
use crate::context::Context;
use crate::error::At;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::io::{Storage, UnfinishedVolumes};
use crate::records::{ArchiveId, RecordFile, Records, Wanted};
use crate::text::Escaped;
use crate::{Error, ErrorKind, Member, MemberKind, Result};

/// All that is known of an open archive, without the storage that holds its bytes.
pub struct Opened {
    pub context: Context,
    pub records: Records,
    pub blocks: BlockTable,
    pub view: SnapshotView,
    /// The records that it has its trees from.
    pub tree_places: Vec<Place>,
    /// The damage found on opening, outside any block.
    pub damage: Vec<Error>,
    /// The warning about any volumes after the last snapshot, unless the monitor has had it.
    pub left_out: Option<Error>,
    /// The size that the storage had. What is appended later is never looked at.
    pub(super) storage_len: u64,
    pub(super) cache_memory: u64,
}

impl Opened {
    /// Whether the volumes after its last snapshot are damaged, and no work of an interrupted writer.
    pub fn is_damaged(&self, unfinished: &UnfinishedVolumes, storage: &dyn Storage) -> bool {
        let size = self
            .records
            .volumes(self.file_in(storage))
            .volume_size()
            .unwrap_or_default();
        unfinished.is_damaged_for(size.filter(|_| !unfinished.begin_archive))
    }

    /// Whether checkpoints or gathered records have spared it some records. It may then lack members
    /// of earlier snapshots.
    pub fn has_taken_shortcuts(&self) -> bool {
        let has_gathered = self.records.table.with_tag(Tag::GATHERED).next().is_some();
        self.records.wanted == Wanted::LastSnapshot
            && (has_gathered || !self.records.tiers.is_empty())
    }

    /// The part of `storage` that was opened.
    pub const fn file_in<'a>(&'a self, storage: &'a dyn Storage) -> RecordFile<'a> {
        RecordFile {
            storage,
            len: self.storage_len,
            context: &self.context,
        }
    }

    pub fn members(&self) -> &[Member] {
        self.view.members()
    }

    /// Every member that this snapshot or an earlier one has held.
    pub const fn history(&self) -> &History {
        self.view.history()
    }

    /// The length of the archive up to the end of the snapshot that was opened.
    pub const fn archive_len(&self) -> u64 {
        self.records.table.end
    }

    pub fn archive_id(&self) -> Option<ArchiveId> {
        Some(self.records.key()?.id())
    }

    pub fn snapshots(&self) -> Vec<Snapshot> {
        let mut snapshots = self.history().snapshots(self.archive_len());
        let borrowed = self.records.borrowing.len();
        for snapshot in &mut snapshots {
            snapshot.archive_bytes = snapshot.archive_bytes.saturating_add(borrowed);
        }
        snapshots
    }

    /// The members of a snapshot that is no later than the one that was opened, with its history.
    pub fn earlier_snapshot(&self, number: u64) -> Result<Vec<MemberRef<'_>>> {
        snapshot_numbered(&self.snapshots(), number)?;
        self.choose(
            &Vec::from_iter(self.history().in_snapshot(number)),
            Links::Linked,
        )
    }

    /// As [`History::choose`], within the limit on memory.
    pub(super) fn choose(&self, indices: &[usize], links: Links) -> Result<Vec<MemberRef<'_>>> {
        let check_memory = |more| self.context.check_memory(self.memory() + more);
        self.history().choose(indices, links, check_memory)
    }

    pub(super) fn member(&self, index: usize) -> Result<&Member> {
        let member = self.members().get(index);
        member.ok_or_else(|| no_such_member().within(format_args!("index {index}")))
    }

    /// The member that holds the contents of member `index`: itself, unless it is a hard link.
    pub fn holder(&self, index: usize) -> &Member {
        &self.members()[self.view.holder_of(index)]
    }

    /// The same, if that is a file within the limit on size.
    pub(super) fn file(&self, index: usize) -> Result<&Member> {
        let member = self.member(index)?;
        let file = self.holder(index);
        if file.kind != MemberKind::File {
            return Err(Error::invalid("is not a file").at(Escaped(&member.path)));
        }
        self.context
            .check_size(file.size)
            .at(Escaped(&member.path))?;
        Ok(file)
    }

    /// The index of the last member named `path`.
    pub(super) fn find(&self, path: &[u8]) -> Result<usize> {
        let index = self.view.index_of(path);
        index.ok_or_else(|| no_such_member().at(Escaped(path)))
    }

    /// The memory that the records' places and the catalog take.
    pub const fn memory(&self) -> u64 {
        self.records.table.memory() + self.history().memory()
    }

    /// Tells the monitor what opening found wrong with the archive called `name`.
    pub fn report_problems(&self, name: &str) {
        let monitor = &self.context.monitor;
        for damage in &self.damage {
            monitor.fail(damage.clone().at(name));
        }
        if let Some(tail) = self.records.tail {
            monitor.warn(tail.problem().at(name));
        }
        if let Some(problem) = &self.left_out {
            monitor.warn(problem.clone().at(name));
        }
    }
}

fn no_such_member() -> Error {
    Error::new(
        ErrorKind::Io(std::io::ErrorKind::NotFound),
        "no such member",
    )
}
