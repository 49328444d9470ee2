//! Appending one snapshot to an archive: lock, append, sync, write the footer, sync.

mod file;
mod tail;

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

pub use file::LockedArchive;

use super::opening;
use crate::context::Monitor;
use crate::error::At;
use crate::read::Tolerance;
use crate::snapshots::{Base, MissingFooter, SnapshotTimes};
use crate::{Archive, Error, ErrorKind, ReadOptions, Result, Timestamp, WriteOptions, Writer};

impl LockedArchive {
    /// Opens its last snapshot. An unfinished one after that is first finished or set aside.
    pub fn last_snapshot(
        &self,
        path: &Path,
        options: &ReadOptions,
        monitor: &dyn Monitor,
    ) -> Result<Archive> {
        if options.snapshot.is_some() {
            return Err(Error::invalid(
                "a new snapshot can follow only the last one",
            ));
        }
        // Reading is no part of the progress, and a tail is no cause for a warning here.
        let options = options.clone().monitor(Arc::new(()));
        let context = options.new_context();
        let open = || {
            opening::open_storage(
                &self.storage,
                &self.name,
                &options,
                &context,
                Tolerance::Strict,
            )
        };
        let last = open()?;
        let Some(tail) = last.opened.records.tail else {
            return Ok(last);
        };

        let needs_parity = last
            .reading()
            .continuation()
            .at(&self.name)?
            .parity
            .is_some();
        drop(last);
        match MissingFooter::of(tail, &self.storage, &options, needs_parity).at(&self.name)? {
            Some(footer) => tail::finish(self, path, &footer, monitor)?,
            None => tail::set_aside(self, path, tail.start, monitor)?,
        }
        open()
    }

    /// Appends the snapshot after `last`, with what `fill` adds, and returns by how much the archive
    /// has grown. A reproducible snapshot has the time `latest`.
    pub fn append_snapshot(
        &self,
        last: Archive,
        options: WriteOptions,
        latest: Option<Timestamp>,
        fill: impl FnOnce(&mut Base, &mut Writer<&Self>) -> Result<()>,
    ) -> Result<u64> {
        let now = Timestamp::from(SystemTime::now()).in_whole_seconds();
        let times = SnapshotTimes {
            this: latest.unwrap_or(now),
            first: latest.unwrap_or(self.modified.min(now)),
        };
        let old_len = last.opened.archive_len();
        let append = || -> Result<u64> {
            let (mut base, mut writer) = Base::append(last, self, options, times).at(&self.name)?;
            fill(&mut base, &mut writer)?;
            // The records are durable before the footer says that they are there.
            let (_, len) = writer.finish_after(|archive| Ok(archive.sync()?))?;
            self.sync().map(|()| len - old_len)
        };

        let appended = append();
        if appended
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Cancelled)
        {
            // This call wrote these bytes and never finished them, so they can go.
            self.file.set_len(old_len).at(&self.name)?;
            // The file's time is that of an only snapshot. Only its owner may set it.
            if let Ok(modified) = self.modified.try_into() {
                let _ = self.file.set_modified(modified);
            }
            self.sync()?;
        }
        appended
    }
}
