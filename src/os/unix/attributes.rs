//! Giving a restored member its owner, xattrs, mode and time.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::fs::{Gid, Uid};
use rustix::process::geteuid;
use xattr::FileExt;

use super::access::SELINUX_LABEL;
use super::accounts::{Accounts, stored_numbers};
use super::acl;
use super::directory::Directory;
use super::inspect::Status;
use super::process::umask;
use super::retry::retry;
use super::subject::{Subject, mode_of};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Timestamp};

const SET_UID: u32 = 0o4000;
const SET_GID: u32 = 0o2000;
const STICKY: u32 = 0o1000;

/// How root chooses the owners of what it restores.
#[derive(Clone, Copy, Debug, Default)]
pub struct Owners {
    /// Keep every file, rather than give each to its owner.
    pub ignored: bool,
    /// Go by the stored numbers, rather than by what the names mean here.
    pub numeric: bool,
}

/// Decides what is restored. Root restores all; anyone else keeps the files, under their umask.
pub struct AttributePolicy {
    is_root: bool,
    umask: u32,
    owners: Owners,
    accounts: Accounts,
}

/// What one member is to get.
pub struct Attributes {
    /// Its user and group, unless this system cannot hold their numbers.
    owner: Option<(u32, u32)>,
    sets_owner: bool,
    is_directory: bool,
    mode: u32,
    mtime: Timestamp,
    xattrs: Vec<(Vec<u8>, Vec<u8>)>,
    /// The ACLs that it may have inherited, or have had before, and that are to go.
    foreign_acls: &'static [&'static str],
}

/// What could not be set.
#[derive(Default)]
pub struct Unset {
    pub owner: Option<Error>,
    pub others: Vec<Error>,
}

impl AttributePolicy {
    pub fn new(owners: Owners) -> Self {
        let is_root = geteuid().is_root();
        Self {
            is_root,
            umask: if is_root { 0 } else { umask() },
            owners,
            accounts: Accounts::default(),
        }
    }

    pub fn attributes(&mut self, member: &Member) -> Attributes {
        let mut xattrs = member.xattrs.clone();
        xattrs.retain(|(name, _)| self.restores_xattr(name));
        Attributes {
            owner: self.owner(member),
            sets_owner: self.sets_owner(),
            is_directory: member.kind == MemberKind::Directory,
            mode: self.mode(member),
            mtime: member.mtime,
            xattrs,
            foreign_acls: match member.kind {
                MemberKind::Directory => &[acl::ACCESS, acl::DEFAULT],
                MemberKind::Symlink(_) => &[],
                _ => &[acl::ACCESS],
            },
        }
    }

    /// The owner and mode that `member` ends with, if a new file belongs to `own`.
    #[cfg(feature = "mount")]
    pub fn owner_and_mode(&mut self, member: &Member, own: (u32, u32)) -> ((u32, u32), u32) {
        let stored = self.owner(member);
        let owner = stored.filter(|_| self.sets_owner()).unwrap_or(own);
        (owner, mode_under(self.mode(member), stored, owner))
    }

    pub fn restores_xattr(&self, name: &[u8]) -> bool {
        self.is_root || !(name.starts_with(b"security.") || name.starts_with(b"trusted."))
    }

    const fn sets_owner(&self) -> bool {
        self.is_root && !self.owners.ignored
    }

    fn owner(&mut self, member: &Member) -> Option<(u32, u32)> {
        if self.owners.numeric || !self.is_root {
            stored_numbers(&member.owner)
        } else {
            self.accounts.numbers(&member.owner)
        }
    }

    fn mode(&self, member: &Member) -> u32 {
        let allowed = match member.kind {
            _ if self.is_root => return member.mode,
            // Without its sticky bit, a directory would let its users remove each other's files.
            MemberKind::Directory => STICKY | 0o777,
            _ => 0o777,
        };
        member.mode & allowed & !self.umask
    }

    /// Those for a copy of something that was restored. `file` is given if it can be opened.
    pub fn attributes_of_copy(
        &self,
        status: &Status,
        file: Option<&File>,
    ) -> io::Result<Attributes> {
        Ok(Attributes {
            owner: Some((status.uid, status.gid)),
            sets_owner: self.sets_owner(),
            is_directory: false,
            mode: status.mode,
            mtime: status.mtime,
            xattrs: file.map_or(Ok(Vec::new()), xattrs_to_copy)?,
            foreign_acls: &[acl::ACCESS],
        })
    }
}

/// `mode`, less each set-id bit whose `stored` user or group is not the `present` one. With another
/// owner, it would grant what it never did.
fn mode_under(mut mode: u32, stored: Option<(u32, u32)>, present: (u32, u32)) -> u32 {
    if stored.is_none_or(|(uid, _)| uid != present.0) {
        mode &= !SET_UID;
    }
    if stored.is_none_or(|(_, gid)| gid != present.1) {
        mode &= !SET_GID;
    }
    mode
}

fn xattrs_to_copy(file: &File) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let names = match retry(|| file.list_xattr()) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => return Ok(Vec::new()),
        names => names?,
    };

    let mut xattrs = Vec::new();
    // The system labels each new file itself.
    for name in names.filter(|name| name != SELINUX_LABEL) {
        if let Some(value) = retry(|| file.get_xattr(&name))? {
            xattrs.push((name.into_encoded_bytes(), value));
        }
    }
    Ok(xattrs)
}

/// Whether a file that was just made has got an ACL from its directory.
pub fn has_inherited_acl(file: &File) -> bool {
    Subject::Open(file).has_xattr(acl::ACCESS)
}

/// Whether what is made in the directory at `path` inherits an ACL from it.
pub fn passes_on_an_acl(path: &Path) -> bool {
    matches!(retry(|| xattr::get_deref(path, acl::DEFAULT)), Ok(Some(_)))
}

impl Attributes {
    /// No ACL is looked for, and none removed.
    pub const fn leave_foreign_acls(&mut self) {
        self.foreign_acls = &[];
    }

    /// Whether an entry that this user restored would look as `status` says. The xattrs are compared
    /// if it can be opened as `file`.
    pub fn are_those_of(&self, status: &Status, file: Option<&File>) -> io::Result<bool> {
        let present = (status.uid, status.gid);
        let has_owner = if self.sets_owner {
            self.owner == Some(present)
        } else {
            status.uid == geteuid().as_raw()
        };

        let mut wanted = self.xattrs.clone();
        wanted.retain(|(name, _)| name != SELINUX_LABEL.as_bytes());
        wanted.sort();
        let mut found = file.map_or_else(|| Ok(wanted.clone()), xattrs_to_copy)?;
        found.sort();

        Ok(has_owner
            && status.mode == mode_under(self.mode, self.owner, present)
            && status.mtime == self.mtime
            && found == wanted)
    }

    /// Sets them on an open file or directory.
    pub fn apply(&self, file: &File) -> Unset {
        self.apply_to(&Subject::Open(file))
    }

    /// Sets them on an entry that cannot be opened: a symlink, a FIFO or a device.
    pub fn apply_at(&self, directory: &Directory, usual_path: &Path, name: &[u8]) -> Unset {
        self.apply_to(&Subject::Named {
            directory,
            usual_path,
            name,
        })
    }

    /// The order matters. A change of owner clears set-id bits and capabilities, and an ACL
    /// changes the mode.
    fn apply_to(&self, subject: &Subject) -> Unset {
        let mut unset = Unset::default();
        if self.sets_owner {
            let set = match self.owner {
                Some((uid, gid)) => subject.set_owner(Uid::from_raw(uid), Gid::from_raw(gid)),
                None => Err(io::Error::other("the number is too large for this system")),
            };
            unset.owner = set.err().map(Error::from);
        }

        let mut mode = self.mode;
        if !self.sets_owner || unset.owner.is_some() {
            mode = self.mode_under_present_owner(subject);
        }
        mode = self.set_xattrs(subject, mode, &mut unset);

        if let Err(error) = subject.set_mode(mode) {
            unset.add("mode", error);
        }
        if let Err(error) = subject.set_mtime(self.mtime) {
            unset.add("time", error);
        }
        unset
    }

    /// The mode for an entry that was not given to its owner.
    fn mode_under_present_owner(&self, subject: &Subject) -> u32 {
        let plain_mode = self.mode & !(SET_UID | SET_GID);
        if !self.is_directory && plain_mode == self.mode {
            return plain_mode;
        }
        let Ok(present) = subject.stat() else {
            return plain_mode;
        };

        let mut mode = mode_under(self.mode, self.owner, (present.st_uid, present.st_gid));
        // As with tar and mkdir, a directory in a shared one goes on passing down its group.
        if self.is_directory {
            mode |= mode_of(&present) & (SET_GID | STICKY);
        }
        mode
    }

    /// Returns `mode`, less what only an ACL that could not be set made safe.
    fn set_xattrs(&self, subject: &Subject, mut mode: u32, unset: &mut Unset) -> u32 {
        for name in self.foreign_acls {
            if subject.has_xattr(name)
                && let Err(error) = subject.remove_xattr(name)
            {
                let place = "could not remove an ACL that the member lacks";
                unset.others.push(Error::from(error).within(place));
            }
        }

        // ACLs go last, since one can take away the right to set the others.
        let mut xattrs = Vec::from_iter(&self.xattrs);
        xattrs.sort_by_key(|(name, _)| name.starts_with(b"system."));
        for (name, value) in xattrs {
            if let Err(error) = subject.set_xattr(name, value) {
                unset.add(&format!("xattr {}", Escaped(name)), error);
                if name == acl::ACCESS.as_bytes() {
                    mode = acl::mode_without(value, mode);
                }
            }
        }
        mode
    }
}

impl Unset {
    fn add(&mut self, what: &str, cause: io::Error) {
        let problem = Error::from(cause).within(format_args!("could not set its {what}"));
        self.others.push(problem);
    }
}
