//! What each inode of a mounted archive shows: its status, its xattrs, its contents and its holes.

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{SystemTime, UNIX_EPOCH};

use fuser::{FileAttr, FileType, INodeNo};

use super::tree::{InodeId, InodeTree};
use crate::context::{Context, lock};
use crate::os::{self, AttributePolicy, Owners};
use crate::{Archive, ErrorKind, Member, MemberFile, MemberKind, Monitor, Result};

/// The unit in which `stat` counts the room that a file takes.
pub const STAT_BLOCK: u64 = 512;
/// The size of read that programs are advised to make.
const BEST_READ: u32 = 128 << 10;
/// What a member takes once it has been read.
const OPEN_FILE_MEMORY: u64 =
    (size_of::<OnceLock<Box<MemberFile>>>() + size_of::<MemberFile>()) as u64;

pub struct MountedArchive {
    pub tree: InodeTree,
    /// The sum of the files' sizes.
    pub content_bytes: u64,
    /// What it takes, beside its cache of blocks.
    pub memory: u64,
    archive: Archive,
    /// Each member that has been read. It stays open, so that it is hashed only once.
    files: Vec<OnceLock<Box<MemberFile>>>,
    /// The same that extraction goes by, so that both give the same owners, modes and xattrs.
    policy: Mutex<AttributePolicy>,
    /// The mode of a directory that has no member.
    bare_mode: u32,
    root: TreeRoot,
    monitor: Arc<dyn Monitor>,
    /// The members whose damage the monitor has been told of.
    reported: Mutex<HashSet<usize>>,
}

/// Where a snapshot's tree lies in a mount.
#[derive(Clone, Copy)]
pub struct TreeRoot {
    /// The number of the root. Those of the other inodes follow it.
    pub number: INodeNo,
    /// The time of a directory that has no member.
    pub time: SystemTime,
}

/// The status of a directory that has no member. One link tells `find` that the count is unknown.
pub fn bare_status(number: INodeNo, mode: u32, time: SystemTime) -> FileAttr {
    let (uid, gid) = os::own_numbers();
    FileAttr {
        ino: number,
        size: 0,
        blocks: 0,
        atime: time,
        mtime: time,
        ctime: time,
        crtime: time,
        kind: FileType::Directory,
        perm: mode as u16,
        nlink: 1,
        uid,
        gid,
        rdev: 0,
        blksize: BEST_READ,
        flags: 0,
    }
}

impl MountedArchive {
    pub fn new(
        archive: Archive,
        owners: Owners,
        root: TreeRoot,
        context: &Context,
    ) -> Result<Self> {
        let tree = InodeTree::new(&archive, context)?;
        let order = tree.members_in_walk_order();

        let sizes = order.iter().map(|&index| archive.members()[index].size);
        let content_bytes = sizes.fold(0, u64::saturating_add);
        context.check_size(content_bytes)?;
        let own_memory = tree.memory() + archive.members().len() as u64 * OPEN_FILE_MEMORY;
        let memory = archive.opened.memory() + own_memory;
        context.check_memory(memory)?;

        Ok(Self {
            files: archive.members().iter().map(|_| OnceLock::new()).collect(),
            archive: archive.in_order_beside(&order, own_memory),
            tree,
            content_bytes,
            memory,
            policy: Mutex::new(AttributePolicy::new(owners)),
            bare_mode: os::usual_directory_mode(),
            root,
            monitor: context.monitor.clone(),
            reported: Mutex::default(),
        })
    }

    pub const fn number_of(&self, inode: InodeId) -> INodeNo {
        INodeNo(self.root.number.0 + inode.0 as u64)
    }

    pub fn id_of(&self, number: INodeNo) -> InodeId {
        let index = number.0.wrapping_sub(self.root.number.0);
        InodeId(usize::try_from(index).unwrap_or(usize::MAX))
    }

    pub fn member(&self, inode: InodeId) -> Option<&Member> {
        Some(&self.archive.members()[self.tree.inode(inode)?.member?])
    }

    fn file_type(&self, inode: InodeId) -> FileType {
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
        let mut status = FileAttr {
            kind: self.file_type(inode),
            nlink: self.tree.inode(inode)?.link_count,
            ..bare_status(self.number_of(inode), self.bare_mode, self.root.time)
        };
        let Some(member) = self.member(inode) else {
            return Some(status);
        };

        let (owner, mode) = self
            .policy()
            .owner_and_mode(member, (status.uid, status.gid));
        (status.uid, status.gid) = owner;
        status.perm = mode as u16;

        // All four are the same at every mount, so that a backup program sees no change.
        status.mtime = member.mtime.try_into().unwrap_or(UNIX_EPOCH);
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
                let device = os::device_number(major, minor).ok();
                status.rdev = device
                    .and_then(|device| device.try_into().ok())
                    .unwrap_or(0);
            }
            _ => {
                let data = member.extents.iter().filter(|extent| !extent.is_hole());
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
    pub fn read(
        &self,
        inode: InodeId,
        offset: u64,
        len: usize,
    ) -> Option<impl Deref<Target = [u8]>> {
        let index = self.tree.inode(inode)?.member?;
        let read = self.file(index).and_then(|file| file.read_at(offset, len));
        read.map_err(|cause| {
            if cause.kind() != ErrorKind::Cancelled && lock(&self.reported).insert(index) {
                self.monitor.fail(cause);
            }
        })
        .ok()
    }

    /// The file of an inode, if it is one.
    pub fn file_of(&self, inode: InodeId) -> Option<&MemberFile> {
        self.file(self.tree.inode(inode)?.member?).ok()
    }

    fn file(&self, index: usize) -> Result<&MemberFile> {
        if let Some(file) = self.files[index].get() {
            return Ok(file);
        }
        let file = Box::new(self.archive.by_index(index)?);
        Ok(self.files[index].get_or_init(|| file))
    }

    fn policy(&self) -> MutexGuard<'_, AttributePolicy> {
        lock(&self.policy)
    }
}
