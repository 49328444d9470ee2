//! The writer: its members' order, its batches and its snapshots.

use std::io::{self, Write};
use std::sync::Arc;

use super::batch::Batch;
use super::identical::KnownContents;
use super::options::{FirstTime, WriteOptions};
use super::output::BatchOutput;
use super::repeats::RepeatFinder;
use super::settings::WriteSettings;
use crate::context::{Context, Monitor, Outcome, Recorder, now};
use crate::error::{At, Hint, Message};
use crate::filter::Tree;
use crate::format::BlockId;
use crate::format::catalog::Entry;
use crate::format::snapshot::{SnapshotRecord, SnapshotTime, build_removal};
use crate::records::{Continuation, RecordOutput};
use crate::text::Escaped;
use crate::{ArchiveId, Encryption, Error, Member, MemberKind, Result};

/// These keep a removal record well within its limits.
const MAX_REMOVED_PATHS: usize = 1 << 15;
const MAX_REMOVED_BYTES: usize = 4 << 20;

/// What an archive is written to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    /// A file, so not even a stream in it can be endless.
    Finite,
    /// Anything else, such as a pipe.
    MaybeEndless,
}

/// What a writer has to know of the archive that it appends to.
pub struct Earlier<'a> {
    pub continuation: Continuation,
    pub members: u64,
    pub next_block: BlockId,
    pub trees: &'a [Tree],
}

/// Writes an archive in one pass. Without [`finish`](Self::finish), it is left cut short.
///
/// The same members and options give the same bytes on any machine, unless they are encrypted.
pub struct Writer<W: Write> {
    pub(super) settings: Arc<WriteSettings>,
    pub(super) output: BatchOutput<W>,
    pub(super) batch: Batch,
    pub(super) known: KnownContents,
    /// Absent where the options rule repeats out.
    pub(super) repeats: Option<RepeatFinder>,
    /// Room for pieces, kept from one member to the next.
    pub(super) buffers: Vec<Vec<u8>>,
    pub(super) destination: Destination,
    /// A member was begun and not ended, so the archive can no longer be made whole.
    is_broken: bool,
    pub(super) context: Context,
}

impl<W: Write> Writer<W> {
    /// Starts an archive in `out`.
    ///
    /// # Errors
    ///
    /// If an option is out of range, or `out` fails.
    pub fn new(out: W, options: WriteOptions) -> Result<Self> {
        Self::create(out, options, Destination::MaybeEndless)
    }

    pub(crate) fn create(out: W, options: WriteOptions, destination: Destination) -> Result<Self> {
        let taken = match options.first_time {
            FirstTime::NowIfEncrypted => SnapshotTime::at(now().filter(|_| options.is_encrypted())),
            FirstTime::Given(taken) => taken,
        };
        let (settings, context) = WriteSettings::new(options)?;
        context.check_cancelled()?;
        let mut records = RecordOutput::create(out, &settings.protection, context.pool.clone())?;
        if taken.time.is_some() {
            records.write(&taken.to_record()?)?;
        }
        let writer = Self::with_records(records, settings, context, Batch::default(), destination)?;
        writer.announce_id(&*writer.context.monitor);
        Ok(writer)
    }

    /// Starts the snapshot of this `record` in `out`, which appends to the `earlier` archive.
    pub(crate) fn append(
        out: W,
        options: WriteOptions,
        earlier: Earlier<'_>,
        record: SnapshotRecord,
    ) -> Result<Self> {
        let (mut settings, context) = WriteSettings::new(options)?;
        settings.is_backup = true;
        for tree in &settings.trees {
            let mut stored = earlier.trees.iter();
            if stored.any(|stored| stored.number() == tree.number() && stored != tree) {
                let cause = Error::invalid("holds other trees than those ").hint(Hint::GivenTrees);
                return Err(cause.advise("give the same trees file as before, or none"));
            }
        }

        let pool = context.pool.clone();
        let records = RecordOutput::append(out, earlier.continuation, &settings.protection, pool)?;
        let batch = Batch::starting_at(earlier.members, earlier.next_block);
        let mut writer =
            Self::with_records(records, settings, context, batch, Destination::Finite)?;
        writer.begin_snapshot(record)?;
        Ok(writer)
    }

    fn with_records(
        records: RecordOutput<W>,
        settings: WriteSettings,
        context: Context,
        batch: Batch,
        destination: Destination,
    ) -> Result<Self> {
        let settings = Arc::new(settings);
        let context = context.for_contents(records.key().is_some());
        Ok(Self {
            output: BatchOutput::new(records, settings.clone(), context.clone()),
            batch,
            known: KnownContents::default(),
            repeats: settings.repeats.map(RepeatFinder::new).transpose()?,
            buffers: Vec::new(),
            destination,
            settings,
            is_broken: false,
            context,
        })
    }

    /// Tells the ID of a new archive for public keys. Only that shows later that it was not replaced.
    pub(crate) fn announce_id(&self, monitor: &dyn Monitor) {
        let encryption = self.settings.protection.encryption.as_ref();
        if let Some(id) = self.archive_id()
            && encryption.is_some_and(Encryption::is_to_recipients)
        {
            let note = Message::new(format!("the archive ID is {id}"));
            monitor.note_with_hints(&note.hint(Hint::KeepArchiveId));
        }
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
        self.end_members()?;
        self.output.records.finish(before_footer)
    }

    /// Writes all that the members of this snapshot need, and lends out the records for what follows them.
    pub(crate) fn end_members(&mut self) -> Result<&mut RecordOutput<W>> {
        self.check_whole()?;
        self.flush_batch()?;
        self.output.write_last_records()?;
        Ok(&mut self.output.records)
    }

    /// Whether this snapshot has added or removed no member so far.
    pub(crate) fn is_quiet(&self) -> bool {
        self.batch.catalog.entries.is_empty() && self.output.is_quiet
    }

    /// Stores a framed hash record, unless one for the same contents has been.
    pub(crate) fn add_hashes(&mut self, record: Vec<u8>) -> Result<()> {
        self.output.add_hashes(record)
    }

    /// Whether the large files of a first snapshot get hashes. They spare a later one much decoding,
    /// and with volumes perhaps a download.
    pub(crate) fn wants_hashes(&self) -> bool {
        self.settings.is_backup || self.settings.protection.volume_size.is_some()
    }

    pub(crate) const fn context(&self) -> &Context {
        &self.context
    }

    pub(crate) fn is_solid(&self) -> bool {
        self.settings.solid
    }

    pub(crate) fn piece_size(&self) -> usize {
        self.settings.piece_size
    }

    /// Runs `work`, and collects what it tells the monitor.
    pub(crate) fn recorded(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Outcome> {
        let monitor = self.context.monitor.clone();
        let recorder = Recorder::attach(&mut self.context.monitor);
        let worked = work(self);
        self.context.monitor = monitor;
        worked.and_then(|()| recorder.finish(0))
    }

    /// Ends this snapshot, and starts that of this `record`.
    pub(crate) fn next_snapshot(&mut self, record: SnapshotRecord) -> Result<()> {
        self.end_members()?.next_snapshot()?;
        self.begin_snapshot(record)
    }

    fn begin_snapshot(&mut self, record: SnapshotRecord) -> Result<()> {
        self.known.prefer_copies();
        self.output.begin_snapshot(&record.to_record()?)?;
        if record.taken.is_clamped {
            self.output.records.write(&record.taken.to_record()?)?;
        }
        Ok(())
    }

    /// Takes the members with these paths out of the snapshot.
    pub(crate) fn remove(&mut self, paths: &[Vec<u8>]) -> Result<()> {
        if paths.is_empty() {
            return Ok(());
        }
        self.check_whole()?;
        self.flush_batch()?;

        let longest = paths.iter().map(Vec::len).max().unwrap_or(0);
        for paths in paths.chunks(MAX_REMOVED_PATHS.min(MAX_REMOVED_BYTES / (longest + 1))) {
            let record = build_removal(paths, self.settings.level.catalog_effort())?;
            self.output.write_removal(&record)?;
        }
        Ok(())
    }

    /// Adds a file that has the contents of member `source`, whose blocks may be shared.
    pub(crate) fn add_copy(&mut self, mut member: Member, source: u64) -> Result<()> {
        debug_assert_eq!(member.kind, MemberKind::File);
        self.begin_member(&member)?;
        member.extents.clear();
        self.batch.progress += member.size;
        self.end_member(Entry {
            copy_of: Some(source),
            ..Entry::whole(member)
        });
        Ok(())
    }

    /// Checks `member`, and sees that the batch has room. [`end_member`](Self::end_member) must follow.
    pub(super) fn begin_member(&mut self, member: &Member) -> Result<()> {
        self.check_whole()?;
        member.check().at(Escaped(&member.path))?;

        self.is_broken = true;
        if !self.batch.has_room_for_members(self.settings.solid) {
            self.flush_batch()?;
        }
        Ok(())
    }

    /// The number of the member that is being added, or else of the next.
    pub(super) fn next_member(&self) -> u64 {
        self.batch.catalog.first_member + self.batch.catalog.entries.len() as u64
    }

    pub(super) fn end_member(&mut self, mut entry: Entry) {
        self.context.monitor.member(&entry.member);
        if entry.copy_of.is_some() {
            self.batch.extents -= entry.member.extents.len();
            entry.member.forget_contents();
        }
        self.batch.add_entry(entry);
        self.is_broken = false;
    }

    /// A member that a rule matches has no repeats, so that all its bytes follow that rule.
    pub(super) fn repeat_finder(&mut self, plan: usize) -> Option<&mut RepeatFinder> {
        self.repeats
            .as_mut()
            .filter(|_| plan == self.settings.default_plan())
    }

    fn check_whole(&self) -> Result<()> {
        self.context.check_cancelled()?;
        if self.is_broken {
            return Err(Error::invalid(
                "the archive is incomplete after an earlier failure",
            ));
        }
        Ok(())
    }

    pub(super) fn flush_batch(&mut self) -> Result<()> {
        if self.batch.catalog.entries.is_empty() {
            return Ok(());
        }
        let next = self.batch.successor();
        self.output.submit(std::mem::replace(&mut self.batch, next))
    }
}
