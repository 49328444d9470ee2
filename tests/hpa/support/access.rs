//! ACLs and owners for members.

use std::sync::Arc;

use hpa::{Member, Owner};

use crate::support::archives::file;

pub const ACCESS_ACL: &str = "system.posix_acl_access";

/// An ACL as Linux stores it. User 1234 may read, the owner has `rights`, and nobody else has any.
pub fn acl(rights: u16) -> Vec<u8> {
    let mut value = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in [
        (0x01u16, rights, u32::MAX),
        (0x02, 4, 1234),
        (0x04, 0, u32::MAX),
        (0x10, 4, u32::MAX),
        (0x20, 0, u32::MAX),
    ] {
        value.extend(tag.to_le_bytes());
        value.extend(rights.to_le_bytes());
        value.extend(id.to_le_bytes());
    }
    value
}

/// A set-id program of user 4321 and group 8765, whose stored user name is root's.
pub fn foreign_program(path: &str) -> Member {
    let mut owner = Owner::default();
    owner.uid = 4321;
    owner.gid = 8765;
    owner.user = b"root".to_vec();

    let mut member = file(path);
    member.owner = Arc::new(owner);
    member.mode = 0o6755;
    member
}
