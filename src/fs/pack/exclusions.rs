//! The globs of what to leave out. Users write them as paths on disk, and the walk matches them
//! against stored names.

use std::path::{Path, PathBuf};

use super::options::SourceOptions;
use crate::catalog::Globs;
use crate::fs::list_file::read_globs;
use crate::fs::walk::SourcePath;
use crate::{Result, os};

/// The globs for a walk from the `named` and the `listed` roots.
pub fn exclusions(
    options: &SourceOptions,
    named: &[SourcePath],
    listed: &[SourcePath],
) -> Result<Globs> {
    let base = options.directory.as_deref();
    let mut texts = options.exclusions.clone();
    for list in &options.exclusion_lists {
        texts.extend(read_globs(list)?);
    }

    let real_base = os::real_path(base.unwrap_or(Path::new("."))).ok();
    let mut rewritten = Vec::new();
    for text in &texts {
        let glob = Path::new(os::name_from_bytes(text));
        if let Some(relative) = real_base
            .as_ref()
            .and_then(|base| glob.strip_prefix(base).ok())
        {
            rewritten.push(anchored(relative));
        } else if let Some(dropped) = up_to_last_parent(glob) {
            // `../p/build` is stored as `p/build`, but only by a root that starts with `../` too.
            let dropped = SourcePath::root(base, &dropped).path;
            if named
                .iter()
                .chain(listed)
                .any(|root| root.path.starts_with(&dropped))
            {
                rewritten.push(anchored(glob));
            }
        }
    }
    texts.extend(rewritten);

    let exists = |text: &[u8]| {
        let name = Path::new(os::name_from_bytes(text));
        let below_roots = named.iter().map(|root| root.path.join(name));
        let mut paths = below_roots.chain([SourcePath::root(base, name).path]);
        paths.any(|path| os::symlink_metadata(&path).is_ok())
    };
    Ok(Globs::preferring_names(
        texts.iter().map(Vec::as_slice),
        exists,
    ))
}

/// A glob that matches only where `path` would be stored.
fn anchored(path: &Path) -> Vec<u8> {
    [b"./", &SourcePath::root(None, path).name[..]].concat()
}

/// The start of `path` that ends in its last `..`, if it has one.
fn up_to_last_parent(path: &Path) -> Option<PathBuf> {
    path.ancestors()
        .find(|above| above.ends_with(".."))
        .map(Path::to_owned)
}
