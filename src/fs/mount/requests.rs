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

use super::files::MountedFiles;
use super::tree::LONGEST_NAME;
use super::view::STAT_BLOCK;
use crate::os::name_from_bytes;

/// How long the kernel may remember an answer. None ever changes.
const LIFETIME: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// No inode number is used twice.
const GENERATION: Generation = Generation(0);
/// The two kinds of `lseek` that the kernel passes on. Apple's systems number them the other way.
const SEEK_DATA: i32 = if cfg!(target_vendor = "apple") { 4 } else { 3 };
const SEEK_HOLE: i32 = if cfg!(target_vendor = "apple") { 3 } else { 4 };

pub struct Requests {
    files: MountedFiles,
    /// What the kernel offers.
    capabilities: InitFlags,
}

impl Requests {
    pub const fn new(files: MountedFiles) -> Self {
        Self {
            files,
            capabilities: InitFlags::empty(),
        }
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
        match self.files.child(parent, name.as_encoded_bytes()) {
            Ok(status) => reply.entry(&LIFETIME, &status, GENERATION),
            Err(errno) => reply.error(errno),
        }
    }

    fn getattr(&self, _: &Request, number: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.files.status(number) {
            Ok(status) => reply.attr(&LIFETIME, &status),
            Err(errno) => reply.error(errno),
        }
    }

    fn readlink(&self, _: &Request, number: INodeNo, reply: ReplyData) {
        match self.files.link_target(number) {
            Ok(target) => reply.data(&target),
            Err(errno) => reply.error(errno),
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
        let (view, inode) = match self.files.locate(number) {
            Ok(found) => found,
            Err(errno) => return reply.error(errno),
        };
        // A short answer would pass for the file's end, so it is all or nothing.
        match view.read(inode, offset, len as usize) {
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
        let listed = self.files.list(number, first, |next, name, status| {
            reply.add(status.ino, next, status.kind, name_from_bytes(name))
        });
        match listed {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        number: INodeNo,
        _: FileHandle,
        first: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let listed = self.files.list(number, first, |next, name, status| {
            let name = name_from_bytes(name);
            reply.add(status.ino, next, name, &LIFETIME, status, GENERATION)
        });
        match listed {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let (bytes, inodes) = self.files.totals();
        let blocks = bytes.div_ceil(STAT_BLOCK);
        let files = inodes as u64;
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
        let value = self.files.with_xattrs(number, |xattrs| {
            let mut xattrs = xattrs.iter();
            let found = xattrs.rfind(|(name, _)| name == wanted.as_encoded_bytes());
            found.map(|(_, value)| value.clone())
        });
        match value {
            Ok(Some(value)) => reply_with_xattr(&value, room, reply),
            Ok(None) => reply.error(Errno::NO_XATTR),
            Err(errno) => reply.error(errno),
        }
    }

    fn listxattr(&self, _: &Request, number: INodeNo, room: u32, reply: ReplyXattr) {
        let names = self.files.with_xattrs(number, |xattrs| {
            let ended = xattrs.iter().flat_map(|(name, _)| name.iter().chain(&[0]));
            Vec::from_iter(ended.copied())
        });
        match names {
            Ok(names) => reply_with_xattr(&names, room, reply),
            Err(errno) => reply.error(errno),
        }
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
        let (view, inode) = match self.files.locate(number) {
            Ok(found) => found,
            Err(errno) => return reply.error(errno),
        };
        let found = u64::try_from(offset).ok().and_then(|offset| match whence {
            SEEK_DATA => view.file_of(inode)?.next_data(offset),
            SEEK_HOLE => view.file_of(inode)?.next_hole(offset),
            _ => None,
        });
        match found.and_then(|found| i64::try_from(found).ok()) {
            Some(found) => reply.offset(found),
            None => reply.error(Errno::ENXIO),
        }
    }
}
