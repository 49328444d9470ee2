//! Reading a file at any place, writing one so that no failure goes unseen, and telling what a file's path stands for.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::buffer::spare_capacity;
use rustix::io::Errno;

use super::retry::{read_link, real_path_or_itself, retry};

/// As many symlinks as Linux follows in one path.
const MOST_SYMLINKS: usize = 40;

/// Past this many bytes, a read takes memory only as its bytes arrive.
const MOST_RESERVED: u64 = 32 << 20;

/// The bytes of `range`, or as many as there are. It does not move the file's position.
pub fn read_range(file: &File, range: Range<u64>) -> io::Result<Vec<u8>> {
    // The system refuses a range that goes past the largest offset.
    let len = range.end.min(i64::MAX as u64).saturating_sub(range.start);
    let mut bytes = Vec::new();
    while let left @ 1.. = len - bytes.len() as u64 {
        let done = bytes.len() as u64;
        if bytes.len() == bytes.capacity() {
            bytes.try_reserve_exact(left.min(done.max(MOST_RESERVED)) as usize)?;
        }
        match rustix::io::pread(file, spare_capacity(&mut bytes), range.start + done) {
            Ok(0) => break,
            Ok(_) | Err(Errno::INTR) => bytes.truncate(len.try_into().unwrap_or(usize::MAX)),
            Err(code) => return Err(code.into()),
        }
    }
    Ok(bytes)
}

/// Fails if this process may not write to the file or the directory at `path`.
pub fn check_writable(path: &Path) -> io::Result<()> {
    Ok(retry(|| {
        rustix::fs::access(path, rustix::fs::Access::WRITE_OK)
    })?)
}

/// Whether a read failed because the device could not read those bytes.
pub fn is_bad_sector(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Closes a file that was written to.
///
/// NFS and FUSE may report a failed write only now, and dropping a `File` would hide it.
pub fn close(file: File) -> io::Result<()> {
    match nix::unistd::close(file) {
        // It is closed all the same, so the call must not be made again.
        Ok(()) | Err(nix::Error::EINTR) => Ok(()),
        Err(code) => Err(code.into()),
    }
}

/// Makes a file survive a crash, where its file system can.
pub fn sync(file: &File) -> io::Result<()> {
    // On Apple's systems `sync_all` asks for more than `fsync`, and more file systems refuse it.
    let synced = match file.sync_all() {
        Err(error) if is_unsupported(&error) => {
            retry(|| rustix::fs::fsync(file)).map_err(io::Error::from)
        }
        synced => synced,
    };
    match synced {
        Err(error) if is_unsupported(&error) => Ok(()),
        synced => synced,
    }
}

/// Whether the error says that the file system lacks the call, rather than that the call failed.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    let codes = [
        Errno::INVAL,
        Errno::NOSYS,
        Errno::NOTSUP,
        Errno::OPNOTSUPP,
        Errno::NOTTY,
    ];
    error.kind() == io::ErrorKind::Unsupported
        || Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}

/// The open descriptor that a path such as `/dev/stdout` or `/dev/fd/3` stands for.
pub fn descriptor_named_by(path: &Path) -> Option<u32> {
    let mut path = path.to_owned();
    for _ in 0..MOST_SYMLINKS {
        let directory = path.parent()?;
        let number = path.file_name()?.to_str()?.parse().ok();
        if number.is_some() && holds_descriptors(directory) {
            return number;
        }
        path = directory.join(read_link(&path).ok()?);
    }
    None
}

fn holds_descriptors(directory: &Path) -> bool {
    let directory = real_path_or_itself(directory);
    ["/dev/fd", "/proc/self/fd"]
        .iter()
        .any(|known| real_path_or_itself(Path::new(known)) == directory)
}

/// Whether something is mounted on `path`, as when a single file is given to a container.
#[cfg(target_os = "linux")]
pub fn is_mount_point(path: &Path) -> bool {
    use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};

    retry(|| statx(CWD, path, AtFlags::empty(), StatxFlags::empty()))
        .is_ok_and(|found| found.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}

/// Other systems do not say, so there a mount point is found out when the rename fails.
#[cfg(not(target_os = "linux"))]
pub fn is_mount_point(_: &Path) -> bool {
    false
}

pub fn mount_point_error() -> io::Error {
    io::Error::new(
        io::ErrorKind::ResourceBusy,
        "is a mount point, which cannot be replaced; mount its directory instead",
    )
}
