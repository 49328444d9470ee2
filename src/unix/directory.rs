//! An open directory. Every call takes one name within it, and none follows a symlink.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{self as sys, AtFlags, FileType, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::Identity;
use crate::MemberKind;

#[derive(Clone, Debug)]
pub struct Directory(pub(super) Arc<File>);

/// Enough to work within a directory, even one that may not be listed.
#[cfg(target_os = "linux")]
const SEARCH: OFlags = OFlags::PATH;
#[cfg(not(target_os = "linux"))]
const SEARCH: OFlags = OFlags::RDONLY;

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

impl Directory {
    /// Opens a directory that the user named, so here symlinks are followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(Arc::new(
            sys::open(path, SEARCH | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?.into(),
        )))
    }

    pub(super) fn open_entry(&self, name: &[u8], flags: OFlags, mode: u32) -> io::Result<File> {
        Ok(sys::openat(
            &self.0,
            name,
            flags | OFlags::NOFOLLOW | OFlags::CLOEXEC,
            Mode::from_raw_mode(mode as _),
        )?
        .into())
    }

    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        Ok(Self(Arc::new(self.open_entry(name, SEARCH | OFlags::DIRECTORY, 0)?)))
    }

    /// Opens a file or a directory to read it, or to set its attributes.
    pub fn read(&self, name: &[u8]) -> io::Result<File> {
        self.open_entry(name, OFlags::RDONLY | OFlags::NONBLOCK, 0)
    }

    /// The identity of an entry, and whether it is a directory.
    pub fn look_at(&self, name: &[u8]) -> io::Result<(Identity, bool)> {
        let stat = sys::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW)?;
        Ok((Identity::of_stat(&stat), FileType::from_raw_mode(stat.st_mode) == FileType::Directory))
    }

    pub fn make_directory(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(sys::mkdirat(&self.0, name, Mode::from_raw_mode(mode as _))?)
    }

    /// Lets a directory's owner write in it.
    pub fn unlock(&self, name: &[u8]) -> io::Result<()> {
        let directory = self.open_entry(name, OFlags::RDONLY | OFlags::DIRECTORY, 0)?;
        Ok(sys::fchmod(&directory, Mode::from_raw_mode(sys::fstat(&directory)?.st_mode) | Mode::RWXU)?)
    }

    /// Makes a symlink, a FIFO or a device.
    pub fn make_special(&self, name: &[u8], kind: &MemberKind) -> io::Result<()> {
        let (file_type, device) = match *kind {
            MemberKind::Symlink(ref target) => return Ok(sys::symlinkat(&target[..], &self.0, name)?),
            MemberKind::CharDevice(major, minor) => (FileType::CharacterDevice, sys::makedev(major, minor)),
            MemberKind::BlockDevice(major, minor) => (FileType::BlockDevice, sys::makedev(major, minor)),
            _ => (FileType::Fifo, 0),
        };
        Ok(sys::mknodat(&self.0, name, file_type, Mode::RUSR | Mode::WUSR, device)?)
    }

    pub fn make_hard_link(&self, name: &[u8], target_directory: &Self, target: &[u8]) -> io::Result<()> {
        Ok(sys::linkat(&target_directory.0, target, &self.0, name, AtFlags::empty())?)
    }

    /// Removes anything but a directory.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(sys::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub fn remove_empty_directory(&self, name: &[u8]) -> io::Result<()> {
        Ok(sys::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }

    pub(super) fn rename(&self, from: &[u8], to: &[u8], replace: bool) -> io::Result<()> {
        if !replace {
            match sys::renameat_with(&self.0, from, &self.0, to, RenameFlags::NOREPLACE) {
                // Some file systems cannot refuse in the same step, so there it is a look and then a rename.
                Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) if self.look_at(to).is_ok() => {
                    return Err(Errno::EXIST.into());
                }
                Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => {}
                outcome => return Ok(outcome?),
            }
        }
        Ok(sys::renameat(&self.0, from, &self.0, to)?)
    }

    /// Makes its entries survive a crash, where the file system can.
    pub fn sync(&self) -> io::Result<()> {
        match self.read(b".").and_then(|directory| directory.sync_all()) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::PermissionDenied
                        | io::ErrorKind::InvalidInput
                        | io::ErrorKind::Unsupported
                ) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }
}
