//! The contents that earlier snapshots have stored, and whether a new member can rely on them.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use crate::format::BlockId;
use crate::format::member::Digest;
use crate::{Error, Member, MemberKind, Reader};

/// The files of all snapshots whose blocks may be shared.
#[derive(Default)]
struct ShareableFiles {
    /// The latest for each SHA-256, with holes and without: a copy has those of its source.
    by_contents: HashMap<(Digest, bool), usize, RandomState>,
    sizes: HashSet<u64, RandomState>,
}

#[derive(Default)]
pub struct StoredContents {
    /// Made when first needed, so that a snapshot with no change does not pay for it.
    shareable: OnceLock<ShareableFiles>,
    /// Whether each block that has been checked is whole.
    checked_blocks: HashMap<BlockId, bool, RandomState>,
    /// What those checks found. The caller empties it.
    pub damage: Vec<Error>,
}

pub fn is_shareable(reader: &Reader<File>, member: &Member) -> bool {
    let mut spans = member.extents.iter().filter_map(|extent| extent.span());
    spans.all(|span| reader.is_shareable(span.block))
}

impl StoredContents {
    pub fn has_size(&self, reader: &Reader<File>, size: u64) -> bool {
        self.shareable(reader).sizes.contains(&size)
    }

    /// The index of the latest file that has these contents and may be shared.
    pub fn find(&self, reader: &Reader<File>, digest: Digest, has_holes: bool) -> Option<usize> {
        self.shareable(reader)
            .by_contents
            .get(&(digest, has_holes))
            .copied()
    }

    /// Whether every block of the member at `index` passes its CRC. A good file on disk must not be
    /// recorded as the same as damaged bytes.
    pub fn is_whole(&mut self, reader: &mut Reader<File>, index: usize) -> bool {
        let blocks = reader.history().all()[index].blocks();
        blocks.into_iter().all(|id| {
            *self.checked_blocks.entry(id).or_insert_with(|| {
                let damage = reader.check_block_record(id).err();
                let is_whole = damage.is_none();
                self.damage.extend(damage);
                is_whole
            })
        })
    }

    fn shareable(&self, reader: &Reader<File>) -> &ShareableFiles {
        self.shareable.get_or_init(|| {
            let mut files = ShareableFiles::default();
            for (index, member) in reader.history().all().iter().enumerate() {
                if let (MemberKind::File, Some(digest)) = (&member.kind, member.sha256)
                    && is_shareable(reader, member)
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
