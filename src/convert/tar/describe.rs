//! Making a member from a header and its overrides.

use std::sync::Arc;

use tar::Header;

use super::acl_text::{self, AclParser};
use super::header::{self, field, type_flag};
use super::overrides::Overrides;
use crate::convert::acl::{Acl, AclKind, AclSubject, mode_without_mask};
use crate::convert::encoding::NameEncoding;
use crate::convert::intake::Intake;
use crate::text::Escaped;
use crate::{Member, MemberKind, Owner, Result, Timestamp};

/// A header, with what the extended headers before it have said.
pub struct Description<'a> {
    pub header: &'a Header,
    pub overrides: &'a Overrides,
}

impl Description<'_> {
    pub fn path(&self, intake: &Intake<'_>) -> Vec<u8> {
        let path = match (&self.overrides.sparse_name, &self.overrides.path) {
            (Some(path), _) | (None, Some(path)) => path.clone(),
            (None, None) => self.header.path_bytes().into(),
        };
        NameEncoding::decode_unless_utf8(intake.options.name_encoding, path)
    }

    /// The number of bytes that are said to follow the header.
    pub fn size(&self) -> Result<u64> {
        match self.overrides.size {
            Some(size) => Ok(size),
            None => field(&self.header.as_old().size),
        }
    }

    /// The member at `path`, unless the entry is of a type that is no member.
    pub fn member(
        &self,
        path: &[u8],
        acl_parser: &mut AclParser,
        intake: &mut Intake<'_>,
    ) -> Result<Option<Member>> {
        for what in &self.overrides.lost {
            intake.lose(what, path);
        }
        let Some(kind) = self.kind(path, intake)? else {
            return Ok(None);
        };

        let mut member = Member {
            mode: field::<i64>(&self.header.as_old().mode)? as u32 & 0o7777,
            mtime: self.mtime()?,
            owner: Arc::new(self.owner()?),
            xattrs: self.overrides.xattrs.clone().into_iter().collect(),
            ..Member::new(path, kind)
        };
        for (kind, text) in [
            (AclKind::Access, &self.overrides.access_acl),
            (AclKind::Default, &self.overrides.default_acl),
        ] {
            if let Some(text) = text {
                add_acl(&mut member, kind, text, acl_parser, intake);
            }
        }
        // GNU tar stores the mask in the mode, and bsdtar the rights of the group.
        if let Some(acl) = Acl::of(&member, AclKind::Access) {
            member.mode = acl.mode_beside(member.mode);
        }
        Ok(Some(member))
    }

    fn kind(&self, path: &[u8], intake: &mut Intake<'_>) -> Result<Option<MemberKind>> {
        let kind = match type_flag(self.header) {
            0 | b'0' | b'7' if path.ends_with(b"/") => MemberKind::Directory,
            // A file, a contiguous file, and GNU's sparse file.
            0 | b'0' | b'7' | b'S' => MemberKind::File,
            b'1' => MemberKind::HardLink(self.target(intake)),
            b'2' => MemberKind::Symlink(self.target(intake)),
            b'3' => {
                let (major, minor) = self.device()?;
                MemberKind::CharDevice(major, minor)
            }
            b'4' => {
                let (major, minor) = self.device()?;
                MemberKind::BlockDevice(major, minor)
            }
            // A directory, and GNU's directory with a list of what it held.
            b'5' | b'D' => MemberKind::Directory,
            b'6' => MemberKind::Fifo,
            flag @ (b'V' | b'A' | b'E' | b'I' | b'N') => {
                let what = match flag {
                    b'V' => "a volume label",
                    b'A' | b'E' => "a Solaris ACL or attribute file",
                    _ => "a record for incremental restores",
                };
                intake.lose(what, path);
                return Ok(None);
            }
            // POSIX has readers take an unknown type as a file.
            flag => {
                let what = format!("the type '{}', taken as a file,", Escaped(&[flag]));
                intake.lose(what, path);
                MemberKind::File
            }
        };
        Ok(Some(kind))
    }

    fn target(&self, intake: &Intake<'_>) -> Vec<u8> {
        let stored = self.header.link_name_bytes().unwrap_or_default();
        let target = self.overrides.target.as_deref().unwrap_or(&stored);
        NameEncoding::decode_unless_utf8(intake.options.name_encoding, target.to_vec())
    }

    fn device(&self) -> Result<(u32, u32)> {
        let (major, minor) = header::device(self.header)?;
        Ok((
            self.overrides.major.unwrap_or(major),
            self.overrides.minor.unwrap_or(minor),
        ))
    }

    fn mtime(&self) -> Result<Timestamp> {
        match self.overrides.mtime {
            Some(mtime) => Ok(mtime),
            None => Ok(Timestamp {
                seconds: field(&self.header.as_old().mtime)?,
                nanoseconds: 0,
            }),
        }
    }

    fn owner(&self) -> Result<Owner> {
        let number = |given: Option<u64>, stored: &[u8]| match given {
            Some(number) => Ok(number),
            // Writers with a signed type for owners store "nobody" as -2.
            None => field(stored).or_else(|_| field::<i32>(stored).map(|id| u64::from(id as u32))),
        };
        let name = |given: &Option<Vec<u8>>, stored: Option<&[u8]>| {
            given.as_deref().or(stored).unwrap_or_default().to_vec()
        };

        let fields = self.header.as_old();
        Ok(Owner {
            uid: number(self.overrides.uid, &fields.uid)?,
            gid: number(self.overrides.gid, &fields.gid)?,
            user: name(&self.overrides.user, self.header.username_bytes()),
            group: name(&self.overrides.group, self.header.groupname_bytes()),
        })
    }
}

/// Gives `member` the ACL in `text` as an xattr, and warns of what is lost.
fn add_acl(
    member: &mut Member,
    kind: AclKind,
    text: &[u8],
    parser: &mut AclParser,
    intake: &mut Intake<'_>,
) {
    // A tar may have the xattr as well, and that has the exact numbers.
    if kind.xattr_of(member).is_some() {
        return;
    }
    let Some(parsed) = parser.parse(text, &member.owner) else {
        let what = format!("the malformed ACL in {}", Escaped(acl_text::key(kind)));
        intake.lose(what, &member.path);
        if kind == AclKind::Access {
            member.mode = mode_without_mask(member.mode);
        }
        return;
    };

    for name in &parsed.unknown_names {
        let name = Escaped::text(name);
        let what = format!("the ACL entry for {name}, who has no account here,");
        intake.lose(what, &member.path);
    }
    if kind == AclKind::Access {
        // An ACL without a mask says no more than the mode does.
        if parsed.acl.rights(AclSubject::Mask).is_none() {
            return;
        }
        member.mode &= !0o007 | parsed.acl.rights(AclSubject::Others).unwrap_or(0);
    }
    let name = kind.xattr_name().to_vec();
    member.xattrs.push((name, parsed.acl.to_xattr()));
    member.xattrs.sort();
}
