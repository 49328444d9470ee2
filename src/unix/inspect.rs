//! Learning what a file is, in order to archive it.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{OFlags, SeekFrom, major, minor, seek};
use rustix::io::Errno;
use xattr::FileExt;

use crate::{MemberKind, Timestamp};

/// The device and inode, which all the names of one file share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity(u64, u64);

impl Identity {
    pub fn of(metadata: &Metadata) -> Self {
        Self(metadata.dev(), metadata.ino())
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
            mtime: Timestamp { seconds: metadata.mtime(), nanoseconds: metadata.mtime_nsec() as u32 },
            has_other_names: metadata.nlink() > 1 && !metadata.is_dir(),
            may_have_holes: metadata.blocks().saturating_mul(512) < metadata.len(),
        }
    }

    /// Whether an open file is still the one that this described, with the same contents.
    pub fn still_describes(&self, file: &File) -> bool {
        let now = file.metadata().map(|metadata| Self::of(&metadata));
        now.is_ok_and(|now| (now.identity, now.len, now.mtime) == (self.identity, self.len, self.mtime))
    }

    /// What kind of member the file at `path` makes. A socket makes none.
    pub fn kind(path: &Path, metadata: &Metadata) -> io::Result<Option<MemberKind>> {
        let (kind, device) = (metadata.file_type(), metadata.rdev() as rustix::fs::Dev);
        Ok(Some(match () {
            () if kind.is_file() => MemberKind::File,
            () if kind.is_dir() => MemberKind::Directory,
            () if kind.is_symlink() => MemberKind::Symlink(path.read_link()?.into_os_string().into_vec()),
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

/// Opens a regular file. If it has been swapped for a link or a FIFO, this neither follows nor hangs.
pub fn open_to_archive(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32).open(path)
}

/// The extended attributes of an open file, or else of `path` itself, sorted by name.
pub fn xattrs(path: &Path, file: Option<&File>) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let names = match file.map_or_else(|| xattr::list(path), File::list_xattr) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => return Ok(Vec::new()),
        names => names?,
    };
    let mut xattrs = Vec::new();
    for name in names {
        let value = file.map_or_else(|| xattr::get(path, &name), |file| file.get_xattr(&name))?;
        xattrs.extend(value.map(|value| (name.into_vec(), value)));
    }
    xattrs.sort();
    Ok(xattrs)
}

/// The runs of data in the first `len` bytes of `file`. Where the system cannot tell, all the rest is data.
pub fn data_runs(file: &File, len: u64) -> impl Iterator<Item = Range<u64>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let start = match seek(file, SeekFrom::Data(from)) {
            Err(Errno::NXIO) => return None,
            start => start.unwrap_or(from),
        };
        from = seek(file, SeekFrom::Hole(start)).ok().filter(|&end| end > start).unwrap_or(len).min(len);
        (start < len).then_some(start..from)
    })
}
