//! Checking that each catalog record starts where the one before it ended.

use std::ops::Range;

use crate::format::BlockId;
use crate::format::catalog::CatalogRecord;
use crate::format::member::Extent;
use crate::text::counted;
use crate::{Error, Result};

/// What the next catalog record must start with.
#[derive(Default)]
pub struct CatalogSequence {
    pub next_member: u64,
    pub next_block: BlockId,
    /// The path and the size so far of a member that is to be resumed.
    unfinished: Option<(Vec<u8>, u64)>,
    /// The blocks that later records may not share, in rising runs.
    unshareable: Vec<Range<BlockId>>,
}

impl CatalogSequence {
    /// The size so far of the unfinished member, if the first entry of `record` goes on with it.
    pub fn resumed_size(&self, record: &CatalogRecord) -> Option<u64> {
        let (path, size) = self.unfinished.as_ref()?;
        let first = &record.entries[0];
        let resumes = record.first_member == self.next_member
            && first.member.path == *path
            && first.resumes_at >= Some(*size);
        resumes.then_some(*size)
    }

    /// Fails if records are missing between the last one and `record`.
    pub fn check_follows(&self, record: &CatalogRecord) -> Result<()> {
        let resumes_at = record.entries[0].resumes_at;
        if record.first_member == self.next_member
            && record.first_block == self.next_block
            && resumes_at == self.resumed_size(record)
            && resumes_at.is_some() == self.is_unfinished()
        {
            return Ok(());
        }
        let named = self.next_member + u64::from(self.is_unfinished());
        let block = record.first_block;
        Err(Error::damaged(
            match record.first_member.saturating_sub(named) {
                0 => format!("a catalog record before {block} is missing"),
                lost => format!(
                    "the catalog record that named {} before {block} is lost",
                    counted(lost, "member")
                ),
            },
        ))
    }

    /// Fails if one of `extents` lies before `first_block`, in a block that is not to be shared.
    pub fn check_sharing(&self, extents: &[Extent], first_block: BlockId) -> Result<()> {
        let mut spans = extents.iter().filter_map(|extent| extent.span());
        match spans.find(|span| span.block < first_block && !self.is_shareable(span.block)) {
            Some(span) => Err(Error::damaged(format!(
                "a member shares {}, which its catalog record forbids",
                span.block
            ))),
            None => Ok(()),
        }
    }

    /// Moves past `record`.
    pub fn advance(&mut self, record: &CatalogRecord) {
        if !record.shareable && !record.block_lens.is_empty() {
            self.forbid_sharing(record.first_block..record.end_block());
        }
        self.next_member = record.next_member();
        self.next_block = record.end_block();
        let unfinished = record.entries.last().filter(|last| last.unfinished);
        self.unfinished = unfinished.map(|last| (last.member.path.clone(), last.member.size));
    }

    pub(super) fn forbid_sharing(&mut self, blocks: Range<BlockId>) {
        match self.unshareable.last_mut() {
            Some(run) if run.end == blocks.start => run.end = blocks.end,
            _ => self.unshareable.push(blocks),
        }
    }

    pub fn is_shareable(&self, block: BlockId) -> bool {
        let run = self.unshareable.partition_point(|run| run.end <= block);
        self.unshareable
            .get(run)
            .is_none_or(|run| block < run.start)
    }

    pub const fn is_unfinished(&self) -> bool {
        self.unfinished.is_some()
    }
}
