//! Restoring directories.
//!
//! A directory is private and writable while it is filled. It gets its own mode and time last,
//! since a read-only mode would keep its members out and each new member changes its time.

use std::collections::BTreeSet;

use super::last_steps::LastStep;
use super::names::Made;
use super::options::Existing;
use super::restorer::Restorer;
use crate::catalog::CleanPath;
use crate::os::Unset;
use crate::{Member, MemberKind, Result};

/// What a directory's owner needs in order to fill it.
const OWNER_RIGHTS: u32 = 0o700;

impl Restorer<'_> {
    /// Finds the directories above the `chosen` members that are not chosen themselves. Without its
    /// member, a private directory would be made with the usual mode, and let others in.
    pub(super) fn find_unchosen_parents(&mut self, members: &[Member], chosen: &[usize]) {
        if chosen.len() == members.len() {
            return;
        }
        let strip = self.options.strip_components;
        let path_of = |member: &Member| CleanPath::stripped(&member.path, strip).ok().flatten();

        let mut parent_prefixes = BTreeSet::new();
        for path in chosen.iter().filter_map(|&index| path_of(&members[index])) {
            parent_prefixes.insert([path.parent(), b"/"].concat());
        }

        for (index, member) in members.iter().enumerate() {
            if member.kind != MemberKind::Directory || chosen.binary_search(&index).is_ok() {
                continue;
            }
            let Some(path) = path_of(member) else {
                continue;
            };
            let prefix = path.as_prefix();
            let next = parent_prefixes.range(prefix.clone()..).next();
            if next.is_some_and(|next| next.starts_with(&prefix)) {
                self.directories
                    .unchosen_parents
                    .insert(path, member.clone());
            }
        }
    }

    /// Makes those parents, outermost first. One that is there already keeps its own attributes.
    pub(super) fn make_unchosen_parents(&mut self) {
        for (path, member) in std::mem::take(&mut self.directories.unchosen_parents) {
            // Whatever goes wrong here is met again, and reported, by the members below it.
            let _ = self.make_unchosen_parent(&path, &member);
        }
    }

    fn make_unchosen_parent(&mut self, path: &CleanPath, member: &Member) -> Result<()> {
        let path = self.resolve(path)?;
        let attributes = self.attributes(&path, member);

        let parent = self.target.make_parent(&mut self.open_parent, &path)?;
        if self.target.make_directory(parent, &path)? {
            self.names.record(&path, &member.path, Made::Directory);
            self.directories
                .last_steps
                .insert(path, LastStep::Set(attributes));
            return Ok(());
        }

        // If the member is read-only too, an earlier extraction made it so, and not the user.
        let may_unlock = member.mode & OWNER_RIGHTS != OWNER_RIGHTS
            || self.options.existing == Existing::Replace;
        if may_unlock
            && parent.look_at(path.name())?.is_directory()
            && let Some(mode) = parent.unlock(path.name(), OWNER_RIGHTS)
        {
            self.directories
                .last_steps
                .insert(path, LastStep::Relock(mode));
        }
        Ok(())
    }

    /// Makes the directory of a member, or takes over the one that is there.
    pub(super) fn restore_directory(
        &mut self,
        path: &CleanPath,
        member: &Member,
        supersedes: bool,
    ) -> Result<()> {
        let attributes = self.attributes(path, member);

        let parent = self.target.make_parent(&mut self.open_parent, path)?;
        let mut is_new = self.target.make_directory(parent, path)?;
        if !is_new && self.target.make_way(parent, path, supersedes)? {
            is_new = self.target.make_directory(parent, path)?;
        }

        let made = match self.names.made(path) {
            _ if is_new => Made::Directory,
            Some(Made::Directory) => Made::Directory,
            _ => Made::ExistingDirectory,
        };
        self.names.record(path, &member.path, made);
        if !is_new && let Some(mode) = parent.unlock(path.name(), OWNER_RIGHTS) {
            self.directories.locked_modes.insert(path.clone(), mode);
        }
        self.directories
            .last_steps
            .insert(path.clone(), LastStep::Set(attributes));
        Ok(())
    }

    /// Gives the directories their modes and times, each before the one that holds it.
    pub(super) fn finish_directories(&mut self) {
        while let Some((path, step)) = self.directories.last_steps.pop_last() {
            let unset = self
                .take_last_step(&path, step)
                .unwrap_or_else(|cause| Unset {
                    owner: None,
                    others: vec![cause.within("could not set its mode and time")],
                });
            self.problems.unset(&path, unset);
        }
    }

    fn take_last_step(&mut self, path: &CleanPath, step: LastStep) -> Result<Unset> {
        match (step, self.names.made(path)) {
            (LastStep::Set(attributes), Some(Made::Directory | Made::ExistingDirectory)) => {
                let parent = self.target.parent(&mut self.open_parent, path)?;
                return Ok(attributes.apply(&parent.read(path.name())?));
            }
            (LastStep::Relock(mode), None) => {
                let parent = self.target.parent(&mut self.open_parent, path)?;
                parent.set_mode(path.name(), mode)?;
            }
            (LastStep::UsualMode, None) => {
                let parent = self.target.parent(&mut self.open_parent, path)?;
                parent.give_usual_mode(path.name())?;
            }
            // A later member has taken its place.
            _ => {}
        }
        Ok(Unset::default())
    }
}
