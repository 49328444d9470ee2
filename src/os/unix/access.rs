//! Passing on who may use a file to the file that replaces it.

use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use xattr::FileExt;

use super::acl;
use super::directory::Directory;
use super::file::is_unsupported;
use super::retry::{metadata, metadata_of, retry};
use super::temporary::Temporary;

/// The xattrs that hold an ACL.
const ACL_NAMES: [&str; 2] = [acl::ACCESS, "system.nfs4_acl"];
pub const SELINUX_LABEL: &str = "security.selinux";

/// Who may use a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access {
    uid: u32,
    gid: u32,
    mode: u32,
    /// The name and value of each ACL that it has.
    acls: Vec<(&'static str, Vec<u8>)>,
    label: Option<Vec<u8>>,
}

impl Access {
    /// That of the file which `path` leads to.
    pub fn of(path: &Path) -> io::Result<Self> {
        Self::read(&metadata(path)?, |name| xattr::get_deref(path, name))
    }

    pub fn of_file(file: &File) -> io::Result<Self> {
        Self::read(&metadata_of(file)?, |name| file.get_xattr(name))
    }

    fn read(
        metadata: &Metadata,
        get_xattr: impl Fn(&str) -> io::Result<Option<Vec<u8>>>,
    ) -> io::Result<Self> {
        let get_xattr = |name| retry(|| get_xattr(name));
        let mut acls = Vec::new();
        // Only Linux has these names.
        for name in ACL_NAMES.into_iter().filter(|_| cfg!(target_os = "linux")) {
            match get_xattr(name) {
                Ok(Some(value)) => acls.push((name, value)),
                Err(error) if !is_unsupported(&error) => return Err(error),
                _ => {}
            }
        }

        Ok(Self {
            uid: metadata.uid(),
            gid: metadata.gid(),
            mode: metadata.mode() & 0o777,
            acls,
            label: get_xattr(SELINUX_LABEL).unwrap_or_default(),
        })
    }

    /// Makes an empty file with as much of this access as can be given, and at no time with more.
    pub fn new_file(&self, directory: &Directory) -> io::Result<(Temporary, File)> {
        let (temporary, file) = Temporary::file(directory, 0o600)?;
        let initial = Self::of_file(&file)?;

        if self.give_to(&file)? {
            return Ok((temporary, file));
        }

        // Some mounts refuse every chmod. The first file has shown what a new one gets here, so if
        // only its mode was wrong, the next can have the right one from the start.
        if initial.gid == self.gid && initial.acls == self.acls && initial.mode != self.mode {
            return Temporary::file(directory, self.mode);
        }
        Ok((temporary, file))
    }

    /// Gives a new `file` as much of it as can be given. It returns whether the mode could be set.
    pub fn give_to(&self, file: &File) -> io::Result<bool> {
        // Only root can give a file away, but anyone can choose among their own groups.
        if retry(|| fchown(file, Some(self.uid), Some(self.gid))).is_err() {
            let _ = retry(|| fchown(file, None, Some(self.gid)));
        }
        if let Some(label) = &self.label {
            let _ = retry(|| file.set_xattr(SELINUX_LABEL, label));
        }
        let mode = self.give_acls(file)?;
        Ok(file.set_permissions(Permissions::from_mode(mode)).is_ok())
    }

    /// Gives `file` these ACLs in place of any that it inherited. Returns the widest mode that then
    /// lets nobody else in.
    fn give_acls(&self, file: &File) -> io::Result<u32> {
        let _ = retry(|| file.remove_xattr(acl::ACCESS));
        let has_group = metadata_of(file)?.gid() == self.gid;
        if has_group {
            for (name, value) in &self.acls {
                let _ = retry(|| file.set_xattr(name, value));
            }
        }

        let owner_bits = self.mode & 0o700;
        Ok(if Self::of_file(file)?.acls != self.acls {
            owner_bits
        } else if has_group {
            self.mode
        } else {
            // People have moved between "group" and "others", so each gets what both had.
            owner_bits | (self.rights_of_all() * 0o011)
        })
    }

    /// The rights that both the group and others have.
    const fn rights_of_all(&self) -> u32 {
        (self.mode >> 3) & self.mode & 0o7
    }

    /// Whether a file with this access is open to the same people as one with `other`.
    pub fn admits_the_same_as(&self, other: &Self) -> bool {
        let group_matters = (self.mode >> 3) & 0o7 != self.mode & 0o7 || !self.acls.is_empty();
        // A former owner is taken to be in the file's group.
        let owner_matters = self.mode & 0o040 == 0 || !self.acls.is_empty();

        self.mode == other.mode
            && self.acls == other.acls
            && (self.gid == other.gid || !group_matters)
            && (self.uid == other.uid || !owner_matters)
    }
}
