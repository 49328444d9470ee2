//! The state of one extraction, and what every kind of member needs of it.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::files::{FileWriter, PendingFile};
use super::inheritance::Inheritance;
use super::last_steps::Directories;
use super::names::Names;
use super::options::{Existing, RestoreOptions};
use super::problems::Problems;
use super::symlinks::DirectorySymlinks;
use super::target::{OpenParent, Target};
use crate::catalog::CleanPath;
use crate::context::Context;
use crate::os::{AttributePolicy, Attributes, Identity, Unset};
use crate::text::Escaped;
use crate::{Error, Member, Result};

/// A hard link that waits for its file to be finished.
pub struct HardLink {
    pub path: CleanPath,
    pub source: CleanPath,
    /// The file at `source`, if that was there before this run and has been found intact.
    pub existing: Option<Identity>,
    pub supersedes: bool,
}

/// What becomes of a missing name of a file that has others on the disk.
pub enum Rejoining {
    Link(CleanPath, Identity),
    Copy,
}

pub struct Restorer<'a> {
    pub(super) context: &'a Context,
    pub(super) options: RestoreOptions,
    pub(super) problems: Problems<'a>,
    pub(super) policy: AttributePolicy,
    inheritance: Inheritance,
    pub(super) target: Arc<Target>,
    pub(super) open_parent: OpenParent,
    pub(super) symlinks: Option<DirectorySymlinks>,
    pub(super) names: Names,
    pub(super) files: FileWriter<'a>,
    pub(super) hard_links: Vec<HardLink>,
    /// Each is for the member with that number among those that come, of which so many have begun.
    pub(super) rejoinings: HashMap<usize, Rejoining>,
    pub(super) begun_members: usize,
    pub(super) directories: Directories,
    /// The members of earlier snapshots that made way for another, and await their removal record.
    pub(super) displaced: BTreeSet<CleanPath>,
    /// The file being received.
    pub(super) current: Option<PendingFile>,
    /// Why that file is not whole.
    pub(super) damage: Option<Error>,
    /// How many times `NAME.damaged` was taken, which numbers the names used instead.
    pub(super) renamed_partial_files: u64,
    /// How many more bytes the limit on size allows.
    pub(super) room: u64,
}

impl<'a> Restorer<'a> {
    /// Makes `directory` if it is not there. The files of the `archive` are never replaced.
    pub fn new(
        directory: &Path,
        options: RestoreOptions,
        archive: &[Identity],
        context: &'a Context,
    ) -> Result<Self> {
        let located = |error| Error::from(error).at(Escaped::path(directory)).located();
        let force = options.existing == Existing::Replace;
        let target = Arc::new(Target::open(directory, force, archive).map_err(located)?);
        let symlinks = options
            .keep_directory_symlinks
            .then(|| DirectorySymlinks::new(directory))
            .transpose()
            .map_err(located)?;

        Ok(Self {
            problems: Problems::new(&*context.monitor),
            policy: AttributePolicy::new(options.owners),
            inheritance: Inheritance::new(directory),
            open_parent: target.open_root(),
            files: FileWriter::new(&context.pool, target.clone()),
            context,
            options,
            target,
            symlinks,
            names: Names::default(),
            hard_links: Vec::new(),
            rejoinings: HashMap::new(),
            begun_members: 0,
            directories: Directories::default(),
            displaced: BTreeSet::new(),
            current: None,
            damage: None,
            renamed_partial_files: 0,
            room: context.max_size,
        })
    }

    /// Passes on what became of a member.
    pub(super) fn report(&mut self, path: &CleanPath, result: Result<Unset>) -> Result<()> {
        // Later members may have begun since.
        let current = self.problems.member;
        self.problems.member = self.names.spelling_at(path).unwrap_or(current);
        let reported = match result {
            Ok(unset) => {
                self.problems.unset(path, unset);
                Ok(())
            }
            Err(cause) => {
                self.names.forget(path);
                self.problems.failed(path, cause)
            }
        };
        self.problems.member = current;
        reported
    }

    pub(super) fn attributes(&mut self, path: &CleanPath, member: &Member) -> Attributes {
        let mut attributes = self.policy.attributes(member);
        if self.inheritance.admits(path, member) {
            attributes.leave_foreign_acls();
        }
        attributes
    }

    /// The safe form of a path that `member` holds. One that has none gets a warning.
    pub(super) fn safe_path(&mut self, path: &[u8], member: &Member) -> Option<CleanPath> {
        CleanPath::stripped(path, self.options.strip_components).unwrap_or_else(|problem| {
            self.problems.warn(problem.at(Escaped(&member.path)));
            None
        })
    }

    /// Where `path` leads, through any symlinks that are to be followed.
    pub(super) fn resolve(&mut self, path: &CleanPath) -> Result<CleanPath> {
        match &mut self.symlinks {
            Some(symlinks) => symlinks.resolve(path, &self.names),
            None => Ok(path.clone()),
        }
    }
}
