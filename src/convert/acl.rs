//! POSIX access control lists. An archive keeps them as Linux does, in two xattrs; a tar has them as
//! text.
//!
//! Where a file has an ACL, the group bits of its mode are the ACL's mask, and not the rights of its
//! group. So the mode without the ACL would give that group whatever any named user may do.

use super::fields::LittleEndian;
use crate::filter::Cursor;
use crate::{Member, os};

/// The number that starts each of the xattrs.
const XATTR_VERSION: u32 = 2;
/// The id in an entry that names nobody.
const NO_ID: u32 = u32::MAX;
const GROUP_BITS: u32 = 0o070;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AclKind {
    /// Who may use the member.
    Access,
    /// What new files in a directory inherit.
    Default,
}

impl AclKind {
    pub const fn xattr_name(self) -> &'static [u8] {
        match self {
            Self::Access => os::acl::ACCESS.as_bytes(),
            Self::Default => os::acl::DEFAULT.as_bytes(),
        }
    }

    /// The value of this ACL's xattr, if `member` has it.
    pub fn xattr_of(self, member: &Member) -> Option<&[u8]> {
        let mut xattrs = member.xattrs.iter();
        let (_, value) = xattrs.find(|(name, _)| name == self.xattr_name())?;
        Some(value)
    }
}

/// Whom an entry is about. Linux requires the entries in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum AclSubject {
    Owner,
    User(u32),
    OwningGroup,
    Group(u32),
    Mask,
    Others,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AclEntry {
    pub subject: AclSubject,
    /// Read, write and execute, as in one digit of a mode.
    pub rights: u32,
}

/// Entries in order, one for each subject, with the owner, the owning group and others among them.
#[derive(Debug, PartialEq, Eq)]
pub struct Acl(Vec<AclEntry>);

impl Acl {
    /// The ACL with these entries, unless they make none.
    pub fn new(mut entries: Vec<AclEntry>) -> Option<Self> {
        entries.sort_by_key(|entry| entry.subject);
        let has_repeats = entries
            .windows(2)
            .any(|pair| pair[0].subject == pair[1].subject);
        let acl = Self(entries);

        let required = [
            AclSubject::Owner,
            AclSubject::OwningGroup,
            AclSubject::Others,
        ];
        let has_required = required.iter().all(|&each| acl.rights(each).is_some());
        let has_names = acl.0.len() > required.len();
        let lacks_mask = has_names && acl.rights(AclSubject::Mask).is_none();
        (has_required && !has_repeats && !lacks_mask).then_some(acl)
    }

    /// The ACL in a member's xattrs, if it has a valid one.
    pub fn of(member: &Member, kind: AclKind) -> Option<Self> {
        let mut cursor = Cursor::new(kind.xattr_of(member)?);
        if cursor.u32().ok()? != XATTR_VERSION {
            return None;
        }

        let mut entries = Vec::new();
        while !cursor.rest().is_empty() {
            let tag = cursor.u16().ok()?;
            let rights = u32::from(cursor.u16().ok()?) & 7;
            let id = cursor.u32().ok()?;
            let subject = match tag {
                0x01 => AclSubject::Owner,
                0x02 => AclSubject::User(id),
                0x04 => AclSubject::OwningGroup,
                0x08 => AclSubject::Group(id),
                0x10 => AclSubject::Mask,
                0x20 => AclSubject::Others,
                _ => return None,
            };
            entries.push(AclEntry { subject, rights });
        }
        Self::new(entries)
    }

    pub fn to_xattr(&self) -> Vec<u8> {
        let mut value = XATTR_VERSION.to_le_bytes().to_vec();
        for entry in &self.0 {
            let (tag, id): (u16, u32) = match entry.subject {
                AclSubject::Owner => (0x01, NO_ID),
                AclSubject::User(id) => (0x02, id),
                AclSubject::OwningGroup => (0x04, NO_ID),
                AclSubject::Group(id) => (0x08, id),
                AclSubject::Mask => (0x10, NO_ID),
                AclSubject::Others => (0x20, NO_ID),
            };
            value.extend(tag.to_le_bytes());
            value.extend((entry.rights as u16).to_le_bytes());
            value.extend(id.to_le_bytes());
        }
        value
    }

    pub fn entries(&self) -> &[AclEntry] {
        &self.0
    }

    pub fn rights(&self, subject: AclSubject) -> Option<u32> {
        let entry = self.0.iter().find(|entry| entry.subject == subject)?;
        Some(entry.rights)
    }

    /// `mode` as Linux shows it beside this ACL. Setting any other mode would change the mask.
    pub fn mode_beside(&self, mode: u32) -> u32 {
        match self.rights(AclSubject::Mask) {
            Some(mask) => mode & !GROUP_BITS | mask << 3,
            None => mode,
        }
    }
}

/// The mode to give a member wherever its ACL may be ignored: its group keeps only its own rights.
pub fn mode_without_acl(member: &Member) -> u32 {
    match AclKind::Access.xattr_of(member) {
        Some(acl) => os::acl::mode_without(acl, member.mode),
        None => member.mode,
    }
}

/// `mode` for a member whose ACL could not be read, so that its group's own rights are unknown.
pub const fn mode_without_mask(mode: u32) -> u32 {
    mode & !GROUP_BITS
}
