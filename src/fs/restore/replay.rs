//! Replaying the snapshots of an archive that comes through a pipe.
//!
//! A file is extracted at one snapshot. A pipe shows each in turn, so what an earlier one restored
//! is taken back when a later one replaces or removes it. The tree then ends as it would from a
//! file. Only what this run made is ever removed.

use std::io::ErrorKind::{AlreadyExists, DirectoryNotEmpty};

use super::names::Made;
use super::restorer::Restorer;
use crate::catalog::CleanPath;
use crate::error::Hint;
use crate::{Error, Member, MemberKind, Result};

impl Restorer<'_> {
    /// Takes back what earlier snapshots put in the way of `member`, which is to go to `path`.
    ///
    /// The old version goes before the new one comes, so it never passes for one that is damaged.
    pub(super) fn clear_earlier_snapshots(
        &mut self,
        path: &CleanPath,
        member: &Member,
    ) -> Result<()> {
        if self.names.is_first_snapshot() {
            return Ok(());
        }
        self.displaced.remove(path);

        if let Some(obstacle) = self.target.obstacle_above(&mut self.open_parent, path)
            && self.names.is_from_earlier_snapshot(&obstacle)
        {
            self.flush()?;
            self.displace(obstacle)?;
        }

        let is_replaced =
            self.names.is_from_earlier_snapshot(path) && self.names.is_spelled(path, &member.path);
        let stays_directory =
            member.kind == MemberKind::Directory && self.names.made(path) != Some(Made::Other);
        if stays_directory || path.is_root() {
            return Ok(());
        }

        if self.is_own_directory(path) && (is_replaced || self.names.made(path).is_none()) {
            self.flush()?;
            self.empty_directory(path)?;
            self.take_back(path)?;
        } else if is_replaced {
            // A hard link that is still to be made may be one to the old version.
            if !self.hard_links.is_empty() {
                self.flush()?;
            }
            self.take_back(path)?;
        }
        Ok(())
    }

    /// Takes back the members whose own paths are `spellings`.
    pub(super) fn remove_members(&mut self, spellings: &[Vec<u8>]) -> Result<()> {
        self.flush()?;
        for spelling in spellings {
            self.problems.forget_earlier(self.names.spelling(spelling));
            let path = CleanPath::stripped(spelling, self.options.strip_components);
            // A path that is not safe was never restored.
            let Some(path) = path
                .ok()
                .flatten()
                .and_then(|path| self.resolve(&path).ok())
            else {
                continue;
            };

            let was_displaced = self.displaced.remove(&path);
            if self.names.is_spelled(&path, spelling) {
                self.take_back(&path)?;
            } else if !was_displaced {
                continue;
            }
            self.remove_empty_parents(&path)?;

            if self.target.take_replaced(&path) {
                let problem =
                    Error::invalid("a member replaced what was here").hint(Hint::WasReplaced);
                let problem = problem.text(", and a later snapshot removed that member");
                self.problems.monitor.warn(problem.at(&path));
            }
        }
        Ok(())
    }

    /// Fails each member that had to make way and that no snapshot went on to remove.
    pub(super) fn report_displaced(&mut self) {
        for path in std::mem::take(&mut self.displaced) {
            let problem = "not restored: a later member needs a file where this one needs a \
                directory, or the other way round";
            self.problems.monitor.fail(Error::invalid(problem).at(path));
        }
    }

    /// Takes back a member that is in another's way. Its removal record may still be to come.
    fn displace(&mut self, path: CleanPath) -> Result<()> {
        self.take_back(&path)?;
        self.displaced.insert(path);
        Ok(())
    }

    /// Takes back all that earlier snapshots put below the directory at `top`.
    fn empty_directory(&mut self, top: &CleanPath) -> Result<()> {
        // Breadth first, so that in reverse each directory comes after all that is in it.
        let mut paths = vec![top.clone()];
        let mut next = 0;
        while let Some(path) = paths.get(next).cloned() {
            next += 1;
            if self.is_own_directory(&path) {
                // If it cannot be listed it stays, and the member that needs its place says so.
                let names = self.target.list(&mut self.open_parent, &path);
                paths.extend(names.iter().flatten().map(|name| path.join(name)));
            }
        }

        for path in paths.into_iter().skip(1).rev() {
            if self.names.is_from_earlier_snapshot(&path) {
                self.displace(path)?;
            } else if self.is_bare_parent(&path) {
                self.take_back(&path)?;
            }
        }
        Ok(())
    }

    /// Removes the directories above `path` that are empty and were there only to hold it.
    fn remove_empty_parents(&mut self, path: &CleanPath) -> Result<()> {
        let mut parent = path.parent_path();
        while self.is_bare_parent(&parent) && self.take_back(&parent)? {
            parent = parent.parent_path();
        }
        Ok(())
    }

    fn is_own_directory(&self, path: &CleanPath) -> bool {
        self.names.made(path) == Some(Made::Directory) || self.target.is_own_parent(path)
    }

    /// Whether it is a directory that this run made, and that no member stands for.
    fn is_bare_parent(&self, path: &CleanPath) -> bool {
        self.names.made(path).is_none() && self.target.is_own_parent(path)
    }

    /// Undoes what this run did at `path`. Returns whether the name is now free.
    ///
    /// A directory stays if it was there before, or as a bare parent if it still holds something.
    fn take_back(&mut self, path: &CleanPath) -> Result<bool> {
        let is_own_directory = self.is_own_directory(path);
        let made = self.names.made(path);
        self.names.forget(path);

        if made != Some(Made::Other) {
            self.directories.forget_member(path, is_own_directory);
            if !is_own_directory || path.is_root() {
                return Ok(false);
            }
        }

        let is_directory = made != Some(Made::Other);
        let Err(cause) = self
            .target
            .remove(&mut self.open_parent, path, is_directory)
        else {
            self.directories.forget(path);
            return Ok(true);
        };
        // POSIX lets `rmdir` give either.
        if let crate::ErrorKind::Io(DirectoryNotEmpty | AlreadyExists) = cause.kind() {
            self.target.add_own_parent(path.as_bytes());
        } else {
            let cause = cause.within("could not remove what an earlier snapshot put here");
            self.problems.left_behind(path, cause)?;
        }
        Ok(false)
    }
}
