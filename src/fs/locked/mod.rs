//! Appending one snapshot to an archive: lock, append, sync, write the footer, sync.

mod file;
mod tail;

pub use file::LockedArchive;

use super::lock::{has_writer, name_beside};
use super::next_snapshot::{Appended, Fill, NextSnapshot};
use super::{Output, opening};
use crate::context::{Context, Monitor};
use crate::error::At;
use crate::io::SharedStorage;
use crate::os::{self, Directory, Status};
use crate::read::Tolerance;
use crate::records::{RecordFile, Tail};
use crate::snapshots::NewEnd;
use crate::storage::directory_of;
use crate::{Archive, Error, ErrorKind, ReadOptions, Result};

/// The ending of the hidden file that is to replace an archive.
const REPLACEMENT: &str = "new";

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

    /// Puts the new file that `write` fills in its place, in one step. Its first `len` bytes are all
    /// that it must still have then.
    pub fn replace(
        &self,
        len: u64,
        monitor: &dyn Monitor,
        write: impl FnOnce(&Output) -> Result<()>,
    ) -> Result<()> {
        self.expect_len(len)?;
        let mut output = Output::create_binary(&self.path, true, &[], monitor)?;
        if !output.is_own_file() {
            return Err(Error::invalid("cannot be replaced under this name").at(&self.name));
        }
        // Only the holder of the lock uses this name, so it takes the place of what a killed one has left.
        output.call_meanwhile(name_beside(
            &os::real_path_or_itself(&self.path),
            REPLACEMENT,
        ))?;
        write(&output)?;
        // The sync may take long, so it comes before the last look.
        os::sync(&output.file).at(&self.name)?;
        self.check_name()?;
        if Status::of(&os::metadata_of(&self.file).at(&self.name)?).has_other_names {
            monitor.note(&format!(
                "{}: has other names, which keep the old file and its room",
                self.name
            ));
        }
        output.keep()
    }

    /// Deletes what a killed [`replace`](Self::replace) has left, if there is anything and it can.
    pub fn remove_unfinished_replacement(&self) {
        let path = os::real_path_or_itself(&self.path);
        let _ = Directory::open(directory_of(&path))
            .and_then(|directory| directory.remove(&name_beside(&path, REPLACEMENT)));
    }

    pub fn append_snapshot(&self, next: NextSnapshot<impl Fill>) -> Result<Appended> {
        let old_len = next.last.opened.archive_len();
        let modified = os::metadata_of(&self.file).and_then(|found| found.modified());
        self.expect_len(old_len)?;
        // The records are durable before the footer says that they are there.
        let written = next.write(&mut &*self, &self.name, || self.sync());

        match written.and_then(|appended| self.sync().map(|()| appended)) {
            Ok(appended) if self.is_dry_run => Ok(appended.in_dry_run()),
            Ok(appended) => self.check_name().map(|()| appended),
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
