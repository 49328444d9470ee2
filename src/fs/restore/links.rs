//! Restoring the members that have no contents of their own: links, FIFOs and devices.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use super::names::Made;
use super::restorer::{HardLink, Restorer};
use crate::catalog::CleanPath;
use crate::error::Hint;
use crate::os::{self, Attributes, Directory, Status, Temporary, Unset};
use crate::text::Size;
use crate::{Error, MemberKind, Result};

const OWNER_READS: u32 = 0o400;

impl Restorer<'_> {
    /// Waits for the files in flight, and then makes the hard links to them.
    pub(super) fn flush(&mut self) -> Result<()> {
        for (path, result) in self.files.flush()? {
            self.report(&path, result)?;
        }
        for link in std::mem::take(&mut self.hard_links) {
            let result = self.restore_hard_link(&link);
            self.report(&link.path, result)?;
        }
        Ok(())
    }

    /// Makes a symlink, a FIFO or a device.
    pub(super) fn restore_special(
        &mut self,
        path: &CleanPath,
        kind: &MemberKind,
        attributes: &Attributes,
        supersedes: bool,
    ) -> Result<Unset> {
        let usual_path = self.target.usual_parent_path(path);
        let parent = self.target.make_parent(&mut self.open_parent, path)?;
        let is_device = matches!(
            kind,
            MemberKind::CharDevice(..) | MemberKind::BlockDevice(..)
        );

        let made = Temporary::make(parent, |name| parent.make_special(name, kind, &usual_path));
        let (temporary, ()) = match made {
            Ok(made) => made,
            Err(error) => {
                let advice = match error.kind() {
                    io::ErrorKind::PermissionDenied if is_device => {
                        "only root can make a device, so it was skipped"
                    }
                    io::ErrorKind::InvalidData => "skipped",
                    _ => return Err(error.into()),
                };
                self.names.forget(path);
                let problem = Error::from(error).advise(advice);
                self.problems.warn(problem.at(path));
                return Ok(Unset::default());
            }
        };

        let unset = attributes.apply_at(parent, &usual_path, &temporary.name());
        self.target.keep(temporary, path, supersedes)?;
        Ok(unset)
    }

    fn restore_hard_link(&mut self, link: &HardLink) -> Result<Unset> {
        let source = &link.source;
        // Only what this run made or checked is linked to: never a file that happened to be there.
        if link.existing.is_none() && self.names.made(source) != Some(Made::Other) {
            return Err(Error::invalid(format!(
                "is a hard link to {source}, which was not restored"
            )));
        }
        let source_parent = self.target.parent(&mut self.open_parent, source)?.clone();
        let parent = self.target.make_parent(&mut self.open_parent, &link.path)?;

        let (temporary, is_linked) = Temporary::make(parent, |name| {
            parent.make_hard_link(name, &source_parent, source.name())
        })?;
        if let Some(checked) = link.existing {
            let found = if is_linked {
                parent.look_at(&temporary.name())?
            } else {
                source_parent.look_at(source.name())?
            };
            if found.identity != checked {
                let cause = format!("is a hard link to {source}, which has just been replaced");
                return Err(Error::invalid(cause));
            }
        }
        if is_linked {
            self.target.keep(temporary, &link.path, link.supersedes)?;
            return Ok(Unset::default());
        }

        let unset = self.restore_as_copy(link, &source_parent)?;
        self.problems.copied_link(&link.path);
        Ok(unset)
    }

    /// Stands in for a hard link on a file system that has none.
    fn restore_as_copy(&mut self, link: &HardLink, source_parent: &Directory) -> Result<Unset> {
        let source_name = link.source.name();
        let source_path = source_parent
            .path(&self.target.usual_parent_path(&link.source))?
            .join(os::name_from_bytes(source_name));
        let metadata = os::symlink_metadata(&source_path)?;
        let status = Status::of(&metadata);

        if let Some(kind) = Status::kind(&source_path, &metadata)?
            && kind != MemberKind::File
        {
            let attributes = self.policy.attributes_of_copy(&status, None)?;
            return self.restore_special(&link.path, &kind, &attributes, link.supersedes);
        }

        // The reader counts a link as no bytes, so many links could fill a disk within the limit.
        self.room = self.room.checked_sub(status.len).ok_or_else(|| {
            Error::limit(format!(
                "cannot be a hard link here, and a copy of {} would pass the limit",
                Size(status.len)
            ))
            .hint(Hint::SizeLimit)
        })?;

        let locked_mode = source_parent.unlock(source_name, OWNER_READS);
        let copied = source_parent
            .read(source_name)
            .map_err(Error::from)
            .and_then(|source| self.copy_file(link, &source, &status));
        if let Some(mode) = locked_mode {
            source_parent.set_mode(source_name, mode)?;
        }
        copied
    }

    fn copy_file(&mut self, link: &HardLink, source: &File, status: &Status) -> Result<Unset> {
        let parent = self.target.parent(&mut self.open_parent, &link.path)?;
        let (temporary, mut copy) = Temporary::file(parent, 0o600)?;

        for run in os::data_runs(source, status.len) {
            os::Retrying(source).seek(SeekFrom::Start(run.start))?;
            os::Retrying(&copy).seek(SeekFrom::Start(run.start))?;
            io::copy(&mut source.take(run.end - run.start), &mut copy)?;
        }
        copy.set_len(status.len)?;

        let attributes = self.policy.attributes_of_copy(status, Some(source))?;
        let unset = attributes.apply(&copy);
        os::close(copy)?;
        self.target.keep(temporary, &link.path, link.supersedes)?;
        Ok(unset)
    }
}
