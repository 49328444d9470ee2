//! Packing members into batches.

mod base;
mod batch;
mod blocks;
mod contents;
mod identical;
mod options;
mod output;
mod records;
mod repeats;
mod snapshots;

use std::io::{self, Read, Write};
use std::sync::Arc;

use base::Base;
pub use base::KnownFile;
use batch::Batch;
pub use contents::Contents;
use identical::KnownContents;
pub use identical::Loaded;
pub use options::WriteOptions;
use options::WriteSettings;
use output::BatchOutput;
pub use records::Continuation;
use records::RecordOutput;
use repeats::{Repeat, RepeatFinder};
pub use snapshots::SnapshotTimes;

use super::{Monitor, Pool};
use crate::error::At;
use crate::format::catalog::Entry;
use crate::text::Escaped;
use crate::{ArchiveId, Encryption, Error, Member, MemberKind, Result};

/// Writes an archive in one pass. Without [`finish`](Self::finish), it is left cut short.
///
/// The same members and options give the same bytes on any machine, unless they are encrypted.
pub struct Writer<W: Write> {
    settings: Arc<WriteSettings>,
    output: BatchOutput<W>,
    batch: Batch,
    known: KnownContents,
    /// Absent where the options rule repeats out.
    repeats: Option<RepeatFinder>,
    /// The archive as it was, if this snapshot is appended to one.
    base: Option<Box<Base>>,
    /// Room for pieces, kept from one member to the next.
    buffers: Vec<Vec<u8>>,
    /// The archive is a file, so not even a stream in it can be endless.
    pub(crate) is_to_file: bool,
    /// A member was begun and not ended, so the archive can no longer be made whole.
    broken: bool,
}

impl<W: Write> Writer<W> {
    /// Starts an archive in `out`.
    ///
    /// # Errors
    ///
    /// If an option is out of range, or `out` fails.
    pub fn new(out: W, options: WriteOptions) -> Result<Self> {
        Self::within(out, options, None)
    }

    /// Starts an archive whose coding takes no more than about `memory`.
    pub(crate) fn within(out: W, options: WriteOptions, memory: Option<u64>) -> Result<Self> {
        let settings = Arc::new(options.settle(memory)?);
        let records = RecordOutput::create(out, &settings.protection, Pool::new(settings.threads))?;
        let writer = Self::with_records(records, settings)?;
        writer.announce_id(writer.monitor());
        Ok(writer)
    }

    /// Tells the ID of a new archive for public keys. Only that shows later that it was not replaced.
    pub(crate) fn announce_id(&self, monitor: &dyn Monitor) {
        let encryption = self.settings.protection.encryption.as_ref();
        if let Some(id) = self.archive_id()
            && encryption.is_some_and(Encryption::is_to_recipients)
        {
            monitor.note(&format!("the archive ID is {id} (for --archive-id)"));
        }
    }

    fn with_records(records: RecordOutput<W>, settings: Arc<WriteSettings>) -> Result<Self> {
        Ok(Self {
            output: BatchOutput::new(records, settings.clone()),
            base: None,
            batch: Batch::default(),
            known: KnownContents::default(),
            repeats: settings.repeats.map(RepeatFinder::new).transpose()?,
            buffers: Vec::new(),
            is_to_file: false,
            settings,
            broken: false,
        })
    }

    /// Adds a member. A file's `contents` are read to their end; those of other kinds are ignored.
    ///
    /// # Errors
    ///
    /// If the member is past a limit of the format, a filter fails, or reading or writing does.
    /// After a failure to read or write, the writer refuses to go on.
    pub fn add(&mut self, member: &Member, contents: impl Read) -> Result<()> {
        // A stamp speaks for the contents that were read with it, and these may be others.
        let mut open = self.begin(Member {
            stamp: None,
            ..member.clone()
        })?;
        if member.kind == MemberKind::File {
            open.read_from(contents)?;
        }
        open.end()
    }

    /// The archive's ID, if it is encrypted.
    pub fn archive_id(&self) -> Option<ArchiveId> {
        self.output.records.key().map(|key| key.id())
    }

    /// Ends the archive, flushes it, and returns what it was written to.
    ///
    /// # Errors
    ///
    /// If an earlier call has left the archive incomplete, a filter fails, or writing does.
    pub fn finish(self) -> Result<W> {
        self.finish_with_len().map(|(out, _)| out)
    }

    pub(crate) fn finish_with_len(self) -> Result<(W, u64)> {
        self.finish_after(|_| Ok(()))
    }

    /// The same, and calls `before_footer` when all but the footer has been flushed.
    pub(crate) fn finish_after(
        mut self,
        before_footer: impl FnOnce(&mut W) -> io::Result<()>,
    ) -> Result<(W, u64)> {
        self.check_whole()?;
        self.flush_batch()?;
        self.output.finish(before_footer)
    }

    pub(crate) fn monitor(&self) -> &dyn Monitor {
        &*self.settings.monitor
    }

    pub(crate) fn is_solid(&self) -> bool {
        self.settings.solid
    }

    pub(crate) fn pool(&self) -> Arc<Pool> {
        self.output.pool.clone()
    }

    pub(crate) fn piece_size(&self) -> usize {
        self.settings.piece_size
    }

    /// Begins a member. Its size, if set, only helps to find an earlier version of it.
    pub(crate) fn begin(&mut self, member: Member) -> Result<Contents<'_, W>> {
        self.make_way_for(&member)?;
        self.broken = true;
        if let Some(finder) = &mut self.repeats {
            finder.begin_member();
        }
        if let Some(base) = &mut self.base {
            base.begin_member(&member);
        }
        Ok(Contents::new(self, member))
    }

    /// Checks `member`, removes what cannot stay beside it, and sees that the batch has room.
    fn make_way_for(&mut self, member: &Member) -> Result<()> {
        self.check_whole()?;
        member.check().at(Escaped(&member.path))?;

        self.broken = true;
        if !self.batch.has_room_for_members(self.settings.solid) {
            self.flush_batch()?;
        }
        self.broken = false;
        let displaced = self.base.as_mut().map(|base| base.displaced_by(member));
        self.remove(&displaced.unwrap_or_default())
    }

    /// The number of the member that is being added, or else of the next.
    fn next_member(&self) -> u64 {
        self.batch.catalog.first_member + self.batch.catalog.entries.len() as u64
    }

    fn end_member(&mut self, mut entry: Entry) {
        self.settings.monitor.member(&entry.member);
        if entry.copy_of.is_some() {
            self.batch.extents -= entry.member.extents.len();
            entry.member.forget_contents();
        }
        self.batch.add_entry(entry);
        self.broken = false;
    }

    /// A member that a rule matches has no repeats, so that all its bytes follow that rule.
    fn repeat_finder(&mut self, plan: usize) -> Option<&mut RepeatFinder> {
        self.repeats
            .as_mut()
            .filter(|_| plan == self.settings.default_plan())
    }

    /// The repeats in the `piece` at `offset` of the member that is being added, of which
    /// `fresh_bytes` have had to be stored so far.
    fn find_repeats(
        &mut self,
        plan: usize,
        piece: &[u8],
        offset: u64,
        fresh_bytes: u64,
    ) -> Vec<Repeat> {
        let has_default_plan = plan == self.settings.default_plan();
        let Some(finder) = self.repeats.as_mut().filter(|_| has_default_plan) else {
            return Vec::new();
        };
        if let Some(base) = &mut self.base {
            base.show_predecessor(finder, offset, fresh_bytes, &*self.settings.monitor);
        }
        finder.find(piece, self.batch.catalog.first_block)
    }

    fn check_whole(&self) -> Result<()> {
        if self.broken {
            Err(Error::invalid(
                "the archive is incomplete after an earlier failure",
            ))
        } else {
            Ok(())
        }
    }

    fn flush_batch(&mut self) -> Result<()> {
        if self.batch.catalog.entries.is_empty() {
            return Ok(());
        }
        let next = self.batch.successor();
        self.output.submit(std::mem::replace(&mut self.batch, next))
    }
}
