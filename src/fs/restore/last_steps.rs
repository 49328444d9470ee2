//! What is still to be done to each directory, once its members are in it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Included, Unbounded};

use crate::Member;
use crate::catalog::CleanPath;
use crate::os::{self, Attributes};

#[derive(Default)]
pub struct Directories {
    /// The directory members that were not chosen, but lie above one that was.
    pub unchosen_parents: BTreeMap<CleanPath, Member>,
    pub last_steps: BTreeMap<CleanPath, LastStep>,
    /// The modes that existing directories had before they were made writable for their members.
    pub locked_modes: BTreeMap<CleanPath, u32>,
    /// The prefixes of the outermost directory members that have a default ACL.
    with_default_acl: BTreeSet<Vec<u8>>,
}

pub enum LastStep {
    Set(Attributes),
    /// It only had to be made writable, and gets this mode back.
    Relock(u32),
    /// Its member was removed, so it gets the mode of any other new directory.
    UsualMode,
}

impl Directories {
    /// Whether a default ACL from the archive may be on the disk above `path`, as it is after an
    /// earlier extraction. A member must not inherit from it, since it comes with its own ACL or
    /// had none.
    pub fn is_below_default_acl(&self, path: &CleanPath) -> bool {
        // No prefix starts with another, so only the nearest before the path can match.
        let up_to_path = (Unbounded, Included(path.as_bytes()));
        self.with_default_acl
            .range::<[u8], _>(up_to_path)
            .next_back()
            .is_some_and(|prefix| path.as_bytes().starts_with(prefix))
    }

    /// A later snapshot lacks the member at `path`, so the directory must not get its attributes.
    /// `is_own` says that this run made the directory.
    pub fn forget_member(&mut self, path: &CleanPath, is_own: bool) {
        let step = match self.locked_modes.get(path) {
            Some(&mode) => LastStep::Relock(mode),
            None if is_own => LastStep::UsualMode,
            None => return self.forget(path),
        };
        if let Some(last_step) = self.last_steps.get_mut(path) {
            *last_step = step;
        }
    }

    /// Nothing is left to do for a directory at `path`.
    pub fn forget(&mut self, path: &CleanPath) {
        self.last_steps.remove(path);
        self.locked_modes.remove(path);
    }

    pub fn note_default_acl(&mut self, path: &CleanPath, member: &Member) {
        if os::has_default_acl(member) && !self.is_below_default_acl(path) {
            self.with_default_acl.insert(path.as_prefix());
        }
    }
}
