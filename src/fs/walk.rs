//! Walking trees depth first, in the order of their names' bytes, without following symlinks.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::Metadata;
use std::io;
use std::path::{Component, Path, PathBuf};

use crate::Result;
use crate::archive::Globs;
use crate::error::At;
use crate::text::Escaped;
use crate::unix::Identity;

pub struct Found {
    pub path: PathBuf,
    /// The name to store it under.
    pub name: Vec<u8>,
    pub metadata: Metadata,
}

/// A directory being walked, with its entries in reverse order.
#[derive(Clone)]
struct Level {
    path: PathBuf,
    name: Vec<u8>,
    entries: Vec<OsString>,
}

/// Yields each file, or why it could not be looked at, and goes on.
#[derive(Clone)]
pub struct Walk {
    roots: Vec<(PathBuf, Vec<u8>)>,
    excluded: Globs,
    levels: Vec<Level>,
    /// The directory that was yielded last, which is entered next.
    to_enter: Option<(PathBuf, Vec<u8>)>,
}

/// The name that tar would store `path` under: without a leading `/`, or anything up to its last `..`.
fn stored_name(path: &Path) -> Vec<u8> {
    let parts: Vec<&[u8]> = path.as_os_str().as_encoded_bytes().split(|&byte| byte == b'/').collect();
    let after_parents = parts.rsplit(|&part| part == b"..").next().unwrap_or_default();
    let kept: Vec<&[u8]> =
        after_parents.iter().copied().filter(|part| !matches!(*part, b"" | b".")).collect();
    if kept.is_empty() { b".".to_vec() } else { kept.join(&b'/') }
}

/// Leaves out the roots that another root's walk will find under the same name.
fn drop_repeats(roots: &mut Vec<(PathBuf, Vec<u8>)>) {
    let mut walked = HashSet::new();
    roots.retain(|(path, name)| {
        walked.insert((
            path.components().filter(|&part| part != Component::CurDir).collect::<PathBuf>(),
            name.clone(),
        ))
    });
    roots.retain(|(path, name)| {
        let (mut path, mut name) =
            (path.components().filter(|&part| part != Component::CurDir).collect::<PathBuf>(), &name[..]);
        while name != b"."
            && path.pop()
            && (path.as_os_str().is_empty()
                || path.symlink_metadata().is_ok_and(|metadata| metadata.is_dir()))
        {
            name = memchr::memrchr(b'/', name).map_or(b".", |slash| &name[..slash]);
            if walked.contains(&(path.clone(), name.to_vec())) {
                return false;
            }
        }
        true
    });
}

impl Walk {
    /// Walks `paths`, taken from `base`. It fails at once if one of them is not there.
    pub fn new(base: Option<&Path>, paths: &[&Path], excluded: Globs) -> Result<Self> {
        let mut roots = Vec::new();
        for path in paths {
            let full = base.map_or_else(|| path.to_path_buf(), |base| base.join(path));
            full.symlink_metadata().at(Escaped::path(&full))?;
            roots.push((full, stored_name(path)));
        }
        drop_repeats(&mut roots);
        roots.reverse();
        Ok(Self { roots, excluded, levels: Vec::new(), to_enter: None })
    }

    /// The files that it was asked to start from.
    pub fn root_identities(&self) -> impl Iterator<Item = Identity> {
        self.roots
            .iter()
            .filter_map(|(path, _)| path.symlink_metadata().ok())
            .map(|metadata| Identity::of(&metadata))
    }

    /// The names that those files are stored under.
    pub fn root_names(&self) -> impl Iterator<Item = Vec<u8>> {
        self.roots.iter().map(|(_, name)| name.clone())
    }

    fn next_path(&mut self) -> Option<(PathBuf, Vec<u8>)> {
        while let Some(level) = self.levels.last_mut() {
            if let Some(entry) = level.entries.pop() {
                let parent: &[&[u8]] = if level.name == b"." { &[] } else { &[&level.name, b"/"] };
                return Some((
                    level.path.join(&entry),
                    [parent, &[entry.as_encoded_bytes()]].concat().concat(),
                ));
            }
            self.levels.pop();
        }
        self.roots.pop()
    }

    fn enter(&mut self, path: PathBuf, name: Vec<u8>) -> Result<()> {
        let entries = path
            .read_dir()
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>());
        let mut entries = entries.at(Escaped::path(&path))?;
        entries.sort_unstable_by(|a, b| b.cmp(a));
        self.levels.push(Level { path, name, entries });
        Ok(())
    }
}

impl Iterator for Walk {
    type Item = Result<Found>;

    fn next(&mut self) -> Option<Result<Found>> {
        if let Some((path, name)) = self.to_enter.take()
            && let Err(error) = self.enter(path, name)
        {
            return Some(Err(error));
        }
        loop {
            let (path, name) = self.next_path()?;
            if name != b"." && self.excluded.match_anywhere(&name) {
                continue;
            }
            return Some(path.symlink_metadata().at(Escaped::path(&path)).map(|metadata| {
                self.to_enter = metadata.is_dir().then(|| (path.clone(), name.clone()));
                Found { path, name, metadata }
            }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_names_stay_below_the_top() {
        for (path, name) in [
            ("dir/", "dir"),
            ("/a//b", "a/b"),
            ("../../a", "a"),
            ("a/../b/./c", "b/c"),
            ("./", "."),
            ("..", "."),
            ("..a", "..a"),
        ] {
            assert_eq!(stored_name(Path::new(path)), name.as_bytes());
        }
    }
}
