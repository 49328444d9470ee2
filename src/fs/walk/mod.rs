//! Walking trees depth first, in the order of their names' bytes.

mod gitignore;
mod gone;
mod mounts;
mod roots;

use std::collections::VecDeque;
use std::ffi::OsString;
use std::fs::Metadata;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use gitignore::{IgnoreRules, KnownRepositories};
pub use gone::RootPaths;
pub use mounts::mount_stamp;
use roots::Roots;
pub use roots::SourcePath;

use crate::catalog::Globs;
use crate::error::At;
use crate::os::{self, Identity, Symlinks};
use crate::text::Escaped;
use crate::{Error, Result};

/// The file that marks a cache, and how it must begin: <https://bford.info/cachedir/>.
const CACHE_TAG: &str = "CACHEDIR.TAG";
const CACHE_SIGNATURE: &[u8; 43] = b"Signature: 8a477f597d28d172789f06886806bc55";

/// What a walk leaves out, and where it goes. Only `excluded` can leave out a root.
#[derive(Clone, Debug, Default)]
pub struct WalkOptions {
    pub excluded: Globs,
    pub gitignore: bool,
    pub exclude_caches: bool,
    pub one_file_system: bool,
    pub symlinks: Symlinks,
}

/// A file of any kind that the walk has reached.
pub struct Found {
    pub path: PathBuf,
    /// The name to store it under.
    pub name: Vec<u8>,
    pub metadata: Metadata,
    /// It is a directory on another file system, which the walk will not enter.
    pub is_boundary: bool,
    /// The walk started from it.
    pub is_outermost: bool,
}

/// A directory that the walk is inside.
#[derive(Clone)]
struct OpenDirectory {
    place: SourcePath,
    identity: Identity,
    /// Those not yet visited, in reverse order.
    entries: Vec<OsString>,
    ignore_rules: Option<IgnoreRules>,
}

/// Yields each file, or a problem with one, and goes on.
#[derive(Clone)]
pub struct Walk {
    options: WalkOptions,
    roots: Roots,
    /// From the current root down.
    stack: Vec<OpenDirectory>,
    /// Met while entering a directory, and yielded right after it.
    problems: VecDeque<Error>,
    repositories: KnownRepositories,
}

impl Walk {
    pub fn new(roots: Vec<SourcePath>, options: WalkOptions) -> Self {
        Self {
            roots: Roots::new(roots, options.symlinks),
            options,
            stack: Vec::new(),
            problems: VecDeque::new(),
            repositories: KnownRepositories::default(),
        }
    }

    pub const fn symlinks(&self) -> Symlinks {
        self.options.symlinks
    }

    /// The names of the roots that are still to be walked.
    pub fn root_names(&self) -> impl Iterator<Item = &[u8]> {
        self.roots.places().map(|place| &place.name[..])
    }

    /// Where those roots are on disk, by the names that `stored_name` gives them.
    pub fn root_paths(&self, stored_name: impl Fn(Vec<u8>) -> Vec<u8>) -> RootPaths {
        RootPaths::new(&self.roots, self.options.symlinks, stored_name)
    }

    /// The next entry of the innermost directory that has one left, or else the next root.
    fn next_place(&mut self) -> Option<SourcePath> {
        while let Some(directory) = self.stack.last_mut() {
            match directory.entries.pop() {
                Some(entry) => return Some(directory.place.child(&entry)),
                None => self.stack.pop(),
            };
        }
        self.roots.next()
    }

    /// Looks at `place`, and enters it if it is a directory. `None` means that it is left out.
    fn visit(&mut self, place: SourcePath) -> Result<Option<Found>> {
        let is_outermost = self.stack.is_empty();
        let is_root = is_outermost || self.roots.take_nested(&place);
        if place.name != b"." && self.options.excluded.match_anywhere(&place.name) {
            return Ok(None);
        }

        let metadata = self.options.symlinks.metadata(&place.path);
        if !is_root && self.is_ignored(&place, metadata.as_ref().is_ok_and(Metadata::is_dir)) {
            return Ok(None);
        }
        let metadata = metadata.map_err(|error| unreachable_file(&place.path, error))?;

        let mut is_boundary = false;
        if metadata.is_dir() {
            let identity = Identity::of(&metadata);
            self.check_for_loop(&place, identity)?;
            is_boundary = !is_root && self.leaves_file_system(identity);
            if !is_boundary {
                self.enter(place.clone(), identity, is_root);
            }
        }
        Ok(Some(Found {
            path: place.path,
            name: place.name,
            metadata,
            is_boundary,
            is_outermost,
        }))
    }

    fn is_ignored(&self, place: &SourcePath, is_directory: bool) -> bool {
        self.current_ignore_rules()
            .is_some_and(|rules| rules.ignore(place.entry(), is_directory))
    }

    fn current_ignore_rules(&self) -> Option<&IgnoreRules> {
        self.stack.last()?.ignore_rules.as_ref()
    }

    fn leaves_file_system(&self, identity: Identity) -> bool {
        let parent = self.stack.last();
        self.options.one_file_system
            && parent.is_some_and(|parent| !parent.identity.shares_device_with(identity))
    }

    fn check_for_loop(&self, place: &SourcePath, identity: Identity) -> Result<()> {
        // Only a symlink makes a loop, and some file systems give many directories one inode.
        if self.options.symlinks == Symlinks::Keep {
            return Ok(());
        }

        match self.stack.iter().find(|above| above.identity == identity) {
            None => Ok(()),
            Some(above) => {
                let cause = format!("is a loop back to {}", Escaped::path(&above.place.path));
                let error = Error::invalid(cause).advise("skipped");
                Err(error.at(Escaped::path(&place.path)))
            }
        }
    }

    fn enter(&mut self, place: SourcePath, identity: Identity, is_root: bool) {
        // The entries that were read before a failure are still walked.
        let mut entries = Vec::new();
        if let Err(problem) =
            os::list_directory(&place.path, &mut entries).at(Escaped::path(&place.path))
        {
            self.problems.push_back(problem);
        }
        entries.sort_unstable_by(|left, right| right.cmp(left));

        if self.options.exclude_caches
            && entries.iter().any(|entry| entry == CACHE_TAG)
            && has_cache_signature(&place.path.join(CACHE_TAG))
        {
            // As with tar, the tag stays, so that the restored directory is still marked.
            entries = vec![CACHE_TAG.into()];
        }

        let mut ignore_rules = None;
        if self.options.gitignore {
            let mut rules = match self.current_ignore_rules() {
                Some(outer) => outer.below(place.entry()),
                None => IgnoreRules::above(&place.path, &mut self.repositories, &mut self.problems),
            };
            if is_root && place.name != b"." {
                rules.take_as_named();
            }
            rules.read(&place.path, &mut self.problems);
            ignore_rules = Some(rules);
        }

        self.stack.push(OpenDirectory {
            place,
            identity,
            entries,
            ignore_rules,
        });
    }
}

impl Iterator for Walk {
    type Item = Result<Found>;

    fn next(&mut self) -> Option<Result<Found>> {
        if let Some(problem) = self.problems.pop_front() {
            return Some(Err(problem));
        }

        loop {
            let place = self.next_place()?;
            if let Some(found) = self.visit(place).transpose() {
                return Some(found);
            }
        }
    }
}

/// Why `path` could not be looked at. For a symlink, the system's words would mislead.
fn unreachable_file(path: &Path, error: io::Error) -> Error {
    let is_missing = error.kind() == io::ErrorKind::NotFound;
    let error = Error::from(error);
    let error = match (os::is_symlink(path), is_missing) {
        (false, _) => error,
        (true, true) => error.within("is a symlink to nothing"),
        (true, false) => error.within("is a symlink that is a loop or cannot be followed"),
    };
    error.at(Escaped::path(path))
}

fn has_cache_signature(tag: &Path) -> bool {
    let mut start = [0; CACHE_SIGNATURE.len()];
    os::metadata(tag).is_ok_and(|found| found.is_file())
        && os::open_to_archive(tag, Symlinks::Follow)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
        && start == *CACHE_SIGNATURE
}
