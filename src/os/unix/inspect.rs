//! Learning what a file is, in order to archive it.

use std::ffi::OsString;
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::fs::{Dir, Mode, OFlags, major, minor};
use xattr::FileExt;

use super::acl;
use super::retry::{metadata, metadata_of, read_link, retry, symlink_metadata};
use crate::text::Escaped;
use crate::{Error, MemberKind, Timestamp};

/// How long to wait for a lease to end. Linux takes one away after 45 seconds by default.
const LEASE_TIMEOUT: Duration = Duration::from_secs(60);
const LEASE_POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Whether a path that ends in a symlink means the link, or what it leads to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Symlinks {
    #[default]
    Keep,
    Follow,
}

impl Symlinks {
    pub const fn followed_if(follow: bool) -> Self {
        if follow { Self::Follow } else { Self::Keep }
    }

    pub fn metadata(self, path: &Path) -> io::Result<Metadata> {
        match self {
            Self::Keep => symlink_metadata(path),
            Self::Follow => metadata(path),
        }
    }
}

/// Adds those in `directory` to `names`. After a failure it has those that came before that.
pub fn list_directory(directory: &Path, names: &mut Vec<OsString>) -> io::Result<()> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let directory = retry(|| rustix::fs::open(directory, flags, Mode::empty()))?;
    // Unlike the standard library's, this listing goes on after an interruption.
    for entry in Dir::new(directory)? {
        let name = entry?.file_name().to_bytes().to_vec();
        if name != b"." && name != b".." {
            names.push(OsString::from_vec(name));
        }
    }
    Ok(())
}

/// The device and inode, which all the names of one file share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity(u64, u64);

impl Identity {
    pub fn of(metadata: &Metadata) -> Self {
        Self(metadata.dev(), metadata.ino())
    }

    pub const fn inode(self) -> u64 {
        self.1
    }

    pub const fn device(self) -> u64 {
        self.0
    }

    pub const fn shares_device_with(self, other: Self) -> bool {
        self.0 == other.0
    }

    // The fields' types differ from system to system.
    #[allow(clippy::unnecessary_cast)]
    pub(super) const fn of_stat(stat: &rustix::fs::Stat) -> Self {
        Self(stat.st_dev as u64, stat.st_ino as u64)
    }
}

/// What one `stat` says of a file.
#[derive(Clone, Debug)]
pub struct Status {
    pub identity: Identity,
    pub len: u64,
    pub mode: u32,
    pub uid: u32,
    pub gid: u32,
    pub mtime: Timestamp,
    /// When its contents or any of its attributes last changed. No call can set this.
    pub changed: Timestamp,
    pub has_other_names: bool,
    pub may_have_holes: bool,
}

impl Status {
    pub fn of(metadata: &Metadata) -> Self {
        Self {
            identity: Identity::of(metadata),
            len: metadata.len(),
            mode: metadata.mode() & 0o7777,
            uid: metadata.uid(),
            gid: metadata.gid(),
            mtime: Timestamp {
                seconds: metadata.mtime(),
                nanoseconds: metadata.mtime_nsec() as u32,
            },
            changed: Timestamp {
                seconds: metadata.ctime(),
                nanoseconds: metadata.ctime_nsec() as u32,
            },
            has_other_names: metadata.nlink() > 1 && !metadata.is_dir(),
            may_have_holes: metadata.blocks().saturating_mul(512) < metadata.len(),
        }
    }

    /// Whether an open file is still the one that this described, with the same contents.
    pub fn still_describes(&self, file: &File) -> bool {
        let now = metadata_of(file).map(|metadata| Self::of(&metadata));
        now.is_ok_and(|now| {
            (now.identity, now.len, now.mtime) == (self.identity, self.len, self.mtime)
        })
    }

    /// What kind of member the file at `path` makes. A socket makes none.
    pub fn kind(path: &Path, metadata: &Metadata) -> io::Result<Option<MemberKind>> {
        let kind = metadata.file_type();
        let device = metadata.rdev() as rustix::fs::Dev;
        Ok(Some(match () {
            () if kind.is_file() => MemberKind::File,
            () if kind.is_dir() => MemberKind::Directory,
            () if kind.is_symlink() => {
                MemberKind::Symlink(read_link(path)?.into_os_string().into_vec())
            }
            () if kind.is_fifo() => MemberKind::Fifo,
            () if kind.is_char_device() => MemberKind::CharDevice(major(device), minor(device)),
            () if kind.is_block_device() => MemberKind::BlockDevice(major(device), minor(device)),
            () => return Ok(None),
        }))
    }
}

/// Whether it is a block device, whose contents a write would destroy.
pub fn is_disk(metadata: &Metadata) -> bool {
    metadata.file_type().is_block_device()
}

/// Opens a regular file. If it has been swapped for a FIFO, or for a symlink that is not to be
/// followed, this neither hangs nor follows.
pub fn open_to_archive(path: &Path, symlinks: Symlinks) -> io::Result<File> {
    let flags = match symlinks {
        Symlinks::Keep => OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::NOFOLLOW,
        Symlinks::Follow => OFlags::NONBLOCK | OFlags::NOCTTY,
    };
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(flags.bits() as i32);

    // If a file server holds a lease, O_NONBLOCK makes open(2) ask for it back and fail meanwhile.
    let mut first_refusal = None;
    loop {
        match options.open(path) {
            Err(error)
                if error.kind() == io::ErrorKind::WouldBlock
                    && first_refusal.get_or_insert_with(Instant::now).elapsed() < LEASE_TIMEOUT =>
            {
                std::thread::sleep(LEASE_POLL_INTERVAL);
            }
            result => return result,
        }
    }
}

/// Of the extended attributes of `path`, only the ACL that says who may use it, if it has one.
pub fn access_acl(path: &Path, symlinks: Symlinks) -> Vec<(Vec<u8>, Vec<u8>)> {
    let value = retry(|| match symlinks {
        Symlinks::Keep => xattr::get(path, acl::ACCESS),
        Symlinks::Follow => xattr::get_deref(path, acl::ACCESS),
    });
    Vec::from_iter(
        value
            .ok()
            .flatten()
            .map(|value| (acl::ACCESS.into(), value)),
    )
}

/// The extended attributes of an open file, or else of `path`, sorted by name. Each one that cannot
/// be read is added to `problems`.
pub fn xattrs(
    path: &Path,
    file: Option<&File>,
    symlinks: Symlinks,
    problems: &mut Vec<Error>,
) -> Vec<(Vec<u8>, Vec<u8>)> {
    let names = retry(|| match (file, symlinks) {
        (Some(file), _) => file.list_xattr(),
        (None, Symlinks::Keep) => xattr::list(path),
        (None, Symlinks::Follow) => xattr::list_deref(path),
    });
    let names = match names {
        Ok(names) => names,
        Err(error) => {
            if error.kind() != io::ErrorKind::Unsupported {
                problems.push(Error::from(error).within("could not read its xattrs"));
            }
            return Vec::new();
        }
    };

    let mut xattrs = Vec::new();
    for name in names {
        let value = retry(|| match (file, symlinks) {
            (Some(file), _) => file.get_xattr(&name),
            (None, Symlinks::Keep) => xattr::get(path, &name),
            (None, Symlinks::Follow) => xattr::get_deref(path, &name),
        });
        let name = name.into_vec();
        match value {
            Ok(Some(value)) => xattrs.push((name, value)),
            // It was removed after it was listed.
            Ok(None) => {}
            Err(error) => {
                let place = format!("could not read its xattr {}", Escaped(&name));
                problems.push(Error::from(error).within(place));
            }
        }
    }
    xattrs.sort();
    xattrs
}
