//! Telling the monitor what went wrong, once where it would be the same for every member.

use std::io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};

use super::held::{HeldProblems, Problem};
use super::names::Spelling;
use crate::catalog::CleanPath;
use crate::context::Monitor;
use crate::error::Hint;
use crate::os::Unset;
use crate::text::counted;
use crate::{Error, ErrorKind, Result};

pub struct Problems<'a> {
    pub monitor: &'a dyn Monitor,
    /// The member that the next problems belong to.
    pub member: Spelling,
    unset_owners: CountedWarning,
    copied_links: CountedWarning,
    split_links: CountedWarning,
    held: Option<HeldProblems>,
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

pub fn name_taken_twice() -> Error {
    Error::invalid("more than one member has this name; the last is kept")
}

/// A full or failing disk ends the run; other failures cost one member.
fn unless_fatal(error: Error) -> Result<Error> {
    match error.kind() {
        ErrorKind::Io(StorageFull | QuotaExceeded | ReadOnlyFilesystem) => Err(error.located()),
        _ => Ok(error),
    }
}

impl<'a> Problems<'a> {
    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self {
            monitor,
            member: Spelling::default(),
            unset_owners: CountedWarning::default(),
            copied_links: CountedWarning::default(),
            split_links: CountedWarning::default(),
            held: None,
            told_of_slash: false,
        }
    }

    /// From now on a member's problems wait for the end, since a later snapshot may undo them.
    pub fn hold_back(&mut self) {
        self.held.get_or_insert_default();
    }

    pub fn next_snapshot(&mut self) {
        if let Some(held) = &mut self.held {
            held.next_snapshot();
        }
    }

    /// What an earlier snapshot had as this `member` has been replaced or removed.
    pub fn forget_earlier(&mut self, member: Spelling) {
        if let Some(held) = &mut self.held {
            held.forget_earlier(member);
        }
    }

    pub fn warn(&mut self, problem: Error) {
        self.hold_or_report(Problem::Warning(problem));
    }

    fn hold_or_report(&mut self, problem: Problem) {
        let unheld = match &mut self.held {
            Some(held) => held.hold(self.member, problem),
            None => Some(problem),
        };
        if let Some(problem) = unheld {
            self.report(problem);
        }
    }

    fn report(&self, problem: Problem) {
        match problem {
            Problem::Warning(error) => self.monitor.warn(error),
            Problem::Failure(error) => self.monitor.fail(error),
        }
    }

    /// A member is there, but without some of its attributes.
    pub fn unset(&mut self, path: &CleanPath, unset: Unset) {
        if let Some(cause) = unset.owner {
            self.unset_owners
                .add(cause.within("could not set its owner").at(path));
        }
        for problem in unset.others {
            self.warn(problem.at(path));
        }
    }

    /// A member is not there.
    pub fn failed(&mut self, path: &CleanPath, cause: Error) -> Result<()> {
        self.hold_or_report(Problem::Failure(unless_fatal(cause.at(path))?));
        Ok(())
    }

    /// Something is there that should not be, whatever later snapshots say.
    pub fn left_behind(&self, path: &CleanPath, cause: Error) -> Result<()> {
        self.monitor.fail(unless_fatal(cause.at(path))?);
        Ok(())
    }

    pub fn copied_link(&mut self, path: &CleanPath) {
        let problem = "the file system refuses a hard link here, so it is a copy";
        self.copied_links.add(Error::invalid(problem).at(path));
    }

    pub fn split_link(&mut self, path: &CleanPath) {
        let problem = "is a hard link to a file that is here and differs, so it is a copy";
        self.split_links.add(Error::invalid(problem).at(path));
    }

    pub fn dropped_slash(&mut self) {
        if !self.told_of_slash {
            self.told_of_slash = true;
            self.monitor
                .note("a leading '/' is dropped from members' names");
        }
    }

    /// Reports all that was held back.
    pub fn finish(&mut self) {
        for problem in self.held.take().unwrap_or_default().into_problems() {
            self.report(problem);
        }
        if let Some(problem) = self.unset_owners.take() {
            self.monitor.warn(problem.hint(Hint::KeepOwners));
        }
        let links = [self.copied_links.take(), self.split_links.take()];
        for problem in links.into_iter().flatten() {
            self.monitor.warn(problem);
        }
    }
}
