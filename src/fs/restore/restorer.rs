//! The state of one extraction, and what every kind of member needs of it.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use super::files::{FileWriter, PendingFile};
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
    pub supersedes: bool,
}

pub struct Restorer<'a> {
    pub(super) options: RestoreOptions,
    pub(super) problems: Problems<'a>,
    pub(super) policy: AttributePolicy,
    pub(super) target: Arc<Target>,
    pub(super) open_parent: OpenParent,
    pub(super) symlinks: Option<DirectorySymlinks>,
    pub(super) names: Names,
    pub(super) files: FileWriter<'a>,
    pub(super) hard_links: Vec<HardLink>,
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
    /// Makes `directory` if it is not there. The file `archive` is never replaced.
    pub fn new(
        directory: &Path,
        options: RestoreOptions,
        archive: Option<Identity>,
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
            open_parent: target.open_root(),
            files: FileWriter::new(&context.pool, target.clone()),
            options,
            target,
            symlinks,
            names: Names::default(),
            hard_links: Vec::new(),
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
        match result {
            Ok(unset) => {
                self.problems.unset(path, unset);
                Ok(())
            }
            Err(cause) => {
                self.names.forget(path);
                self.problems.failed(path, cause)
            }
        }
    }

    /// The safe form of a path that `member` holds. One that has none gets a warning.
    pub(super) fn safe_path(&self, path: &[u8], member: &Member) -> Option<CleanPath> {
        CleanPath::stripped(path, self.options.strip_components).unwrap_or_else(|problem| {
            self.problems
                .monitor
                .warn(problem.at(Escaped(&member.path)));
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

    pub(super) fn attributes(&mut self, path: &CleanPath, member: &Member) -> Attributes {
        self.policy
            .attributes(member, self.directories.is_below_default_acl(path))
    }
}
