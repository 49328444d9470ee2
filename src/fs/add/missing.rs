//! Deciding what to do with the members whose files are not on disk tonight.
//!
//! A disk that is not mounted looks like a directory whose files were deleted. Where that may be
//! so, the members stay, and there is a warning each night until the files are back or removed.

use std::collections::HashSet;

use crate::catalog::path::ancestors;
use crate::context::Monitor;
use crate::error::Hint;
use crate::format::member::Stamp;
use crate::fs::pack::Mounts;
use crate::fs::walk::RootPaths;
use crate::snapshots::Base;
use crate::text::Escaped;
use crate::{Error, ErrorKind};

/// Takes note of each directory that has newly lost its mount, and files with it.
pub fn check_mounts(
    mounts: &mut Mounts,
    base: &Base,
    roots: &mut RootPaths,
    monitor: &dyn Monitor,
) {
    for (name, stamp) in base.mount_stamps() {
        let is_known = |name: &[u8]| mounts.missing.contains(name);
        if is_known(name) || ancestors(name).any(is_known) {
            continue;
        }
        if !roots.has_nothing_mounted(name, stamp) {
            mounts.present.insert(name.to_vec(), stamp);
        } else if (base.unseen_below(name).iter()).any(|below| roots.is_gone(below)) {
            let cause = match stamp {
                Stamp::MOUNT_POINT => "was a mount point, and nothing is mounted there now",
                _ => "was below a mount point, and nothing is mounted there now",
            };
            warn_of_kept(name, cause, monitor);
            mounts.missing.insert(name.to_vec());
        }
    }
}

/// The members that are to be recorded as gone, once the walk is over.
pub fn gone(
    base: &Base,
    roots: &mut RootPaths,
    mounts: &Mounts,
    monitor: &dyn Monitor,
) -> Vec<Vec<u8>> {
    let mut kept: HashSet<&[u8]> = mounts.missing.iter().map(Vec::as_slice).collect();
    let mut looked_at = HashSet::new();
    let mut gone = Vec::new();
    for name in base.unseen() {
        let above = || [&b"."[..]].into_iter().chain(ancestors(name));
        if above().chain([name]).any(|name| kept.contains(name)) || !roots.is_gone(name) {
            continue;
        }
        match above().find(|&above| looked_at.insert(above) && roots.is_empty_source(above)) {
            Some(emptied) => {
                warn_of_kept(emptied, "is empty now, as if it were not mounted", monitor);
                kept.insert(emptied);
            }
            None => gone.push(name.to_vec()),
        }
    }
    gone
}

fn warn_of_kept(directory: &[u8], cause: &str, monitor: &dyn Monitor) {
    let problem = Error::new(ErrorKind::Changed, cause).at(Escaped(directory));
    let problem = problem.advise("what it held stays in the snapshot");
    monitor.warn(problem.hint(Hint::RemoveIfGone));
}
