//! A member, and all that an archive keeps about it.

use std::num::NonZeroI64;
use std::sync::Arc;

use super::timestamp::Timestamp;
use super::{BlockId, limits};
use crate::{Error, Result};

/// What a member is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MemberKind {
    /// A regular file, the only kind with contents.
    File,
    /// A directory.
    Directory,
    /// A symbolic link, with its target.
    Symlink(Vec<u8>),
    /// Another name for the latest earlier member that has this path.
    HardLink(Vec<u8>),
    /// A named pipe.
    Fifo,
    /// A character device, with its major and minor numbers.
    CharDevice(u32, u32),
    /// A block device, with its major and minor numbers.
    BlockDevice(u32, u32),
}

impl MemberKind {
    /// The word for it in reports.
    pub(crate) const fn name(&self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Directory => "dir",
            Self::Symlink(_) => "symlink",
            Self::HardLink(_) => "hardlink",
            Self::Fifo => "fifo",
            Self::CharDevice(..) => "char",
            Self::BlockDevice(..) => "block",
        }
    }

    pub(crate) fn target(&self) -> Option<&[u8]> {
        match self {
            Self::Symlink(target) | Self::HardLink(target) => Some(target),
            _ => None,
        }
    }
}

/// Who owns a member. A name is empty where it is not known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Owner {
    /// The user's number.
    pub uid: u64,
    /// The group's number.
    pub gid: u64,
    /// The user's name.
    pub user: Vec<u8>,
    /// The group's name.
    pub group: Vec<u8>,
}

/// A run of bytes within a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub block: BlockId,
    pub offset: u32,
    pub len: u32,
}

impl Span {
    pub const fn range(self) -> std::ops::Range<usize> {
        self.offset as usize..self.offset as usize + self.len as usize
    }

    /// Whether `next` starts in the same block just where this ends.
    pub fn is_followed_by(self, next: Self) -> bool {
        self.block == next.block && self.range().end == next.range().start
    }
}

/// A run of a member's contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Stored(Span),
    Hole(u64),
    /// Bytes whose catalog record is lost. Never written.
    Unknown(u64),
}

impl Extent {
    pub const fn len(self) -> u64 {
        match self {
            Self::Stored(span) => span.len as u64,
            Self::Hole(len) | Self::Unknown(len) => len,
        }
    }

    pub const fn is_hole(&self) -> bool {
        matches!(self, Self::Hole(_))
    }

    /// Those of its bytes that lie in `range`, unless there are none.
    pub fn part(self, range: std::ops::Range<u64>) -> Option<Self> {
        let len = range.end.min(self.len()).checked_sub(range.start);
        let len = len.filter(|&len| len > 0)?;
        Some(match self {
            Self::Stored(span) => Self::Stored(Span {
                offset: span.offset + range.start as u32,
                len: len as u32,
                ..span
            }),
            Self::Hole(_) => Self::Hole(len),
            Self::Unknown(_) => Self::Unknown(len),
        })
    }

    pub const fn span(self) -> Option<Span> {
        match self {
            Self::Stored(span) => Some(span),
            _ => None,
        }
    }
}

pub type Digest = [u8; 32];

/// What the file system said of a file when it was read. Any write to the file, and any other file
/// put in its place, changes this, so `add` need not read a file whose stamp is as recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub inode: u64,
    /// The change time, in nanoseconds since 1970.
    pub changed: NonZeroI64,
}

impl Stamp {
    /// A directory has this one if it was a mount point. Another inode stands for one above it.
    pub const MOUNT_POINT: Self = Self {
        inode: 0,
        changed: NonZeroI64::new(1).expect("1 is not 0"),
    };
}

/// One file, directory, link or special file in an archive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// The name, as raw bytes with `/` between its parts.
    pub path: Vec<u8>,
    /// What it is.
    pub kind: MemberKind,
    /// The permission, set-id and sticky bits.
    pub mode: u32,
    /// When it was last modified.
    pub mtime: Timestamp,
    /// Who owns it. Members share an owner to save memory.
    pub owner: Arc<Owner>,
    /// Extended attributes, as names and values.
    pub xattrs: Vec<(Vec<u8>, Vec<u8>)>,
    pub(crate) size: u64,
    pub(crate) sha256: Option<Digest>,
    pub(crate) extents: Vec<Extent>,
    pub(crate) stamp: Option<Stamp>,
}

impl Member {
    /// A member with the usual mode for its kind, owned by user 0 and dated 1970.
    pub fn new(path: impl Into<Vec<u8>>, kind: MemberKind) -> Self {
        let mode = match kind {
            MemberKind::Directory => 0o755,
            MemberKind::Symlink(_) => 0o777,
            _ => 0o644,
        };
        Self {
            path: path.into(),
            kind,
            mode,
            mtime: Timestamp::default(),
            owner: Arc::default(),
            xattrs: Vec::new(),
            size: 0,
            sha256: None,
            extents: Vec::new(),
            stamp: None,
        }
    }

    /// The length of the contents, holes included. A hard link has that of its file.
    pub const fn size(&self) -> u64 {
        self.size
    }

    /// The SHA-256 of the contents, for a file or a hard link to one that was read from an archive.
    pub const fn sha256(&self) -> Option<&[u8; 32]> {
        self.sha256.as_ref()
    }

    /// Whether it is a file, or a hard link to one.
    pub(crate) fn has_contents(&self) -> bool {
        self.kind == MemberKind::File || self.sha256.is_some() || self.size > 0
    }

    /// Where its stored bytes lie, in order.
    pub(crate) fn spans(&self) -> impl Iterator<Item = Span> + Clone {
        self.extents.iter().filter_map(|extent| extent.span())
    }

    pub(crate) fn has_holes(&self) -> bool {
        self.extents.iter().any(Extent::is_hole)
    }

    /// Clears its size, SHA-256 and extents.
    pub(crate) fn forget_contents(&mut self) {
        self.size = 0;
        self.sha256 = None;
        self.extents = Vec::new();
    }

    /// A clone that lacks the extents before number `first`.
    pub(crate) fn part_from(&self, first: usize) -> Self {
        Self {
            path: self.path.clone(),
            kind: self.kind.clone(),
            owner: self.owner.clone(),
            xattrs: self.xattrs.clone(),
            extents: self.extents[first..].to_vec(),
            ..*self
        }
    }

    /// The blocks that hold its contents, in rising order.
    pub(crate) fn blocks(&self) -> Vec<BlockId> {
        let mut blocks: Vec<BlockId> = self.spans().map(|span| span.block).collect();
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }

    /// The room that its names and xattrs take.
    pub(crate) fn text_len(&self) -> usize {
        self.path.len()
            + self.kind.target().map_or(0, <[u8]>::len)
            + self.xattr_len()
            + limits::XATTR_WEIGHT * self.xattrs.len()
    }

    fn xattr_len(&self) -> usize {
        self.xattrs
            .iter()
            .map(|(name, value)| name.len() + value.len())
            .sum()
    }

    /// Fails unless the format can hold it.
    pub(crate) fn check(&self) -> Result<()> {
        for name in [Some(&self.path[..]), self.kind.target()]
            .into_iter()
            .flatten()
        {
            limits::NAME_BYTES.check_len(name.len())?;
            if name.is_empty() || name.contains(&0) {
                return Err(Error::invalid(
                    "a name or link target is empty or holds a zero byte",
                ));
            }
        }
        limits::OWNER_BYTES.check_len(self.owner.user.len().max(self.owner.group.len()))?;
        limits::XATTRS.check_len(self.xattrs.len())?;
        limits::XATTR_BYTES.check_len(self.xattr_len())?;
        if self.mode > 0o7777 || self.mtime.nanoseconds >= 1_000_000_000 {
            return Err(Error::invalid("a mode or a time is out of range"));
        }
        Ok(())
    }
}
