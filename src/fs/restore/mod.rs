//! Restoring members to a directory.
//!
//! [`Restorer`] is the sink that the reader hands members to. It makes each path safe (`path`,
//! `symlinks`), records it (`names`), and passes the member on by its kind (`files`, `links`,
//! `directories`). All of those reach the disk through `target`. From a pipe, `snapshots` takes
//! back what a later snapshot replaces or removes.

mod directories;
mod files;
mod links;
mod names;
mod options;
mod path;
mod problems;
mod sink;
mod snapshots;
mod symlinks;
mod target;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use directories::Directories;
use files::{FileWriter, PendingFile};
use links::HardLink;
use names::Names;
pub use options::{Existing, RestoreOptions};
pub use path::SafePath;
use problems::Problems;
use symlinks::DirectorySymlinks;
use target::{OpenParent, Target};

use crate::archive::Pool;
use crate::text::Escaped;
use crate::unix::{AttributePolicy, Attributes, Identity, Unset};
use crate::{Error, Member, ReadOptions, Result};

pub struct Restorer<'a> {
    options: RestoreOptions,
    problems: Problems<'a>,
    policy: AttributePolicy,
    target: Arc<Target>,
    open_parent: OpenParent,
    symlinks: Option<DirectorySymlinks>,
    names: Names,
    files: FileWriter<'a>,
    hard_links: Vec<HardLink>,
    directories: Directories,
    /// The members of earlier snapshots that made way for another, and await their removal record.
    displaced: BTreeSet<SafePath>,
    /// The file being received.
    current: Option<PendingFile>,
    /// Why that file is not whole.
    damage: Option<Error>,
    /// How many times `NAME.damaged` was taken, which numbers the names used instead.
    renamed_partial_files: u64,
    /// How many more bytes the limit on size allows.
    room: u64,
}

impl<'a> Restorer<'a> {
    /// Makes `directory` if it is not there. The file `archive` is never replaced.
    pub fn new(
        directory: &Path,
        options: RestoreOptions,
        archive: Option<Identity>,
        read_options: &'a ReadOptions,
        pool: &'a Pool,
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
            problems: Problems::new(&*read_options.monitor),
            policy: AttributePolicy::new(options.owners),
            open_parent: target.open_root(),
            files: FileWriter::new(pool, target.clone()),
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
            room: read_options.max_size,
        })
    }

    /// Narrows `chosen`, which are rising indices into `members`, to those that would be restored.
    ///
    /// Asking first spares the others' blocks, and lets a hard link stand in for a file among them.
    pub fn narrow(&mut self, members: &[Member], chosen: &mut Vec<usize>) {
        chosen.retain(|&index| self.wants(&members[index]));
        self.find_unchosen_parents(members, chosen);
    }

    fn wants(&mut self, member: &Member) -> bool {
        let Some(path) = self.safe_path(&member.path, member) else {
            return false;
        };
        self.options.existing != Existing::Skip || !self.exists(&path)
    }

    fn exists(&mut self, path: &SafePath) -> bool {
        self.resolve(path).is_ok_and(|path| {
            let parent = self.target.parent(&mut self.open_parent, &path);
            parent.is_ok_and(|parent| parent.look_at(path.name()).is_ok())
        })
    }

    /// Finishes every file, link and directory. Call it after a failure too.
    pub fn finish(mut self) -> Result<()> {
        // A file that was cut short goes first, since removing it changes its directory.
        self.current = None;
        let caught_up = self.catch_up();
        self.report_displaced();
        self.finish_directories();
        self.problems.finish();
        caught_up
    }

    /// Waits for the files in flight, and then makes the hard links to them.
    fn catch_up(&mut self) -> Result<()> {
        for (path, result) in self.files.catch_up()? {
            self.report(&path, result)?;
        }
        for link in std::mem::take(&mut self.hard_links) {
            let result = self.restore_hard_link(&link);
            self.report(&link.path, result)?;
        }
        Ok(())
    }

    /// Passes on what became of a member.
    fn report(&mut self, path: &SafePath, result: Result<Unset>) -> Result<()> {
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
    fn safe_path(&self, path: &[u8], member: &Member) -> Option<SafePath> {
        SafePath::new(path, self.options.strip_components).unwrap_or_else(|problem| {
            self.problems
                .monitor
                .warn(problem.at(Escaped(&member.path)));
            None
        })
    }

    /// Where `path` leads, through any symlinks that are to be followed.
    fn resolve(&mut self, path: &SafePath) -> Result<SafePath> {
        match &mut self.symlinks {
            Some(symlinks) => symlinks.resolve(path, &self.names),
            None => Ok(path.clone()),
        }
    }

    fn attributes(&mut self, path: &SafePath, member: &Member) -> Attributes {
        let mut attributes = self.policy.attributes(member);
        attributes.drops_inherited_acls = self.directories.is_below_default_acl(path);
        attributes
    }
}
