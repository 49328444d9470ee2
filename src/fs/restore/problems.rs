//! Telling the monitor what went wrong, once where it would be the same for every member.

use std::io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};

use crate::catalog::CleanPath;
use crate::context::Monitor;
use crate::error::Hint;
use crate::os::Unset;
use crate::text::counted;
use crate::{Error, ErrorKind, Result};

pub struct Problems<'a> {
    pub monitor: &'a dyn Monitor,
    unset_owners: CountedWarning,
    copied_links: CountedWarning,
    told_of_slash: bool,
}

/// The first of a kind of warning, and how many more there were.
#[derive(Default)]
struct CountedWarning {
    first: Option<Error>,
    more: u64,
}

impl CountedWarning {
    fn add(&mut self, problem: Error) {
        match self.first {
            None => self.first = Some(problem),
            Some(_) => self.more += 1,
        }
    }

    /// One warning that stands for all.
    fn take(&mut self) -> Option<Error> {
        let first = self.first.take()?;
        Some(match self.more {
            0 => first,
            more => first.advise(format_args!(
                "likewise for {}",
                counted(more, "more member")
            )),
        })
    }
}

impl<'a> Problems<'a> {
    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self {
            monitor,
            unset_owners: CountedWarning::default(),
            copied_links: CountedWarning::default(),
            told_of_slash: false,
        }
    }

    /// A member is there, but without some of its attributes.
    pub fn unset(&mut self, path: &CleanPath, unset: Unset) {
        if let Some(cause) = unset.owner {
            self.unset_owners
                .add(cause.at("could not set its owner").at(path));
        }
        for problem in unset.others {
            self.monitor.warn(problem.at(path));
        }
    }

    /// A member is not there. A full or failing disk ends the run; other failures cost one member.
    pub fn failed(&self, path: &CleanPath, cause: Error) -> Result<()> {
        let error = cause.at(path);
        if let ErrorKind::Io(StorageFull | QuotaExceeded | ReadOnlyFilesystem) = error.kind() {
            return Err(error.located());
        }
        self.monitor.fail(error);
        Ok(())
    }

    pub fn copied_link(&mut self, path: &CleanPath) {
        let problem = "the file system refuses a hard link here, so it is a copy";
        self.copied_links.add(Error::invalid(problem).at(path));
    }

    pub fn dropped_slash(&mut self) {
        if !self.told_of_slash {
            self.told_of_slash = true;
            self.monitor
                .note("a leading '/' is dropped from members' names");
        }
    }

    /// Gives the warnings that were held back to be counted.
    pub fn finish(&mut self) {
        if let Some(problem) = self.unset_owners.take() {
            self.monitor.warn(problem.hint(Hint::KeepOwners));
        }
        if let Some(problem) = self.copied_links.take() {
            self.monitor.warn(problem);
        }
    }
}
