//! The paths that a walk starts from, each of which is stored once however they overlap.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

use crate::catalog::CleanPath;
use crate::os::{self, Symlinks};

/// Where a file is, and the name to store it under.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SourcePath {
    pub name: Vec<u8>,
    pub path: PathBuf,
}

impl SourcePath {
    /// The place of `path` as the user gave it, taken from the directory `base`.
    pub fn root(base: Option<&Path>, path: &Path) -> Self {
        Self {
            name: CleanPath::as_stored(path.as_os_str().as_encoded_bytes()).to_member_path(),
            path: base.map_or_else(|| path.to_path_buf(), |base| base.join(path)),
        }
    }

    pub(super) fn child(&self, entry: &OsStr) -> Self {
        let name = match &self.name[..] {
            b"." => entry.as_encoded_bytes().to_vec(),
            parent => [parent, b"/", entry.as_encoded_bytes()].concat(),
        };
        Self {
            name,
            path: self.path.join(entry),
        }
    }

    /// Its name within its directory.
    pub(super) fn entry(&self) -> &OsStr {
        self.path.file_name().unwrap_or_default()
    }

    /// The same place in one spelling, so that `./a/` equals `a`.
    fn normalized(&self) -> Self {
        let parts = self.path.components();
        Self {
            name: self.name.clone(),
            path: parts.filter(|&part| part != Component::CurDir).collect(),
        }
    }

    /// Whether it is a symlink named as `link/`, which stands for the directory that it leads to.
    fn is_through_symlink(&self) -> bool {
        let text = self.path.as_os_str().as_encoded_bytes();
        (text.ends_with(b"/") || text.ends_with(b"/.")) && os::is_symlink(&self.normalized().path)
    }

    /// Whether it lies below one of `roots`, by its path and by its name alike. All are normalized.
    fn is_below_any(&self, roots: &HashSet<Self>) -> bool {
        let mut above = self.clone();
        while above.name != b"." && above.path.pop() {
            match memchr::memrchr(b'/', &above.name) {
                Some(slash) => above.name.truncate(slash),
                None => above.name = b".".to_vec(),
            }
            if roots.contains(&above) {
                return true;
            }
        }
        false
    }
}

/// The roots that have not been walked yet.
///
/// A root that lies below another is *nested*, as nearly all in the output of `find` are. The walk
/// usually meets it on its way down, and takes it then. If not, because a symlink or an ignored
/// directory is in the way or the file is missing, its turn comes at the end.
#[derive(Clone)]
pub struct Roots {
    outermost: VecDeque<SourcePath>,
    /// By their normalized places. That order puts a directory before all that is in it.
    nested: BTreeMap<SourcePath, SourcePath>,
}

impl Roots {
    pub fn new(places: Vec<SourcePath>, symlinks: Symlinks) -> Self {
        let all: HashSet<SourcePath> = places.iter().map(SourcePath::normalized).collect();
        let mut seen = HashSet::new();
        let mut outermost = VecDeque::new();
        let mut nested = BTreeMap::new();

        for place in places {
            let normalized = place.normalized();
            // The walk would find the link there, and not the directory that was asked for.
            let is_through_symlink = symlinks == Symlinks::Keep && place.is_through_symlink();
            if !is_through_symlink && normalized.is_below_any(&all) {
                nested.insert(normalized, place);
            } else if seen.insert((normalized, is_through_symlink)) {
                outermost.push_back(place);
            }
        }
        Self { outermost, nested }
    }

    pub fn places(&self) -> impl Iterator<Item = &SourcePath> {
        self.outermost.iter().chain(self.nested.values())
    }

    pub fn outermost(&self) -> impl Iterator<Item = &SourcePath> {
        self.outermost.iter()
    }

    pub fn next(&mut self) -> Option<SourcePath> {
        self.outermost
            .pop_front()
            .or_else(|| self.nested.pop_first().map(|(_, place)| place))
    }

    /// Whether `place` is a nested root, which then counts as walked.
    pub fn take_nested(&mut self, place: &SourcePath) -> bool {
        !self.nested.is_empty() && self.nested.remove(&place.normalized()).is_some()
    }
}
