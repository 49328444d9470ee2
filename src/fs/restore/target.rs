//! The directory that is extracted into. Nothing here can reach outside it.
//!
//! A path is walked one name at a time from an open directory, and no step follows a symlink.
//!
//! `cap-std` confines paths too, but it follows a symlink that stays inside its directory. One
//! member could then plant a link through which a later one replaces an unrelated file.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::names::PathSet;
use crate::catalog::{CleanPath, path};
use crate::context::lock;
use crate::error::Hint;
use crate::fs::output::already_exists;
use crate::os::{self, Directory, Identity, Temporary, name_from_bytes};
use crate::text::Escaped;
use crate::{Error, ErrorKind, Result};

/// A new directory stays private until all in it is restored and it gets its own mode.
const PRIVATE_DIRECTORY: u32 = 0o700;

pub struct Target {
    root: Directory,
    root_path: PathBuf,
    /// This run made the root.
    root_is_new: bool,
    force: bool,
    /// The archive itself and, with `force`, what this run has made. `force` replaces none of them.
    /// They are known by identity, since a file system may take two spellings for one name.
    protected: Mutex<HashSet<Identity>>,
    /// The directories that this run made, or left, only to hold something else.
    own_parents: Mutex<PathSet>,
    /// Where `force` has replaced something that this run did not make.
    replaced: Mutex<PathSet>,
}

/// Keeps the latest parent directory open. Members come in tree order, so the next one is usually
/// in it or below it. Each thread has its own.
pub struct OpenParent {
    path: Vec<u8>,
    directory: Directory,
}

impl Target {
    /// Makes the directory at `path` if it is not there.
    pub fn open(path: &Path, force: bool, archive: &[Identity]) -> io::Result<Self> {
        let root_is_new = !os::exists(path);
        if root_is_new {
            os::make_directories(path)?;
        }
        Ok(Self {
            root: Directory::open(path)?,
            root_path: path.to_owned(),
            root_is_new,
            force,
            protected: Mutex::new(archive.iter().copied().collect()),
            own_parents: Mutex::default(),
            replaced: Mutex::default(),
        })
    }

    pub fn open_root(&self) -> OpenParent {
        OpenParent {
            path: Vec::new(),
            directory: self.root.clone(),
        }
    }

    pub fn longest_name(&self) -> usize {
        self.root.longest_name()
    }

    /// The ordinary path of the directory that holds `path`, for [`Directory::path`] to check.
    pub fn usual_parent_path(&self, path: &CleanPath) -> PathBuf {
        self.root_path.join(name_from_bytes(path.parent()))
    }

    /// The directory that holds `path`.
    pub fn parent<'a>(&self, open: &'a mut OpenParent, path: &CleanPath) -> Result<&'a Directory> {
        self.walk(open, path.parent(), |parent, name, _| parent.child(name))
    }

    /// The same, after making any directories that are missing on the way.
    pub fn make_parent<'a>(
        &self,
        open: &'a mut OpenParent,
        path: &CleanPath,
    ) -> Result<&'a Directory> {
        self.walk(open, path.parent(), |parent, name, reached| {
            self.open_or_make(parent, name, reached)
        })
    }

    /// Opens or makes the directory `name` in `parent`. `path` is where it is in the target.
    fn open_or_make(&self, parent: &Directory, name: &[u8], path: &[u8]) -> io::Result<Directory> {
        match parent.child(name) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            opened => return opened,
        }

        // Another thread may make it first, so only the second look counts.
        let made = parent.make_directory(name, 0o777);
        if made.is_ok() {
            self.add_own_parent(path);
        }
        parent
            .child(name)
            .map_err(|error| made.err().unwrap_or(error))
    }

    /// The file or symlink, if any, that stands where `path` needs a directory.
    pub fn obstacle_above(&self, open: &mut OpenParent, path: &CleanPath) -> Option<CleanPath> {
        let error = self.parent(open, path).err()?;
        if error.kind() != ErrorKind::Io(io::ErrorKind::NotADirectory) {
            return None;
        }
        // The walk has stopped in the directory that holds it.
        let name = path::names(&path.as_bytes()[open.path.len()..]).next()?;
        Some(CleanPath::default().join(&open.path).join(name))
    }

    /// The names in the directory at `path`.
    pub fn list(&self, open: &mut OpenParent, path: &CleanPath) -> Result<Vec<Vec<u8>>> {
        Ok(self.parent(open, path)?.list(path.name())?)
    }

    /// Removes an empty directory, or anything else.
    pub fn remove(
        &self,
        open: &mut OpenParent,
        path: &CleanPath,
        is_directory: bool,
    ) -> Result<()> {
        let parent = self.parent(open, path)?;
        if is_directory {
            parent.remove_empty_directory(path.name())?;
        } else {
            parent.remove(path.name())?;
        }
        lock(&self.own_parents).remove(path.as_bytes());
        Ok(())
    }

    pub fn is_own_parent(&self, path: &CleanPath) -> bool {
        lock(&self.own_parents).contains(path.as_bytes())
    }

    pub fn add_own_parent(&self, path: &[u8]) {
        lock(&self.own_parents).insert(path);
    }

    /// Whether `force` has replaced something at `path` since this was last asked.
    pub fn take_replaced(&self, path: &CleanPath) -> bool {
        lock(&self.replaced).remove(path.as_bytes())
    }

    /// Opens the directory `wanted`. `enter` gets each parent, the next name, and the path so far.
    fn walk<'a>(
        &self,
        open: &'a mut OpenParent,
        wanted: &[u8],
        enter: impl Fn(&Directory, &[u8], &[u8]) -> io::Result<Directory>,
    ) -> Result<&'a Directory> {
        let rest = wanted.strip_prefix(&open.path[..]);
        if !matches!(rest, Some([] | [b'/', ..])) {
            *open = self.open_root();
        }

        for name in path::names(&wanted[open.path.len()..]) {
            let slash = usize::from(!open.path.is_empty());
            let reached = &wanted[..open.path.len() + slash + name.len()];
            open.directory = enter(&open.directory, name, reached).map_err(|error| {
                match open.directory.look_at(name) {
                    Ok(entry) if !entry.is_directory() => not_a_directory(reached),
                    _ => error.into(),
                }
            })?;
            open.path.extend_from_slice(&reached[open.path.len()..]);
        }
        Ok(&open.directory)
    }

    /// Gives a finished member its name. `supersedes` says that an earlier member had it.
    pub fn keep(&self, mut temporary: Temporary, path: &CleanPath, supersedes: bool) -> Result<()> {
        if self.force {
            return self.keep_by_force(temporary, path, supersedes);
        }
        let name = path.name();
        match temporary.keep_as(name, false) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error.into()),
            Err(_) if supersedes => replace(&mut temporary, name),
            Err(_) => Err(Error::new(
                ErrorKind::Io(io::ErrorKind::AlreadyExists),
                "already exists",
            )
            .hint(Hint::ReplaceOrSkip)),
            Ok(()) => Ok(()),
        }
    }

    fn keep_by_force(
        &self,
        mut temporary: Temporary,
        path: &CleanPath,
        supersedes: bool,
    ) -> Result<()> {
        let name = path.name();
        let made = temporary.directory().look_at(&temporary.name())?.identity;

        // The lock is held across the rename, so no thread finds this file before it is protected.
        let mut protected = lock(&self.protected);
        match temporary.keep_as(name, false) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let there = temporary.directory().look_at(name)?.identity;
                if !supersedes && there != made && protected.contains(&there) {
                    return Err(collision());
                }
                replace(&mut temporary, name)?;
                if !supersedes {
                    lock(&self.replaced).insert(path.as_bytes());
                }
            }
            kept => kept?,
        }
        protected.insert(made);
        Ok(())
    }

    /// Makes a private directory, unless the name is taken. Returns whether this run made it.
    pub fn make_directory(&self, parent: &Directory, path: &CleanPath) -> Result<bool> {
        if path.is_root() {
            if self.root_is_new {
                // A mount that refuses this is reported when the directory's own mode is set.
                let _ = parent.make_private(path.name());
            }
            return Ok(self.root_is_new);
        }
        match parent.make_directory(path.name(), PRIVATE_DIRECTORY) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    /// Removes what is at `path` to make way for a directory, unless it is one or must stay.
    /// Returns whether it did.
    pub fn make_way(&self, parent: &Directory, path: &CleanPath, supersedes: bool) -> Result<bool> {
        let there = parent.look_at(path.name())?;
        if there.is_directory() {
            return Ok(false);
        }
        if !supersedes && !self.force {
            return Err(already_exists());
        }
        if !supersedes && lock(&self.protected).contains(&there.identity) {
            return Err(collision());
        }
        parent.remove(path.name())?;
        if !supersedes {
            lock(&self.replaced).insert(path.as_bytes());
        }
        Ok(true)
    }
}

fn replace(temporary: &mut Temporary, name: &[u8]) -> Result<()> {
    let directory = temporary.directory();
    if directory.look_at(name)?.is_directory() {
        directory.remove_empty_directory(name)?;
    }
    Ok(temporary.keep_as(name, true)?)
}

fn not_a_directory(path: &[u8]) -> Error {
    Error::new(
        ErrorKind::Io(io::ErrorKind::NotADirectory),
        format!("{} is a symlink or a file, not a directory", Escaped(path)),
    )
}

fn collision() -> Error {
    Error::new(
        ErrorKind::Io(io::ErrorKind::AlreadyExists),
        "would replace the archive, or another member that has the same name on this file system",
    )
}
