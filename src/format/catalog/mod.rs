//! Catalog records: the members whose bytes lie in the blocks that follow.

mod read;
mod stamp;
mod write;

use super::member::Member;
use super::{BlockId, unzigzag, zigzag};

/// All of a member, or the part of it that one catalog record describes.
///
/// The member's extents are those of this part, and its size is where the part ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub member: Member,
    /// Where in the contents this part starts, if an earlier record holds the part before it.
    pub resumes_at: Option<u64>,
    /// A later record goes on with this member, and has its SHA-256.
    pub unfinished: bool,
    /// The number of an earlier file that has the same contents. The record then stores no extents,
    /// size or SHA-256 for this one.
    pub copy_of: Option<u64>,
}

impl Entry {
    /// The entry for all of `member`.
    pub const fn whole(member: Member) -> Self {
        Self {
            member,
            resumes_at: None,
            unfinished: false,
            copy_of: None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CatalogRecord {
    /// The place of the first entry's member among all the members of the archive.
    pub first_member: u64,
    pub first_block: BlockId,
    /// The length of each block that follows.
    pub block_lens: Vec<u32>,
    /// Later records may refer to these blocks.
    pub shareable: bool,
    pub entries: Vec<Entry>,
}

/// The bits of an entry's first byte.
mod head {
    pub const KIND: u8 = 0x07;
    pub const FILE: u8 = 0;
    pub const DIRECTORY: u8 = 1;
    pub const SYMLINK: u8 = 2;
    pub const HARD_LINK: u8 = 3;
    pub const FIFO: u8 = 4;
    pub const CHAR_DEVICE: u8 = 5;
    pub const BLOCK_DEVICE: u8 = 6;
    /// The kind of a copy, which only a record of the tag for copies may have.
    pub const COPY: u8 = 7;
    pub const RESUMES: u8 = 0x08;
    pub const UNFINISHED: u8 = 0x10;
    pub const NEW_OWNER: u8 = 0x20;
    pub const XATTRS: u8 = 0x40;
    pub const EXTRA: u8 = 0x80;
}

/// The low two bits of an extent's first varint.
mod form {
    pub const HOLE: u64 = 0;
    /// The bytes that follow the previous fresh extent.
    pub const FRESH: u64 = 1;
    /// The first unclaimed bytes of another of this record's blocks.
    pub const FRESH_ELSEWHERE: u64 = 2;
    pub const SHARED: u64 = 3;
}

impl CatalogRecord {
    /// How many SHA-256s it stores.
    pub fn digest_count(&self) -> u64 {
        self.entries
            .iter()
            .filter(|entry| entry.member.sha256.is_some())
            .count() as u64
    }

    pub fn end_block(&self) -> BlockId {
        BlockId(self.first_block.0 + self.block_lens.len() as u64)
    }

    /// The place of `block` among this record's blocks.
    pub fn position(&self, block: BlockId) -> Option<usize> {
        (self.first_block..self.end_block())
            .contains(&block)
            .then(|| (block.0 - self.first_block.0) as usize)
    }

    /// The member that the next record starts with.
    pub fn next_member(&self) -> u64 {
        self.first_member
            + self
                .entries
                .iter()
                .filter(|entry| !entry.unfinished)
                .count() as u64
    }
}
