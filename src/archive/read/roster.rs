//! Joining the entries of all catalog records into whole members.

use std::collections::HashMap;
use std::ops::Range;

use crate::format::BlockId;
use crate::format::catalog::{Catalog, Entry};
use crate::format::member::Extent;
use crate::text::counted;
use crate::{Error, Member, MemberKind, Result};

/// Checks that each catalog record starts where the one before it ended.
#[derive(Default)]
pub struct Sequence {
    next_member: u64,
    pub next_block: BlockId,
    /// The path and the size so far of a member that is to be resumed.
    unfinished: Option<(Vec<u8>, u64)>,
    /// The blocks that later records may not share, in rising runs.
    unshared: Vec<Range<BlockId>>,
}

/// How a catalog record follows the one before it.
pub struct Seam {
    /// Its first entry goes on with the unfinished member.
    pub continues: bool,
    pub damage: Option<Error>,
}

impl Sequence {
    /// Moves past `catalog`. The bytes of its first member that lost records held become an unknown extent.
    pub fn follow(&mut self, catalog: &mut Catalog) -> Seam {
        let (first, unfinished) = (&mut catalog.entries[0], self.unfinished.take());
        let expected = (self.next_member, self.next_block, unfinished.as_ref().map(|(_, size)| *size));
        let known = unfinished.filter(|(path, size)| {
            catalog.first_member == self.next_member
                && *path == first.member.path
                && first.resumes_at >= Some(*size)
        });
        let unknown = first.resumes_at.unwrap_or(0) - known.as_ref().map_or(0, |(_, size)| *size);
        if unknown > 0 {
            first.member.extents.insert(0, Extent::Unknown(unknown));
        }
        let whole = expected == (catalog.first_member, catalog.first_block, first.resumes_at)
            && known.is_some() == first.resumes_at.is_some();
        let nameless =
            catalog.first_member.saturating_sub(self.next_member + u64::from(expected.2.is_some()));
        let gap = (!whole).then(|| match nameless {
            0 => Error::damaged(format!("a catalog record before {} is missing", catalog.first_block)),
            _ => Error::damaged(format!(
                "the catalog record that named {} before {} is lost",
                counted(nameless, "member"),
                catalog.first_block
            )),
        });
        let damage = gap.or(self.check_sharing(catalog).err());
        (self.next_member, self.next_block) = (catalog.next_member(), catalog.end_block());
        self.unfinished = catalog
            .entries
            .last()
            .filter(|last| last.unfinished)
            .map(|last| (last.member.path.clone(), last.member.size));
        Seam { continues: known.is_some(), damage }
    }

    fn check_sharing(&mut self, catalog: &Catalog) -> Result<()> {
        let is_unshared = |block: BlockId| {
            self.unshared
                .get(self.unshared.partition_point(|run| run.end <= block))
                .is_some_and(|run| run.start <= block)
        };
        let mut spans =
            catalog.entries.iter().flat_map(|entry| &entry.member.extents).filter_map(|extent| extent.span());
        let forbidden = spans.find(|span| is_unshared(span.block));
        match self.unshared.last_mut() {
            _ if catalog.shared_later || catalog.block_lens.is_empty() => {}
            Some(run) if run.end == catalog.first_block => run.end = catalog.end_block(),
            _ => self.unshared.push(catalog.first_block..catalog.end_block()),
        }
        forbidden.map_or(Ok(()), |span| {
            Err(Error::damaged(format!("a member shares {}, which its catalog record forbids", span.block)))
        })
    }

    pub const fn is_unfinished(&self) -> bool {
        self.unfinished.is_some()
    }
}

/// What the catalog says of a block.
#[derive(Clone, Copy)]
pub struct Described {
    pub len: u32,
    /// The first block under the same catalog record.
    pub batch: BlockId,
}

#[derive(Default)]
pub struct Roster {
    pub members: Vec<Member>,
    pub blocks: HashMap<BlockId, Described, foldhash::fast::RandomState>,
    /// For each hard link, the member that it finally names.
    pub link_targets: HashMap<usize, usize>,
    pub sequence: Sequence,
    pub memory: u64,
}

impl Roster {
    /// Takes in the next catalog record, and says if any before it are missing.
    pub fn add(&mut self, mut catalog: Catalog) -> Option<Error> {
        let Seam { mut continues, damage } = self.sequence.follow(&mut catalog);
        for (id, &len) in (catalog.first_block.0..).zip(&catalog.block_lens) {
            self.blocks.entry(BlockId(id)).or_insert(Described { len, batch: catalog.first_block });
        }
        for Entry { member, .. } in catalog.entries {
            let owner = &member.owner;
            self.memory += (size_of::<Extent>() * member.extents.len()) as u64;
            match self.members.last_mut().filter(|_| std::mem::take(&mut continues)) {
                Some(last) => {
                    last.extents.extend(member.extents);
                    (last.size, last.sha256) = (member.size, member.sha256);
                }
                None => {
                    self.memory +=
                        (size_of::<Member>() + 64 + member.text_len() + owner.user.len() + owner.group.len())
                            as u64;
                    self.members.push(member);
                }
            }
        }
        damage
    }

    /// Gives each hard link the size and checksum of its file.
    pub fn resolve_links(&mut self) {
        fn target(member: &Member) -> Option<&[u8]> {
            member.kind.target().filter(|_| matches!(member.kind, MemberKind::HardLink(_)))
        }
        let mut latest: HashMap<&[u8], Option<usize>> =
            self.members.iter().filter_map(target).map(|name| (name, None)).collect();
        for (index, member) in self.members.iter().enumerate() {
            let resolved = target(member).map_or(Some(index), |name| latest[name]);
            if let Some(file) = resolved.filter(|&file| file != index) {
                self.link_targets.insert(index, file);
            }
            if let Some(entry) = latest.get_mut(&member.path[..]) {
                *entry = resolved.filter(|&file| self.members[file].kind != MemberKind::Directory);
            }
        }
        for (&link, &file) in &self.link_targets {
            (self.members[link].size, self.members[link].sha256) =
                (self.members[file].size, self.members[file].sha256);
        }
    }
}
