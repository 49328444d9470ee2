//! Answering the kernel's requests. It refuses every write itself, since the mount is read-only.
//!
//! A small file costs little but round trips, so each that can be is spared: a listing comes with
//! the status of its entries, nothing is asked twice, and opening and closing are not asked at all.

use std::ffi::OsStr;
use std::io;
use std::time::Duration;

use fuser::{
    Errno, FileHandle, Filesystem, FopenFlags, Generation, INodeNo, InitFlags, KernelConfig,
    LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyDirectoryPlus, ReplyEntry,
    ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr, Request,
};

use super::tree::{InodeId, LONGEST_NAME};
use super::view::{MountedArchive, STAT_BLOCK, id_of, number_of};
use crate::os::name_from_bytes;

/// How long the kernel may remember an answer. None ever changes.
const LIFETIME: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// No inode number is used twice.
const GENERATION: Generation = Generation(0);
/// The two kinds of `lseek` that the kernel passes on. Apple's systems number them the other way.
const SEEK_DATA: i32 = if cfg!(target_vendor = "apple") { 4 } else { 3 };
const SEEK_HOLE: i32 = if cfg!(target_vendor = "apple") { 3 } else { 4 };

pub struct Requests {
    view: MountedArchive,
    /// What the kernel offers.
    capabilities: InitFlags,
}

impl Requests {
    pub const fn new(view: MountedArchive) -> Self {
        Self {
            view,
            capabilities: InitFlags::empty(),
        }
    }

    /// The entries of a directory from place `first` on, each with the place of the next.
    fn entries(
        &self,
        number: INodeNo,
        first: u64,
    ) -> Option<impl Iterator<Item = (u64, &OsStr, InodeId)>> {
        let directory = id_of(number);
        let listing = self.view.tree.listing(directory)?;

        Some((first..u64::MAX).map_while(move |place| {
            let (name, inode) = match place {
                0 => (&b"."[..], directory),
                1 => (&b".."[..], listing.parent),
                _ => {
                    let (name, inode) = listing.entries.get(usize::try_from(place - 2).ok()?)?;
                    (&name[..], *inode)
                }
            };
            Some((place + 1, name_from_bytes(name), inode))
        }))
    }

    /// With `capability`, ENOSYS tells the kernel to let every later open succeed unasked.
    fn allow_open(&self, capability: InitFlags, reply: ReplyOpen) {
        if self.capabilities.contains(capability) {
            reply.error(Errno::ENOSYS);
        } else {
            reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE);
        }
    }
}

/// A `room` of 0 asks only for the length.
fn reply_with_xattr(bytes: &[u8], room: u32, reply: ReplyXattr) {
    match u32::try_from(bytes.len()) {
        Ok(len) if room == 0 => reply.size(len),
        Ok(len) if len <= room => reply.data(bytes),
        _ => reply.error(Errno::ERANGE),
    }
}

impl Filesystem for Requests {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        self.capabilities = config.capabilities();
        for wanted in [
            InitFlags::FUSE_DO_READDIRPLUS,
            InitFlags::FUSE_PARALLEL_DIROPS,
            InitFlags::FUSE_CACHE_SYMLINKS,
        ] {
            // A kernel that lacks one is only slower.
            let _ = config.add_capabilities(wanted);
        }
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let child = self.view.tree.child(id_of(parent), name.as_encoded_bytes());
        match child.and_then(|child| self.view.status(child)) {
            Some(status) => reply.entry(&LIFETIME, &status, GENERATION),
            None => reply.error(Errno::ENOENT),
        }
    }

    fn getattr(&self, _: &Request, number: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.view.status(id_of(number)) {
            Some(status) => reply.attr(&LIFETIME, &status),
            None => reply.error(Errno::ENOENT),
        }
    }

    fn readlink(&self, _: &Request, number: INodeNo, reply: ReplyData) {
        let member = self.view.member(id_of(number));
        match member.and_then(|member| member.kind.target()) {
            Some(target) => reply.data(target),
            None => reply.error(Errno::EINVAL),
        }
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        self.allow_open(InitFlags::FUSE_NO_OPEN_SUPPORT, reply);
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.allow_open(InitFlags::FUSE_NO_OPENDIR_SUPPORT, reply);
    }

    fn read(
        &self,
        _: &Request,
        number: INodeNo,
        _: FileHandle,
        offset: u64,
        len: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        // A short answer would pass for the file's end, so it is all or nothing.
        match self.view.read(id_of(number), offset, len as usize) {
            Some(bytes) => reply.data(&bytes),
            None => reply.error(Errno::EIO),
        }
    }

    fn readdir(
        &self,
        _: &Request,
        number: INodeNo,
        _: FileHandle,
        first: u64,
        mut reply: ReplyDirectory,
    ) {
        let Some(entries) = self.entries(number, first) else {
            return reply.error(Errno::ENOTDIR);
        };
        for (next, name, inode) in entries {
            let is_full = reply.add(number_of(inode), next, self.view.file_type(inode), name);
            if is_full {
                break;
            }
        }
        reply.ok();
    }

    fn readdirplus(
        &self,
        _: &Request,
        number: INodeNo,
        _: FileHandle,
        first: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let Some(entries) = self.entries(number, first) else {
            return reply.error(Errno::ENOTDIR);
        };
        for (next, name, inode) in entries {
            let Some(status) = self.view.status(inode) else {
                return reply.error(Errno::ENOENT);
            };
            let is_full = reply.add(status.ino, next, name, &LIFETIME, &status, GENERATION);
            if is_full {
                break;
            }
        }
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let blocks = self.view.content_bytes.div_ceil(STAT_BLOCK);
        let files = self.view.tree.inode_count() as u64;
        let block_len = STAT_BLOCK as u32;
        reply.statfs(
            blocks,
            0,
            0,
            files,
            0,
            block_len,
            LONGEST_NAME as u32,
            block_len,
        );
    }

    fn getxattr(&self, _: &Request, number: INodeNo, wanted: &OsStr, room: u32, reply: ReplyXattr) {
        let xattrs = self.view.xattrs(id_of(number));
        match xattrs
            .iter()
            .rfind(|(name, _)| name == wanted.as_encoded_bytes())
        {
            Some((_, value)) => reply_with_xattr(value, room, reply),
            None => reply.error(Errno::NO_XATTR),
        }
    }

    fn listxattr(&self, _: &Request, number: INodeNo, room: u32, reply: ReplyXattr) {
        let mut names = Vec::new();
        for (name, _) in self.view.xattrs(id_of(number)) {
            names.extend_from_slice(name);
            names.push(0);
        }
        reply_with_xattr(&names, room, reply);
    }

    fn lseek(
        &self,
        _: &Request,
        number: INodeNo,
        _: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        let inode = id_of(number);
        let found = u64::try_from(offset).ok().and_then(|offset| match whence {
            SEEK_DATA => self.view.file_of(inode)?.next_data(offset),
            SEEK_HOLE => self.view.file_of(inode)?.next_hole(offset),
            _ => None,
        });
        match found.and_then(|found| i64::try_from(found).ok()) {
            Some(found) => reply.offset(found),
            None => reply.error(Errno::ENXIO),
        }
    }
}
