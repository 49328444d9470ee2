//! The calls that set one attribute, on an open file or on a name in a directory.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::fs::{
    self as sys, AtFlags, FileType, Gid, Mode, Stat, Timespec, Timestamps, UTIME_OMIT, Uid,
};
use xattr::FileExt;

use super::directory::Directory;
use super::process::name_from_bytes;
use super::retry::retry;
use crate::Timestamp;

const NO_FOLLOW: AtFlags = AtFlags::SYMLINK_NOFOLLOW;
/// The coarsest file system, FAT, keeps times to this many seconds.
const TIME_STEP: u64 = 2;

/// What attributes are set on.
pub enum Subject<'a> {
    Open(&'a File),
    /// A symlink, a FIFO or a device, none of which can be opened without effect.
    Named {
        directory: &'a Directory,
        usual_path: &'a Path,
        name: &'a [u8],
    },
}

// The field's type differs from system to system.
#[allow(clippy::unnecessary_cast)]
pub const fn mode_of(stat: &Stat) -> u32 {
    stat.st_mode as u32 & 0o7777
}

impl Subject<'_> {
    pub fn stat(&self) -> io::Result<Stat> {
        Ok(retry(|| match *self {
            Self::Open(file) => sys::fstat(file),
            Self::Named {
                directory, name, ..
            } => sys::statat(&directory.0, name, NO_FOLLOW),
        })?)
    }

    pub fn set_owner(&self, uid: Uid, gid: Gid) -> io::Result<()> {
        Ok(retry(|| match *self {
            Self::Open(file) => sys::fchown(file, Some(uid), Some(gid)),
            Self::Named {
                directory, name, ..
            } => sys::chownat(&directory.0, name, Some(uid), Some(gid), NO_FOLLOW),
        })?)
    }

    pub fn set_xattr(&self, xattr: &[u8], value: &[u8]) -> io::Result<()> {
        let xattr = name_from_bytes(xattr);
        self.by_file_or_path(
            |file| file.set_xattr(xattr, value),
            |path| xattr::set(path, xattr, value),
        )
    }

    /// Where it cannot be asked for, there is none.
    pub fn has_xattr(&self, xattr: &str) -> bool {
        let value =
            self.by_file_or_path(|file| file.get_xattr(xattr), |path| xattr::get(path, xattr));
        matches!(value, Ok(Some(_)))
    }

    pub fn remove_xattr(&self, xattr: &str) -> io::Result<()> {
        self.by_file_or_path(
            |file| file.remove_xattr(xattr),
            |path| xattr::remove(path, xattr),
        )
    }

    /// No call for xattrs takes a name in an open directory.
    fn by_file_or_path<T>(
        &self,
        by_file: impl Fn(&File) -> io::Result<T>,
        by_path: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<T> {
        retry(|| match *self {
            Self::Open(file) => by_file(file),
            Self::Named {
                directory,
                usual_path,
                name,
            } => by_path(&directory.path(usual_path)?.join(name_from_bytes(name))),
        })
    }

    pub fn set_mode(&self, mode: u32) -> io::Result<()> {
        let bits = Mode::from_raw_mode(mode as _);
        let set = match *self {
            Self::Open(file) => retry(|| sys::fchmod(file, bits)),
            Self::Named {
                directory, name, ..
            } => {
                // A symlink has no mode of its own, and the call would follow it.
                if FileType::from_raw_mode(self.stat()?.st_mode) == FileType::Symlink {
                    return Ok(());
                }
                retry(|| sys::chmodat(&directory.0, name, bits, AtFlags::empty()))
            }
        };

        // Some mounts refuse every chmod, even to the mode that the file has.
        if set.is_err() && mode_of(&self.stat()?) == mode {
            return Ok(());
        }
        Ok(set?)
    }

    // The field's type differs from system to system.
    #[allow(clippy::unnecessary_cast)]
    pub fn set_mtime(&self, mtime: Timestamp) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec {
                tv_sec: 0,
                tv_nsec: UTIME_OMIT,
            },
            last_modification: Timespec {
                tv_sec: mtime.seconds,
                tv_nsec: mtime.nanoseconds as _,
            },
        };
        retry(|| match *self {
            Self::Open(file) => sys::futimens(file, &times),
            Self::Named {
                directory, name, ..
            } => sys::utimensat(&directory.0, name, &times, NO_FOLLOW),
        })?;

        // The kernel clamps a time to the file system's range, and reports no error. Only times
        // outside 1901 to 2038 are looked at again, which spares ordinary files the call.
        let is_far = i32::try_from(mtime.seconds).is_err();
        if is_far && mtime.seconds.abs_diff(self.stat()?.st_mtime as i64) > TIME_STEP {
            return Err(io::Error::other("this file system cannot hold it"));
        }
        Ok(())
    }
}
