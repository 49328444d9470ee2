//! What is changed about a member on its way into an archive, so that it is the same from any machine.

use std::sync::Arc;

use crate::catalog::CleanPath;
use crate::os::acl;
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result, Timestamp};

#[derive(Clone, Debug, Default)]
pub struct Adjustments {
    /// The directory that all is stored below. It is empty for none.
    pub prefix: Vec<u8>,
    pub drops_xattrs: bool,
    pub normalizes_modes: bool,
    /// The latest time that a member may have, if the archive is to be reproducible.
    pub latest_time: Option<Timestamp>,
}

impl Adjustments {
    /// Fails if the prefix could lead an extraction out of its directory.
    pub fn check(&self) -> Result<()> {
        let refusal = || Error::invalid("a prefix may not have '..' in it");
        let checked = CleanPath::new(&self.prefix);
        checked
            .map(drop)
            .map_err(|_| refusal().at(Escaped(&self.prefix)))
    }

    /// What `name` is stored as.
    pub fn stored_name(&self, name: Vec<u8>) -> Vec<u8> {
        if self.prefix.is_empty() || name.is_empty() {
            return name;
        }
        // A `..` is left for extraction to refuse.
        let whole = [&self.prefix[..], b"/", &name].concat();
        CleanPath::new(&whole).map_or(whole, |clean| clean.to_member_path())
    }

    /// Adjusts all but the member's name.
    pub fn apply(&self, member: &mut Member) {
        if let Some(latest) = self.latest_time {
            member.owner = Arc::default();
            member.mtime = member.mtime.min(latest);
        }
        if self.drops_xattrs {
            member.xattrs.retain(|(name, value)| {
                if name == acl::ACCESS.as_bytes() {
                    member.mode = acl::mode_without(value, member.mode);
                }
                false
            });
        }
        if self.normalizes_modes {
            member.mode = match member.kind {
                MemberKind::Symlink(_) => 0o777,
                MemberKind::Directory => 0o755,
                // No usual umask takes a right from the owner.
                _ if member.mode & 0o100 != 0 => 0o755,
                _ => 0o644,
            };
            // An ACL would bring the old mode back.
            let is_acl = |name: &[u8]| {
                [acl::ACCESS, acl::DEFAULT]
                    .map(str::as_bytes)
                    .contains(&name)
            };
            member.xattrs.retain(|(name, _)| !is_acl(name));
        }
    }
}
