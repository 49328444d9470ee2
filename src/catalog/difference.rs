//! Comparing two descriptions of a member, wherever each comes from.

use crate::{Member, MemberKind, Owner};

/// One way in which a member can differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Change {
    /// It is no longer there.
    Missing,
    /// It was not in the older of two snapshots.
    Added,
    /// It is of another kind, such as a directory where a file was.
    Kind,
    /// A file has other contents.
    Contents,
    /// A symlink leads elsewhere, or a hard link is no longer another name for its file.
    Target,
    /// A device has other numbers.
    Device,
    /// The permission, set-id or sticky bits differ.
    Mode,
    /// The time of modification differs. That of a directory is not compared.
    Time,
    /// The user or the group differs, both in name and in number.
    Owner,
}

impl Change {
    /// The word for it in reports, such as `contents`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Missing => "missing",
            Self::Added => "added",
            Self::Kind => "kind",
            Self::Contents => "contents",
            Self::Target => "target",
            Self::Device => "device",
            Self::Mode => "mode",
            Self::Time => "time",
            Self::Owner => "owner",
        }
    }
}

/// A member that is not as it was.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    before: Option<Member>,
    after: Option<Member>,
    changes: Vec<Change>,
}

impl Difference {
    /// How `after` differs from `before`, if it does in any way but the `ignored` ones.
    pub(crate) fn between(
        before: Option<&Member>,
        after: Option<&Member>,
        ignored: &[Change],
    ) -> Option<Self> {
        let mut changes = match (before, after) {
            (Some(before), Some(after)) => compare(before, after),
            (Some(_), None) => vec![Change::Missing],
            (None, Some(_)) => vec![Change::Added],
            (None, None) => Vec::new(),
        };
        changes.retain(|change| !ignored.contains(change));

        (!changes.is_empty()).then(|| Self {
            before: before.cloned(),
            after: after.cloned(),
            changes,
        })
    }

    /// The member's name.
    pub fn path(&self) -> &[u8] {
        let member = self.before().or(self.after());
        member.map_or(&[], |member| &member.path)
    }

    /// The ways in which it differs. There is at least one.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// The member as it was, unless it has been added.
    pub fn before(&self) -> Option<&Member> {
        self.before.as_ref()
    }

    /// The member as it is now, unless it is missing. A file whose size has changed may have no checksum.
    pub fn after(&self) -> Option<&Member> {
        self.after.as_ref()
    }
}

fn compare(before: &Member, after: &Member) -> Vec<Change> {
    let mut changes = Vec::from_iter(compare_kinds(before, after));
    // Between two kinds, nothing else is worth comparing.
    if changes == [Change::Kind] {
        return changes;
    }

    if (before.size, before.sha256) != (after.size, after.sha256) {
        changes.push(Change::Contents);
    }
    // A symlink's own mode has no effect, and most systems cannot set it.
    if before.mode != after.mode && !matches!(before.kind, MemberKind::Symlink(_)) {
        changes.push(Change::Mode);
    }
    // A directory's time changes with every file that is made there, the archive itself included.
    if before.mtime != after.mtime && before.kind != MemberKind::Directory {
        changes.push(Change::Time);
    }
    if !is_same_owner(&before.owner, &after.owner) {
        changes.push(Change::Owner);
    }
    changes
}

fn compare_kinds(before: &Member, after: &Member) -> Option<Change> {
    use MemberKind::{BlockDevice, CharDevice, File, HardLink, Symlink};

    match (&before.kind, &after.kind) {
        (before, after) if before == after => None,
        (Symlink(_), Symlink(_)) | (HardLink(_) | File, HardLink(_) | File) => Some(Change::Target),
        (CharDevice(..), CharDevice(..)) | (BlockDevice(..), BlockDevice(..)) => {
            Some(Change::Device)
        }
        _ => Some(Change::Kind),
    }
}

/// Extraction gives an owner by name or by number, so either may be what has been kept.
fn is_same_owner(before: &Owner, after: &Owner) -> bool {
    let is_same_name = |before: &[u8], after: &[u8]| !before.is_empty() && before == after;
    (before.uid == after.uid || is_same_name(&before.user, &after.user))
        && (before.gid == after.gid || is_same_name(&before.group, &after.group))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn an_owner_is_the_same_by_name_or_by_number() {
        let owned_by = |uid, user: &str| Member {
            owner: Arc::new(Owner {
                uid,
                user: user.into(),
                ..Owner::default()
            }),
            ..Member::new("a", MemberKind::File)
        };

        assert_eq!(compare(&owned_by(1, "ann"), &owned_by(2, "ann")), []);
        assert_eq!(compare(&owned_by(1, "ann"), &owned_by(1, "bob")), []);
        assert_eq!(
            compare(&owned_by(1, "ann"), &owned_by(2, "bob")),
            [Change::Owner]
        );
        assert_eq!(compare(&owned_by(1, ""), &owned_by(2, "")), [Change::Owner]);
    }

    #[test]
    fn devices_differ_by_their_numbers() {
        let null = Member::new("a", MemberKind::CharDevice(1, 3));
        let zero = Member::new("a", MemberKind::CharDevice(1, 5));
        let disk = Member::new("a", MemberKind::BlockDevice(1, 3));
        assert_eq!(compare(&null, &zero), [Change::Device]);
        assert_eq!(compare(&null, &disk), [Change::Kind]);
    }
}
