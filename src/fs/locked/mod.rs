//! Appending one snapshot to an archive: lock, append, sync, write the footer, sync.

mod file;
mod tail;

use std::io::Write;

pub use file::LockedArchive;

use super::lock::has_writer;
use super::opening;
use crate::context::{Context, Monitor};
use crate::error::At;
use crate::io::SharedStorage;
use crate::os;
use crate::read::Tolerance;
use crate::records::{RecordFile, Tail};
use crate::snapshots::{Base, NewEnd};
use crate::{Archive, ErrorKind, ReadOptions, Result, Timestamp, WriteOptions, Writer};

/// The snapshot that was appended.
pub struct Appended {
    pub number: u64,
    /// By how much the archive has grown, which is 0 in a dry run.
    pub bytes: u64,
}

impl LockedArchive {
    /// Opens its last snapshot. A tail is first finished, mended or set aside.
    pub fn last_snapshot(&self, options: &ReadOptions, monitor: &dyn Monitor) -> Result<Archive> {
        let context = &options.new_context();
        let open = |storage: &SharedStorage| {
            opening::open_storage(storage, &self.name, options, context, Tolerance::Strict)
        };

        // Each round makes the tail shorter.
        let mut storage = self.storage.clone();
        loop {
            let (tail, damage) = match open(&storage) {
                Ok(last) => match last.opened.records.tail {
                    None => return Ok(last),
                    Some(tail) => (tail, None),
                },
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    match tail_of(&storage, context) {
                        Some(tail) => (tail, Some(error)),
                        None => return Err(error),
                    }
                }
                Err(error) => return Err(error),
            };

            if self.is_dry_run && damage.is_none() && has_writer(&self.file, tail.start + tail.len)
            {
                let name = &self.name;
                monitor.note(&format!(
                    "{name}: another command is writing to it, and would be waited for"
                ));
                storage = NewEnd::without(tail).on(storage);
                continue;
            }

            let end = NewEnd::of(tail, &storage, options, context).at(&self.name)?;
            match (end, damage) {
                (None, Some(damage)) => return Err(damage),
                (end, _) if self.is_dry_run => {
                    tail::foretell(self, tail, end.as_ref(), monitor)?;
                    storage = end.unwrap_or_else(|| NewEnd::without(tail)).on(storage);
                }
                (Some(end), _) => tail::finish(self, &end, monitor)?,
                (None, None) => tail::set_aside(self, tail, monitor)?,
            }
        }
    }

    /// Appends the snapshot after `last`, taken at `time`, with what `fill` adds.
    pub fn append_snapshot(
        &self,
        last: Archive,
        options: WriteOptions,
        time: Option<Timestamp>,
        fill: impl FnOnce(&mut Base, &mut Writer<&mut dyn Write>) -> Result<()>,
    ) -> Result<Appended> {
        let number = last.opened.history().snapshot_count() + 1;
        let old_len = last.opened.archive_len();
        let modified = os::metadata_of(&self.file).and_then(|found| found.modified());
        self.expect_len(old_len)?;
        let append = || -> Result<u64> {
            let out: &mut dyn Write = &mut &*self;
            let (mut base, mut writer) = Base::append(last, out, options, time).at(&self.name)?;
            fill(&mut base, &mut writer)?;
            // The records are durable before the footer says that they are there.
            let (_, len) = writer.finish_after(|_| Ok(self.sync()?))?;
            self.sync().map(|()| len)
        };

        match append() {
            Ok(_) if self.is_dry_run => Ok(Appended { number, bytes: 0 }),
            Ok(len) => self.check_name().map(|()| Appended {
                number,
                bytes: len - old_len,
            }),
            Err(error) => {
                // This call wrote these bytes and never finished them, so they can go. If they
                // cannot, they are a tail like any other.
                if !self.is_dry_run && !self.has_failed.get() && self.check_contents().is_ok() {
                    let _ = self.file.set_len(old_len).map(|()| {
                        // So a program that copies changed files passes it over. Only its owner may.
                        let _ = modified.and_then(|time| self.file.set_modified(time));
                        self.sync()
                    });
                }
                Err(error)
            }
        }
    }
}

/// The tail of an archive that does not open. If none is found, the reason for that stands.
pub fn tail_of(storage: &SharedStorage, context: &Context) -> Option<Tail> {
    let file = RecordFile::new(storage, context).ok()?;
    Tail::of(file, file.check_header().ok()?).ok()?
}
