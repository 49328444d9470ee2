//! What a [`Writer`] does for the snapshots after the first.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use super::base::{Base, KnownFile};
use super::records::RecordOutput;
use super::{WriteOptions, Writer};
use crate::archive::Pool;
use crate::format::catalog::Entry;
use crate::format::snapshot::{SnapshotRecord, build_removal};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Reader, Result, Timestamp};

/// These keep a removal record well within its limits.
const MAX_REMOVED_PATHS: usize = 1 << 15;
const MAX_REMOVED_BYTES: usize = 4 << 20;
/// The memory for decoded blocks of earlier snapshots, unless a limit was set.
const BASE_CACHE_MEMORY: u64 = 128 << 20;

/// When snapshots were taken, in whole seconds.
#[derive(Clone, Copy)]
pub struct SnapshotTimes {
    pub this: Timestamp,
    /// Only snapshot 2 records this one.
    pub first: Timestamp,
}

impl<W: Write> Writer<W> {
    /// Starts a snapshot after the last one, which `reader` has opened. `out` appends to that archive.
    pub(crate) fn append(
        out: W,
        mut reader: Reader<File>,
        options: WriteOptions,
        memory: Option<u64>,
        times: SnapshotTimes,
    ) -> Result<Self> {
        let settings = Arc::new(options.settle(memory)?);
        for tree in &settings.trees {
            let mut stored = reader.trees().iter();
            if stored.any(|stored| stored.number() == tree.number() && stored != tree) {
                let cause = Error::invalid("holds other trees than those of --trees");
                return Err(cause.advise("give the same trees file as before, or none"));
            }
        }
        // What is cached decides what is matched, so it must not depend on the memory that is free.
        reader.set_cache_memory(memory.map_or(BASE_CACHE_MEMORY, |memory| {
            BASE_CACHE_MEMORY.min(memory / 8)
        }));

        let pool = Pool::new(settings.threads);
        let records =
            RecordOutput::append(out, reader.continuation()?, &settings.protection, pool)?;
        let mut writer = Self::with_records(records, settings)?;
        writer.is_to_file = true;
        writer.batch.catalog.first_member = reader.history().all().len() as u64;
        writer.batch.catalog.first_block = reader.next_block();
        writer.write_snapshot_record(reader.history().snapshot_count() + 1, times)?;
        writer.base = Some(Box::new(Base::new(reader)));
        Ok(writer)
    }

    /// Ends this snapshot, and starts the one with this `number`.
    pub(crate) fn next_snapshot(&mut self, number: u64, times: SnapshotTimes) -> Result<()> {
        self.check_whole()?;
        self.flush_batch()?;
        self.output.next_snapshot()?;
        self.write_snapshot_record(number, times)
    }

    /// The archive as it was, if this snapshot is appended to one.
    pub(crate) fn base(&self) -> Option<&Base> {
        self.base.as_deref()
    }

    /// Takes the members with these paths out of the snapshot.
    pub(crate) fn remove(&mut self, paths: &[Vec<u8>]) -> Result<()> {
        if paths.is_empty() {
            return Ok(());
        }
        self.check_whole()?;
        self.flush_batch()?;
        if let Some(base) = &mut self.base {
            paths.iter().for_each(|path| base.note_removal(path));
        }

        let longest = paths.iter().map(Vec::len).max().unwrap_or(0);
        for paths in paths.chunks(MAX_REMOVED_PATHS.min(MAX_REMOVED_BYTES / (longest + 1))) {
            let record = build_removal(paths, self.settings.level.catalog_effort())?;
            self.output.write_after_batches(&record)?;
        }
        Ok(())
    }

    /// Deals with `member` without its contents, where the base allows: it is kept if it is unchanged,
    /// or added as a copy. A file must be a known `file` for that. If not, the caller must add it.
    pub(crate) fn reuse(&mut self, member: &mut Member, file: Option<KnownFile>) -> Result<bool> {
        let Some(base) = &mut self.base else {
            return Ok(false);
        };
        member.sha256 = file.map(|file| file.digest);
        if base.keep_if_unchanged(member, file.is_some_and(|file| file.was_read)) {
            self.settings.monitor.advance(member.size);
            return Ok(true);
        }

        let source = file
            .filter(|_| self.settings.solid)
            .and_then(|file| base.source_for(&member.path, file));
        for damage in base.take_damage() {
            let place = format_args!("{}: an earlier copy", Escaped(&member.path));
            let advice = "it is stored again; 'hpa verify' names all that is lost";
            self.settings.monitor.warn(damage.at(place).advise(advice));
        }
        match source {
            Some(source) => self.add_copy(member.clone(), source).map(|()| true),
            None => Ok(false),
        }
    }

    /// Adds a file that has the contents of member `source`, whose blocks may be shared.
    pub(crate) fn add_copy(&mut self, mut member: Member, source: u64) -> Result<()> {
        debug_assert_eq!(member.kind, MemberKind::File);
        self.make_way_for(&member)?;
        member.extents.clear();
        self.batch.progress += member.size;
        self.end_member(Entry {
            copy_of: Some(source),
            ..Entry::whole(member)
        });
        Ok(())
    }

    fn write_snapshot_record(&mut self, number: u64, times: SnapshotTimes) -> Result<()> {
        let record = SnapshotRecord {
            number,
            time: times.this,
            first_time: Some(times.first),
        };
        self.known.prefer_copies();
        self.output.write_after_batches(&record.to_record()?)
    }
}
