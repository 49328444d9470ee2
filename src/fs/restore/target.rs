//! The directory that is extracted into. Nothing here can reach outside it.
//!
//! A path is walked one name at a time from an open directory, and no step follows a symlink.

use std::collections::HashSet;
use std::io;
use std::sync::{Mutex, PoisonError};

use crate::fs::output::exists;
use crate::text::Escaped;
use crate::unix::{Directory, Identity, Temporary};
use crate::{Error, ErrorKind, Result};

/// Where a member goes: names joined by `/`, none of them empty, `.` or `..`. Empty is the directory itself.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SafePath(Box<[u8]>);

impl SafePath {
    /// `path` without its first `strip` names, unless it has no more than that.
    pub fn new(path: &[u8], strip: usize) -> Result<Option<Self>> {
        let names: Vec<&[u8]> = path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).collect();
        if names.contains(&&b".."[..]) {
            return Err(Error::invalid(
                "its name has a '..', which could lead outside the directory; skipped",
            ));
        }
        let kept =
            || names[strip..].iter().copied().filter(|&name| name != b".").collect::<Vec<_>>().join(&b'/');
        Ok((strip == 0 || strip < names.len()).then(|| Self(kept().into())))
    }

    pub fn with_suffix(&self, suffix: &str) -> Self {
        Self([&self.0, suffix.as_bytes()].concat().into())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn parent(&self) -> &[u8] {
        &self.0[..memchr::memrchr(b'/', &self.0).unwrap_or(0)]
    }

    pub fn name(&self) -> &[u8] {
        let name = &self.0[memchr::memrchr(b'/', &self.0).map_or(0, |slash| slash + 1)..];
        if name.is_empty() { b"." } else { name }
    }
}

impl std::fmt::Display for SafePath {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        Escaped(if self.0.is_empty() { b"." } else { &self.0 }).fmt(formatter)
    }
}

pub struct Target {
    root: Directory,
    pub force: bool,
    /// What this run has made, and the archive itself. `force` replaces none of them.
    protected: Mutex<HashSet<Identity>>,
}

/// Finds parent directories. It keeps the last one open, since members come in tree order.
pub struct Finder {
    path: Vec<u8>,
    directory: Directory,
}

impl Target {
    pub fn new(root: Directory, force: bool, archive: Option<Identity>) -> Self {
        Self { root, force, protected: Mutex::new(archive.into_iter().collect()) }
    }

    pub fn finder(&self) -> Finder {
        Finder { path: Vec::new(), directory: self.root.clone() }
    }

    /// The directory that holds `path`. With `make`, any that are missing on the way are made.
    pub fn parent<'a>(&self, finder: &'a mut Finder, path: &SafePath, make: bool) -> Result<&'a Directory> {
        let wanted = path.parent();
        if !wanted.strip_prefix(&finder.path[..]).is_some_and(|rest| matches!(rest, [] | [b'/', ..])) {
            *finder = self.finder();
        }
        for name in wanted[finder.path.len()..].split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            let end = finder.path.len() + usize::from(!finder.path.is_empty()) + name.len();
            finder.directory = child(&finder.directory, name, make).map_err(|error| {
                match finder.directory.look_at(name) {
                    Ok((_, false)) => Error::new(
                        ErrorKind::Io(io::ErrorKind::NotADirectory),
                        format!("{} is a symlink or a file, not a directory", Escaped(&wanted[..end])),
                    ),
                    _ => error.into(),
                }
            })?;
            finder.path.extend_from_slice(&wanted[finder.path.len()..end]);
        }
        Ok(&finder.directory)
    }

    /// Gives a finished member its name. `supersedes` says that an earlier member had the very same one.
    pub fn keep(&self, mut temporary: Temporary, name: &[u8], supersedes: bool) -> Result<()> {
        let directory = temporary.directory().clone();
        let mut protected = self.force.then(|| self.protected.lock().unwrap_or_else(PoisonError::into_inner));
        let made = protected
            .is_some()
            .then(|| directory.look_at(&temporary.name()))
            .transpose()?
            .map(|(identity, _)| identity);
        match temporary.keep_as(name, false) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let (there, is_directory) = directory.look_at(name)?;
                match &protected {
                    None if !supersedes => {
                        let advice =
                            "already exists; use --force to replace it, or --skip-existing to leave it";
                        return Err(Error::new(ErrorKind::Io(io::ErrorKind::AlreadyExists), advice));
                    }
                    Some(protected) if !supersedes && protected.contains(&there) && made != Some(there) => {
                        return Err(collision());
                    }
                    _ if is_directory => directory.remove_empty_directory(name)?,
                    _ => {}
                }
                temporary.keep_as(name, true)?;
            }
            kept => kept?,
        }
        protected.iter_mut().for_each(|protected| protected.extend(made));
        Ok(())
    }

    /// Makes a directory that stays private until its own mode is set, or accepts the one that is there.
    pub fn make_directory(&self, parent: &Directory, name: &[u8], supersedes: bool) -> Result<()> {
        match parent.make_directory(name, 0o700) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => match parent.look_at(name)? {
                // It may be read-only from an earlier extraction. Its own mode is set again at the end.
                (_, true) if self.force => {
                    drop(parent.unlock(name));
                    Ok(())
                }
                (_, true) => Ok(()),
                _ if !self.force && !supersedes => Err(exists()),
                (there, _)
                    if !supersedes
                        && self.protected.lock().unwrap_or_else(PoisonError::into_inner).contains(&there) =>
                {
                    Err(collision())
                }
                _ => Ok(parent.remove(name).and_then(|()| parent.make_directory(name, 0o700))?),
            },
            made => Ok(made?),
        }
    }
}

fn collision() -> Error {
    Error::new(
        ErrorKind::Io(io::ErrorKind::AlreadyExists),
        "would replace the archive, or another member that has the same name on this file system",
    )
}

fn child(parent: &Directory, name: &[u8], make: bool) -> io::Result<Directory> {
    match parent.child(name) {
        Err(error) if make && error.kind() == io::ErrorKind::NotFound => {
            // Another thread may make it first, so only the second look counts.
            let made = parent.make_directory(name, 0o777);
            parent.child(name).map_err(|error| made.err().unwrap_or(error))
        }
        opened => opened,
    }
}
