//! Following the target's own symlinks to directories within it.
//!
//! This only rewrites a path, to one with no symlink in it. The new path is then walked like any
//! other, so not even a symlink that changes meanwhile can lead outside the target.

use std::io;
use std::path::{Path, PathBuf};

use super::names::Names;
use crate::catalog::{CleanPath, path};
use crate::os::{self, name_from_bytes};
use crate::{Error, Result};

pub struct DirectorySymlinks {
    /// The target's absolute path, with no symlink in it.
    root: PathBuf,
    /// The latest parent that was asked for, and where it leads.
    latest: (Vec<u8>, CleanPath),
}

impl DirectorySymlinks {
    pub fn new(target: &Path) -> io::Result<Self> {
        Ok(Self {
            root: os::real_path(target)?,
            latest: Default::default(),
        })
    }

    /// Where `path` leads. Its last name is not followed.
    pub fn resolve(&mut self, path: &CleanPath, names: &Names) -> Result<CleanPath> {
        if path.is_root() {
            return Ok(path.clone());
        }
        if self.latest.0 != path.parent() {
            let resolved = self.resolve_directory(path.parent(), names)?;
            self.latest = (path.parent().to_vec(), resolved);
        }
        Ok(self.latest.1.join(path.name()))
    }

    fn resolve_directory(&self, path: &[u8], names: &Names) -> Result<CleanPath> {
        let mut resolved = CleanPath::default();
        let mut rest = path::names(path);
        for name in rest.by_ref() {
            resolved = resolved.join(name);
            if !os::is_directory(&self.full_path(&resolved)) {
                break;
            }
            if let Some(destination) = self.destination(&resolved, names)? {
                resolved = destination;
            }
        }

        // What is left does not exist yet, so it holds no symlink.
        Ok(resolved.join(&Vec::from_iter(rest).join(&b'/')))
    }

    /// The directory that `path` leads to, if it is a symlink to one and this run did not make it.
    pub fn destination(&self, path: &CleanPath, names: &Names) -> Result<Option<CleanPath>> {
        let full_path = self.full_path(path);
        if !os::is_symlink(&full_path)
            || !os::is_directory(&full_path)
            || names.made(path).is_some()
        {
            return Ok(None);
        }

        let destination = os::real_path(&full_path)?;
        match destination.strip_prefix(&self.root) {
            Ok(inside) => CleanPath::new(inside.as_os_str().as_encoded_bytes()).map(Some),
            Err(_) => Err(Error::invalid(format!(
                "the symlink {path} leads outside the directory, so it is not followed"
            ))),
        }
    }

    fn full_path(&self, path: &CleanPath) -> PathBuf {
        self.root.join(name_from_bytes(path.as_bytes()))
    }
}
