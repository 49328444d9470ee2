//! An open directory. Every call takes one name within it, and none follows a symlink.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nix::sys::stat::{FchmodatFlags, fchmodat};
use rustix::fs::{self as sys, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use rustix::process::geteuid;

use super::file::{is_unsupported, mount_point_error, sync};
use super::inspect::Identity;
use super::process::{name_from_bytes, usual_directory_mode};
use super::retry::{metadata, metadata_of, retry};

/// Enough to work within a directory, even one that may not be listed.
#[cfg(target_os = "linux")]
const SEARCH: OFlags = OFlags::PATH;
#[cfg(not(target_os = "linux"))]
const SEARCH: OFlags = OFlags::RDONLY;

/// The most bytes in a name on the usual file systems.
const USUAL_LONGEST_NAME: usize = 255;

#[derive(Clone, Debug)]
pub struct Directory(pub(super) Arc<File>);

/// What has a name in a directory.
#[derive(Clone, Copy)]
pub struct EntryStatus {
    pub identity: Identity,
    file_type: FileType,
    mode: u32,
    uid: u32,
}

impl EntryStatus {
    pub fn is_directory(&self) -> bool {
        self.file_type == FileType::Directory
    }
}

impl Directory {
    /// Opens a directory that the user named, so here symlinks are followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        let flags = SEARCH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let directory = retry(|| sys::open(path, flags, Mode::empty()))?;
        Ok(Self(Arc::new(directory.into())))
    }

    pub(super) fn open_entry(&self, name: &[u8], flags: OFlags, mode: u32) -> io::Result<File> {
        let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(retry(|| sys::openat(&self.0, name, flags, Mode::from_raw_mode(mode as _)))?.into())
    }

    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        let child = self.open_entry(name, SEARCH | OFlags::DIRECTORY, 0)?;
        Ok(Self(Arc::new(child)))
    }

    /// Opens a file or a directory to read it, or to set its attributes.
    pub fn read(&self, name: &[u8]) -> io::Result<File> {
        self.open_entry(name, OFlags::RDONLY | OFlags::NONBLOCK, 0)
    }

    /// Opens a file to lock it, and makes it if it is not there.
    pub fn open_or_create(&self, name: &[u8]) -> io::Result<File> {
        self.open_entry(
            name,
            OFlags::RDWR | OFlags::CREATE | OFlags::NONBLOCK,
            0o666,
        )
    }

    // The fields' types differ from system to system.
    #[allow(clippy::unnecessary_cast)]
    pub fn look_at(&self, name: &[u8]) -> io::Result<EntryStatus> {
        let stat = retry(|| sys::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW))?;
        Ok(EntryStatus {
            identity: Identity::of_stat(&stat),
            file_type: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode as u32 & 0o7777,
            uid: stat.st_uid,
        })
    }

    /// A path to this directory, for the calls that cannot start from an open one.
    ///
    /// Linux has a path that always leads here. Elsewhere `usual_path` serves, once it is seen to
    /// lead here now.
    pub fn path(&self, usual_path: &Path) -> io::Result<PathBuf> {
        let by_descriptor = PathBuf::from(format!("/proc/self/fd/{}", self.0.as_raw_fd()));
        let identity = Identity::of(&metadata_of(&self.0)?);
        [by_descriptor, usual_path.to_owned()]
            .into_iter()
            .find(|path| metadata(path).is_ok_and(|found| Identity::of(&found) == identity))
            .ok_or_else(|| io::Error::other("its directory cannot be reached by its path"))
    }

    /// The most bytes that a name in it can have.
    pub fn longest_name(&self) -> usize {
        // FAT counts each of its 255 characters as six bytes, and some FUSE drivers say 0.
        match retry(|| sys::fstatvfs(&self.0)).map(|found| found.f_namemax as usize) {
            Ok(longest @ 1..USUAL_LONGEST_NAME) => longest,
            _ => USUAL_LONGEST_NAME,
        }
    }

    pub fn make_directory(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(retry(|| {
            sys::mkdirat(&self.0, name, Mode::from_raw_mode(mode as _))
        })?)
    }

    /// Gives its owner `rights` to an entry, if this process is the owner and lacks them.
    /// Returns the mode to put back afterwards.
    pub fn unlock(&self, name: &[u8], rights: u32) -> Option<u32> {
        let entry = self.look_at(name).ok()?;
        let user = geteuid();
        if user.is_root() || entry.uid != user.as_raw() || entry.mode & rights == rights {
            return None;
        }
        self.set_mode(name, entry.mode | rights).ok()?;
        Some(entry.mode)
    }

    /// Takes away the rights of the group and of others.
    pub fn make_private(&self, name: &[u8]) -> io::Result<()> {
        self.set_mode(name, self.look_at(name)?.mode & !0o077)
    }

    /// Gives a directory the rights that `mkdir` would have given it.
    pub fn give_usual_mode(&self, name: &[u8]) -> io::Result<()> {
        let special_bits = self.look_at(name)?.mode & !0o777;
        self.set_mode(name, special_bits | usual_directory_mode())
    }

    /// The names in the directory `name`, without `.` and `..`.
    pub fn list(&self, name: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let mut names = Vec::new();
        for entry in sys::Dir::new(self.read(name)?)? {
            names.push(entry?.file_name().to_bytes().to_vec());
        }
        names.retain(|name| name != b"." && name != b"..");
        Ok(names)
    }

    /// Sets the mode of a file or a directory.
    pub fn set_mode(&self, name: &[u8], mode: u32) -> io::Result<()> {
        if let Ok(file) = self.read(name) {
            return Ok(retry(|| {
                sys::fchmod(&file, Mode::from_raw_mode(mode as _))
            })?);
        }
        // This needs no right to read, but glibc can do it only where `/proc` is mounted.
        let mode = nix::sys::stat::Mode::from_bits_truncate(mode as _);
        let name = name_from_bytes(name);
        Ok(retry(|| {
            fchmodat(&self.0, name, mode, FchmodatFlags::NoFollowSymlink)
        })?)
    }

    /// Makes `name` another name for `source`. Returns false if the file system forbids that.
    pub fn make_hard_link(
        &self,
        name: &[u8],
        source_directory: &Self,
        source: &[u8],
    ) -> io::Result<bool> {
        match retry(|| sys::linkat(&source_directory.0, source, &self.0, name, AtFlags::empty())) {
            Ok(()) => Ok(true),
            // In turn: FAT, Android, a file with too many links, and a mount between the two names.
            Err(Errno::PERM | Errno::ACCESS | Errno::MLINK | Errno::XDEV) => Ok(false),
            Err(code) if is_unsupported(&code.into()) => Ok(false),
            Err(code) => Err(code.into()),
        }
    }

    /// Removes anything but a directory.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        retry(|| sys::unlinkat(&self.0, name, AtFlags::empty())).map_err(explain_busy)
    }

    pub fn remove_empty_directory(&self, name: &[u8]) -> io::Result<()> {
        retry(|| sys::unlinkat(&self.0, name, AtFlags::REMOVEDIR)).map_err(explain_busy)
    }

    pub(super) fn rename(&self, from: &[u8], to: &[u8], replace: bool) -> io::Result<()> {
        if replace {
            return retry(|| sys::renameat(&self.0, from, &self.0, to)).map_err(explain_busy);
        }

        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        match retry(|| sys::renameat_with(&self.0, from, &self.0, to, sys::RenameFlags::NOREPLACE))
        {
            Err(code) if is_unsupported(&code.into()) => {}
            renamed => return Ok(renamed?),
        }
        self.rename_if_free(from, to)
    }

    /// The portable way not to replace. Unlike the other, it misses an entry that is made between
    /// its look and its rename.
    fn rename_if_free(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        match self.look_at(to) {
            Ok(_) => Err(Errno::EXIST.into()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => self.rename(from, to, true),
            Err(error) => Err(error),
        }
    }

    /// Makes its entries survive a crash, where the file system can.
    pub fn sync(&self) -> io::Result<()> {
        match self.read(b".").and_then(|directory| sync(&directory)) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            synced => synced,
        }
    }
}

fn explain_busy(code: Errno) -> io::Error {
    if code == Errno::BUSY {
        mount_point_error()
    } else {
        code.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_rename_takes_only_a_free_name() {
        let root = tempfile::tempdir().unwrap();
        std::fs::write(root.path().join("new"), "new").unwrap();
        std::os::unix::fs::symlink("nowhere", root.path().join("taken")).unwrap();
        let directory = Directory::open(root.path()).unwrap();

        let refusal = directory.rename_if_free(b"new", b"taken").unwrap_err();
        assert_eq!(refusal.kind(), io::ErrorKind::AlreadyExists);

        directory.rename_if_free(b"new", b"free").unwrap();
        assert_eq!(std::fs::read(root.path().join("free")).unwrap(), b"new");
    }
}
