//! Telling whether a stored name no longer has a file below the roots of a walk.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use super::roots::SourcePath;
use crate::catalog::CleanPath;
use crate::catalog::path::ancestors;
use crate::os;

/// The paths on disk that each root's name stands for.
pub struct RootPaths(HashMap<Vec<u8>, Vec<PathBuf>>);

impl RootPaths {
    pub fn new<'a>(roots: impl Iterator<Item = &'a SourcePath>) -> Self {
        let mut paths = HashMap::<_, Vec<_>>::new();
        for root in roots {
            paths
                .entry(root.name.clone())
                .or_default()
                .push(root.path.clone());
        }
        Self(paths)
    }

    /// Whether `name` lies at or below a root, and the file system says that nothing is there.
    ///
    /// That a walk did not find it is not enough: it may be excluded, or in a directory that cannot
    /// be read tonight.
    pub fn is_gone(&self, name: &[u8]) -> bool {
        // A tar may have spelled it `./a`. A name with `..` in it is below no root.
        let Ok(name) = CleanPath::new(name) else {
            return false;
        };
        let name = &name.to_member_path()[..];

        let splits = ancestors(name).map(|above| (above, &name[above.len() + 1..]));
        let mut paths = Vec::new();
        for (root, below) in splits.chain([(&b"."[..], name)]) {
            let roots = self.0.get(root).into_iter().flatten();
            paths.extend(roots.map(|root| root.join(os::name_from_bytes(below))));
        }
        paths.extend(self.0.get(name).into_iter().flatten().cloned());
        !paths.is_empty() && paths.iter().all(|path| is_absent(path))
    }
}

fn is_absent(path: &Path) -> bool {
    let kind = path.symlink_metadata().map_err(|error| error.kind()).err();
    matches!(
        kind,
        Some(io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
    )
}
