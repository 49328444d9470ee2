//! Telling what is on disk now for a stored name below the roots of a walk.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use super::mounts::is_below_empty_mount_point;
use super::roots::Roots;
use crate::catalog::CleanPath;
use crate::catalog::path::{ancestors, names};
use crate::format::member::Stamp;
use crate::os::{self, Symlinks};

/// The paths on disk that each root's name stands for.
pub struct RootPaths {
    paths: HashMap<Vec<u8>, Vec<PathBuf>>,
    outermost: HashSet<Vec<u8>>,
    /// The directories that the roots' paths lead through, by their names.
    above_roots: HashMap<Vec<u8>, PathBuf>,
    symlinks: Symlinks,
    /// The sorted entries of the directories on the way to the name that was last asked about, as
    /// far as they can be listed.
    listings: Vec<(PathBuf, Option<Vec<OsString>>)>,
}

impl RootPaths {
    pub fn new(
        roots: &Roots,
        symlinks: Symlinks,
        stored_name: impl Fn(Vec<u8>) -> Vec<u8>,
    ) -> Self {
        let mut paths = HashMap::<_, Vec<_>>::new();
        for root in roots.places() {
            let name = stored_name(root.name.clone());
            paths.entry(name).or_default().push(root.path.clone());
        }
        let mut above_roots = HashMap::new();
        for root in roots.outermost() {
            let names = Vec::from_iter(ancestors(&root.name));
            for (name, path) in names.into_iter().rev().zip(root.path.ancestors().skip(1)) {
                let name = stored_name(name.to_vec());
                if above_roots.insert(name, path.to_owned()).is_some() {
                    break;
                }
            }
        }
        let outermost = roots.outermost().map(|root| stored_name(root.name.clone()));
        Self {
            paths,
            outermost: outermost.collect(),
            above_roots,
            symlinks,
            listings: Vec::new(),
        }
    }

    /// Whether `name` lies at or below a root, and the file system says that nothing is there.
    /// Asking in sorted order is fastest.
    ///
    /// That a walk did not find it is not enough: it may be excluded, or in a directory that cannot
    /// be read tonight.
    pub fn is_gone(&mut self, name: &[u8]) -> bool {
        let places = self.places_of(name);
        !places.is_empty()
            && places.iter().all(|(root, below)| {
                is_absent(&joined(root, below)) || self.is_spelled_otherwise(root, below)
            })
    }

    /// Whether the directory `name` has lost the mount that `stamp` tells of. A mount point that
    /// has become another kind of file does not count, nor does one that no root leads to.
    pub fn has_nothing_mounted(&self, name: &[u8], stamp: Stamp) -> bool {
        let has_none = |path: &PathBuf| match self.symlinks.metadata(path) {
            Ok(found) if !found.is_dir() => false,
            _ if stamp != Stamp::MOUNT_POINT => is_below_empty_mount_point(path, stamp),
            Ok(_) => !os::is_mount_point(path),
            Err(_) => is_absent(path),
        };
        let mut paths = self.paths_of(name);
        if paths.is_empty() {
            paths.extend(self.above_roots.get(name).cloned());
        }
        !paths.is_empty() && paths.iter().all(has_none)
    }

    /// Whether `name` is an empty directory that is a mount point, or a root below no other.
    pub fn is_empty_source(&self, name: &[u8]) -> bool {
        self.paths_of(name).iter().any(|path| {
            (self.outermost.contains(name) || os::is_mount_point(path))
                && self
                    .symlinks
                    .metadata(path)
                    .is_ok_and(|found| found.is_dir())
                && listing(path).is_some_and(|entries| entries.is_empty())
        })
    }

    fn paths_of(&self, name: &[u8]) -> Vec<PathBuf> {
        let places = self.places_of(name);
        places
            .iter()
            .map(|(root, below)| joined(root, below))
            .collect()
    }

    /// Each root at or above `name`, with the rest of the name.
    fn places_of(&self, name: &[u8]) -> Vec<(PathBuf, Vec<u8>)> {
        // A tar may have spelled it `./a`. A name with `..` in it is below no root.
        let Ok(clean) = CleanPath::new(name) else {
            return Vec::new();
        };
        let name = clean.as_bytes();
        let splits = ancestors(name).map(|above| (above, &name[above.len() + 1..]));
        let mut places = Vec::new();
        for (root, below) in splits.chain([(&b"."[..], name), (name, b"")]) {
            let roots = self.paths.get(root).into_iter().flatten();
            places.extend(roots.map(|root| (root.clone(), below.to_vec())));
        }
        places
    }

    /// Whether a directory on the way does not list the next name. A file system that ignores case
    /// or accents still finds a file by the name that it had before.
    fn is_spelled_otherwise(&mut self, root: &Path, below: &[u8]) -> bool {
        let mut directory = root.to_owned();
        for (depth, name) in names(below).map(os::name_from_bytes).enumerate() {
            if (self.listings.get(depth)).is_none_or(|(listed, _)| *listed != directory) {
                self.listings.truncate(depth);
                self.listings.push((directory.clone(), listing(&directory)));
            }
            let lacks_it = |entries: &Vec<OsString>| {
                entries
                    .binary_search_by(|entry| entry.as_os_str().cmp(name))
                    .is_err()
            };
            if self.listings[depth].1.as_ref().is_some_and(lacks_it) {
                return true;
            }
            directory.push(name);
        }
        false
    }
}

fn joined(root: &Path, below: &[u8]) -> PathBuf {
    match below {
        // A final slash would lead through a symlink.
        [] => root.to_owned(),
        _ => root.join(os::name_from_bytes(below)),
    }
}

fn listing(directory: &Path) -> Option<Vec<OsString>> {
    let mut entries = Vec::new();
    os::list_directory(directory, &mut entries).ok()?;
    entries.sort_unstable();
    Some(entries)
}

fn is_absent(path: &Path) -> bool {
    let kind = os::symlink_metadata(path).map_err(|error| error.kind());
    matches!(
        kind,
        Err(io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
    )
}
