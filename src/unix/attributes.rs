//! Giving a restored member its owner, xattrs, mode and time.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::fs::{self as sys, AtFlags, Gid, Mode, Timespec, Timestamps, UTIME_OMIT, Uid};
use rustix::process::{geteuid, umask};
use xattr::FileExt;

use super::{Accounts, Directory, name_from_bytes};
use crate::text::Escaped;
use crate::{Error, Member, Timestamp};

const SET_ID: u32 = 0o6000;

/// Decides what can be restored. Root restores all; anyone else keeps the files, under their umask.
pub struct Restoring {
    umask: Option<u32>,
    accounts: Accounts,
}

pub struct Attributes {
    /// The owner to set, unless it stays as it is. `Some(None)` is one that this system cannot hold.
    owner: Option<Option<(u32, u32)>>,
    mode: u32,
    mtime: Timestamp,
    xattrs: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Restoring {
    pub fn new() -> Self {
        // The umask can only be read by setting it.
        let mask = umask(Mode::from_raw_mode(0o077));
        umask(mask);
        Self { umask: (!geteuid().is_root()).then_some(mask.bits() as _), accounts: Accounts::default() }
    }

    pub fn attributes(&mut self, member: &Member) -> Attributes {
        let privileged = |name: &[u8]| name.starts_with(b"security.") || name.starts_with(b"trusted.");
        Attributes {
            owner: self.umask.is_none().then(|| self.accounts.numbers(&member.owner)),
            mode: self.umask.map_or(member.mode, |umask| member.mode & 0o777 & !umask),
            mtime: member.mtime,
            xattrs: member
                .xattrs
                .iter()
                .filter(|(name, _)| self.umask.is_none() || !privileged(name))
                .cloned()
                .collect(),
        }
    }
}

impl Attributes {
    /// Whether this process can open the file again once it has them.
    pub const fn allow_reading(&self) -> bool {
        self.owner.is_some() || self.mode & 0o400 != 0
    }

    /// Sets them on an open file or directory, and says what could not be set.
    pub fn apply(&self, file: &File) -> Vec<Error> {
        self.apply_with(
            |uid, gid| sys::fchown(file, Some(uid), Some(gid)),
            |name, value| file.set_xattr(name_from_bytes(name), value),
            |mode| sys::fchmod(file, mode),
            |times| sys::futimens(file, times),
        )
    }

    /// The same for an entry that cannot be opened: a symlink, a FIFO or a device.
    pub fn apply_at(&self, directory: &Directory, name: &[u8], is_symlink: bool) -> Vec<Error> {
        let (directory, flags) = (&directory.0, AtFlags::SYMLINK_NOFOLLOW);
        // No call sets an xattr relative to a directory, but this path starts from the open one.
        let path =
            Path::new("/proc/self/fd").join(directory.as_raw_fd().to_string()).join(name_from_bytes(name));
        self.apply_with(
            |uid, gid| sys::chownat(directory, name, Some(uid), Some(gid), flags),
            |name, value| xattr::set(&path, name_from_bytes(name), value),
            |mode| if is_symlink { Ok(()) } else { sys::chmodat(directory, name, mode, AtFlags::empty()) },
            |times| sys::utimensat(directory, name, times, flags),
        )
    }

    /// The owner goes first, since changing it clears set-id bits and capabilities.
    fn apply_with(
        &self,
        set_owner: impl Fn(Uid, Gid) -> rustix::io::Result<()>,
        set_xattr: impl Fn(&[u8], &[u8]) -> io::Result<()>,
        set_mode: impl Fn(Mode) -> rustix::io::Result<()>,
        set_times: impl Fn(&Timestamps) -> rustix::io::Result<()>,
    ) -> Vec<Error> {
        let failure = |what: &dyn std::fmt::Display, outcome: io::Result<()>| {
            outcome.err().map(|error| Error::from(error).at(format_args!("could not set its {what}")))
        };
        let owned = match self.owner {
            Some(Some((uid, gid))) => {
                set_owner(Uid::from_raw(uid), Gid::from_raw(gid)).map_err(io::Error::from)
            }
            Some(None) => Err(io::Error::other("the number is too large for this system")),
            None => Ok(()),
        };
        // With the wrong owner, a set-id bit would grant what it never did.
        let mode = if owned.is_ok() { self.mode } else { self.mode & !SET_ID };
        let mut problems = Vec::from_iter(failure(&"owner", owned));
        for (name, value) in &self.xattrs {
            problems.extend(failure(&format_args!("xattr {}", Escaped(name)), set_xattr(name, value)));
        }
        problems.extend(failure(&"mode", set_mode(Mode::from_raw_mode(mode as _)).map_err(io::Error::from)));
        let last_modification = Timespec { tv_sec: self.mtime.seconds, tv_nsec: self.mtime.nanoseconds as _ };
        let times =
            Timestamps { last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT }, last_modification };
        problems.extend(failure(&"time", set_times(&times).map_err(io::Error::from)));
        problems
    }
}
