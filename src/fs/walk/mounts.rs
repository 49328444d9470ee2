//! Stamping a directory with the mount that it depends on, so that a later walk can miss that.

use std::path::Path;

use sha2::{Digest, Sha256};

use crate::format::member::Stamp;
use crate::os;

/// That of a mount point, or of an outermost root that lies below one. The system's own disk is never missing.
pub fn mount_stamp(directory: &Path, is_outermost: bool) -> Option<Stamp> {
    if os::is_mount_point(directory) {
        return Some(Stamp::MOUNT_POINT);
    }
    if !is_outermost {
        return None;
    }
    let path = os::real_path(directory).ok()?;
    let mount_point = path.ancestors().find(|above| os::is_mount_point(above))?;
    mount_point.parent().map(|_| stamp_below(mount_point))
}

/// Whether the mount point that `stamp` stands for is above `path`, with nothing mounted on the way.
/// A source that has only moved elsewhere is not below it.
pub fn is_below_empty_mount_point(path: &Path, stamp: Stamp) -> bool {
    let Ok(path) = os::real_path(path).or_else(|_| std::path::absolute(path)) else {
        return false;
    };
    path.ancestors()
        .take_while(|above| !os::is_mount_point(above))
        .any(|above| stamp_below(above) == stamp)
}

fn stamp_below(mount_point: &Path) -> Stamp {
    let digest = Sha256::digest(mount_point.as_os_str().as_encoded_bytes());
    let hash = u32::from_le_bytes([digest[0], digest[1], digest[2], digest[3]]);
    Stamp {
        inode: u64::from(hash) + 1,
        ..Stamp::MOUNT_POINT
    }
}
