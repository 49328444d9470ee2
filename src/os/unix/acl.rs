//! POSIX access control lists, which Linux keeps as two xattrs.
//!
//! On a file that has an ACL, the group bits of the mode are the ACL's mask: the most that any
//! named user or group gets. So a file that loses its ACL must lose those bits too.

use crate::Member;

/// Who may use this file.
pub const ACCESS: &str = "system.posix_acl_access";
/// What new entries of this directory inherit.
pub const DEFAULT: &str = "system.posix_acl_default";

/// The value is a version, and then entries of a tag, rights and an id, all little-endian.
const VERSION_LEN: usize = 4;
const ENTRY_LEN: usize = 8;
const OWNING_GROUP_TAG: [u8; 2] = [4, 0];

/// Whether what is made in this directory inherits an ACL from it.
pub fn has_default_acl(member: &Member) -> bool {
    let mut names = member.xattrs.iter().map(|(name, _)| name);
    names.any(|name| name == DEFAULT.as_bytes())
}

/// `mode`, with no more rights for the file's group than `acl` gave it.
pub fn mode_without(acl: &[u8], mode: u32) -> u32 {
    let rights = acl
        .get(VERSION_LEN..)
        .unwrap_or_default()
        .chunks_exact(ENTRY_LEN)
        .find(|entry| entry.starts_with(&OWNING_GROUP_TAG))
        .map_or(0, |entry| u32::from(entry[2]));
    mode & (!0o070 | rights << 3)
}
