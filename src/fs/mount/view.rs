//! What each inode of a mounted archive shows: its status, its xattrs, its contents and its holes.

use std::collections::HashSet;
use std::fs::File;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use fuser::{FileAttr, FileType, INodeNo};

use super::tree::{InodeId, InodeTree};
use crate::archive::{SharedReader, lock};
use crate::format::member::Extent;
use crate::text::Escaped;
use crate::unix::{self, AttributePolicy, Owners};
use crate::{Member, MemberKind, Monitor, Reader, Result, Timestamp};

/// The unit in which `stat` counts the room that a file takes.
pub const STAT_BLOCK: u64 = 512;
/// The size of read that programs are advised to make.
const BEST_READ: u32 = 128 << 10;

pub struct MountedArchive {
    pub tree: InodeTree,
    /// The sum of the files' sizes.
    pub content_bytes: u64,
    reader: SharedReader<File>,
    /// The same that extraction goes by, so that both give the same owners, modes and xattrs.
    policy: Mutex<AttributePolicy>,
    /// The mode and time of a directory that has no member.
    bare_mode: u32,
    mount_time: SystemTime,
    monitor: Arc<dyn Monitor>,
    /// The members whose damage the monitor has been told of.
    reported: Mutex<HashSet<usize>>,
}

/// FUSE numbers its root 1.
pub const fn number_of(inode: InodeId) -> INodeNo {
    INodeNo(inode.0 as u64 + 1)
}

pub fn id_of(number: INodeNo) -> InodeId {
    InodeId(usize::try_from(number.0.wrapping_sub(1)).unwrap_or(usize::MAX))
}

impl MountedArchive {
    pub fn new(reader: Reader<File>, owners: Owners) -> Result<Self> {
        let options = reader.options().clone();
        let tree = InodeTree::new(reader.member_table(), &options)?;
        let order = tree.members_in_walk_order();

        let sizes = order.iter().map(|&index| reader.members()[index].size);
        let content_bytes = sizes.fold(0, u64::saturating_add);
        options.check_size(content_bytes)?;
        for member in reader.members() {
            options.monitor.member(member);
        }

        Ok(Self {
            reader: SharedReader::new(reader, &order, tree.memory())?,
            tree,
            content_bytes,
            policy: Mutex::new(AttributePolicy::new(owners)),
            bare_mode: unix::usual_directory_mode(),
            mount_time: SystemTime::now(),
            monitor: options.monitor,
            reported: Mutex::default(),
        })
    }

    pub fn member(&self, inode: InodeId) -> Option<&Member> {
        Some(self.reader.member(self.tree.inode(inode)?.member?))
    }

    pub fn file_type(&self, inode: InodeId) -> FileType {
        match self.member(inode).map(|member| &member.kind) {
            None | Some(MemberKind::Directory) => FileType::Directory,
            Some(MemberKind::File | MemberKind::HardLink(_)) => FileType::RegularFile,
            Some(MemberKind::Symlink(_)) => FileType::Symlink,
            Some(MemberKind::Fifo) => FileType::NamedPipe,
            Some(MemberKind::CharDevice(..)) => FileType::CharDevice,
            Some(MemberKind::BlockDevice(..)) => FileType::BlockDevice,
        }
    }

    pub fn status(&self, inode: InodeId) -> Option<FileAttr> {
        let (uid, gid) = unix::own_numbers();
        let mut status = FileAttr {
            ino: number_of(inode),
            size: 0,
            blocks: 0,
            atime: self.mount_time,
            mtime: self.mount_time,
            ctime: self.mount_time,
            crtime: self.mount_time,
            kind: self.file_type(inode),
            perm: self.bare_mode as u16,
            nlink: self.tree.inode(inode)?.link_count,
            uid,
            gid,
            rdev: 0,
            blksize: BEST_READ,
            flags: 0,
        };
        let Some(member) = self.member(inode) else {
            return Some(status);
        };

        let (owner, mode) = self.policy().owner_and_mode(member, (uid, gid));
        (status.uid, status.gid) = owner;
        status.perm = mode as u16;

        // All four are the same at every mount, so that a backup program sees no change.
        status.mtime = system_time(member.mtime);
        status.atime = status.mtime;
        status.ctime = status.mtime;
        status.crtime = status.mtime;

        match member.kind {
            MemberKind::Symlink(ref target) => {
                status.size = target.len() as u64;
                status.perm = 0o777;
            }
            MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor) => {
                // Numbers that this system cannot hold show as 0,0, which is no device.
                let device = unix::device_number(major, minor).ok();
                status.rdev = device
                    .and_then(|device| device.try_into().ok())
                    .unwrap_or(0);
            }
            _ => {
                let data = member.extents.iter().filter(|extent| !is_hole(extent));
                let data_bytes: u64 = data.map(|extent| extent.len()).sum();
                status.size = member.size;
                status.blocks = data_bytes.div_ceil(STAT_BLOCK);
            }
        }
        Some(status)
    }

    /// Its xattrs, as names and values.
    pub fn xattrs(&self, inode: InodeId) -> Vec<&(Vec<u8>, Vec<u8>)> {
        let policy = self.policy();
        let xattrs = self
            .member(inode)
            .into_iter()
            .flat_map(|member| &member.xattrs);
        // A zero byte would split the name in a list of them.
        let is_name = |name: &[u8]| !name.is_empty() && !name.contains(&0);
        xattrs
            .filter(|(name, _)| is_name(name) && policy.restores_xattr(name))
            .collect()
    }

    /// Bytes of a file, or `None` if they cannot be had. The monitor is told why, once a file.
    pub fn read(&self, inode: InodeId, offset: u64, len: usize) -> Option<Bytes> {
        let index = self.tree.inode(inode)?.member?;
        let cause = match self.reader.read(index, offset, len) {
            Ok(bytes) => return Some(bytes),
            Err(cause) => cause,
        };

        let mut reported = lock(&self.reported);
        if reported.insert(index) {
            let path = Escaped(&self.reader.member(index).path);
            self.monitor.fail(cause.at(path));
        }
        None
    }

    /// Where the first data at or after `offset` is, as for `SEEK_DATA`.
    pub fn next_data(&self, inode: InodeId, offset: u64) -> Option<u64> {
        let end_of_holes = self.skip_while(inode, offset, is_hole)?;
        (end_of_holes < self.member(inode)?.size).then_some(end_of_holes)
    }

    /// Where the first hole at or after `offset` is, as for `SEEK_HOLE`. The end is one.
    pub fn next_hole(&self, inode: InodeId, offset: u64) -> Option<u64> {
        self.skip_while(inode, offset, |extent| !is_hole(extent))
    }

    /// `None` if `offset` is not within the file.
    fn skip_while(
        &self,
        inode: InodeId,
        mut offset: u64,
        skips: fn(&Extent) -> bool,
    ) -> Option<u64> {
        let extents = self.reader.extents(self.tree.inode(inode)?.member?);
        extents.extent_from(offset)?;
        while let Some(extent) = extents.extent_from(offset).filter(skips) {
            offset += extent.len();
        }
        Some(offset)
    }

    fn policy(&self) -> MutexGuard<'_, AttributePolicy> {
        lock(&self.policy)
    }
}

const fn is_hole(extent: &Extent) -> bool {
    matches!(extent, Extent::Hole(_))
}

fn system_time(time: Timestamp) -> SystemTime {
    let seconds = Duration::from_secs(time.seconds.unsigned_abs());
    let whole = if time.seconds < 0 {
        UNIX_EPOCH.checked_sub(seconds)
    } else {
        UNIX_EPOCH.checked_add(seconds)
    };
    let fraction = Duration::from_nanos(time.nanoseconds.into());
    whole
        .and_then(|whole| whole.checked_add(fraction))
        .unwrap_or(UNIX_EPOCH)
}
