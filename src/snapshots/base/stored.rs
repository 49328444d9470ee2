//! The contents that earlier snapshots have stored, and whether a new member can rely on them.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use crate::format::BlockId;
use crate::format::member::Digest;
use crate::{Archive, Error, Member, MemberKind};

/// The files of all snapshots whose blocks may be shared.
#[derive(Default)]
struct ShareableFiles {
    /// The latest for each SHA-256, with holes and without: a copy has those of its source.
    by_contents: HashMap<(Digest, bool), usize, RandomState>,
    sizes: HashSet<u64, RandomState>,
}

pub struct StoredContents {
    archive: Archive,
    /// Made when first needed, so that a snapshot with no change does not pay for it.
    shareable: OnceLock<ShareableFiles>,
    /// Blocks are taken to be whole without being read.
    is_trusted: bool,
    /// Whether each block that has been checked is whole.
    checked_blocks: HashMap<BlockId, bool, RandomState>,
    /// What those checks found. The caller empties it.
    pub damage: Vec<Error>,
}

impl StoredContents {
    pub fn new(archive: Archive, is_trusted: bool) -> Self {
        Self {
            archive,
            is_trusted,
            shareable: OnceLock::new(),
            checked_blocks: HashMap::default(),
            damage: Vec::new(),
        }
    }

    pub fn is_shareable(&self, member: &Member) -> bool {
        let sequence = &self.archive.opened.blocks.sequence;
        member.spans().all(|span| sequence.is_shareable(span.block))
    }

    pub fn has_size(&self, size: u64) -> bool {
        self.shareable().sizes.contains(&size)
    }

    /// The index of the latest file that has these contents and may be shared.
    pub fn find(&self, digest: Digest, has_holes: bool) -> Option<usize> {
        self.shareable()
            .by_contents
            .get(&(digest, has_holes))
            .copied()
    }

    /// Whether every block of the member at `index` passes its CRC. A good file on disk must not be
    /// recorded as the same as damaged bytes.
    pub fn is_whole(&mut self, index: usize) -> bool {
        let blocks = self.archive.opened.history()[index].blocks();
        blocks.into_iter().all(|id| self.is_block_whole(id))
    }

    /// Whether a new extent may lie in this block.
    pub fn can_rely_on(&mut self, id: BlockId) -> bool {
        self.archive.opened.blocks.sequence.is_shareable(id) && self.is_block_whole(id)
    }

    fn is_block_whole(&mut self, id: BlockId) -> bool {
        if self.is_trusted {
            return true;
        }
        // The writer, which gets the file next, reports that.
        if self.archive.opened.context.check_cancelled().is_err() {
            return false;
        }
        *self.checked_blocks.entry(id).or_insert_with(|| {
            let damage = self
                .archive
                .reading()
                .blocks()
                .fetch(id)
                .open()
                .record
                .err();
            let is_whole = damage.is_none();
            self.damage.extend(damage);
            is_whole
        })
    }

    fn shareable(&self) -> &ShareableFiles {
        self.shareable.get_or_init(|| {
            let mut files = ShareableFiles::default();
            for (index, member) in self.archive.opened.history().iter().enumerate() {
                if let (MemberKind::File, Some(digest)) = (&member.kind, member.sha256)
                    && self.is_shareable(member)
                {
                    files
                        .by_contents
                        .insert((digest, member.has_holes()), index);
                    files.sizes.insert(member.size);
                }
            }
            files
        })
    }
}
