//! What is still to be done to each directory, once its members are in it.

use std::collections::BTreeMap;

use crate::Member;
use crate::catalog::CleanPath;
use crate::os::Attributes;

#[derive(Default)]
pub struct Directories {
    /// The directory members that were not chosen, but lie above one that was.
    pub unchosen_parents: BTreeMap<CleanPath, Member>,
    pub last_steps: BTreeMap<CleanPath, LastStep>,
    /// The modes that existing directories had before they were made writable for their members.
    pub locked_modes: BTreeMap<CleanPath, u32>,
}

pub enum LastStep {
    Set(Attributes),
    /// It only had to be made writable, and gets this mode back.
    Relock(u32),
    /// Its member was removed, so it gets the mode of any other new directory.
    UsualMode,
}

impl Directories {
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
}
