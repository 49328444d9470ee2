//! Joining the records other than blocks into members and their extents.

use std::ops::Range;

use super::{BlockTable, History};
use crate::context::Context;
use crate::error::At;
use crate::format::catalog::{CatalogRecord, Entry};
use crate::format::index::Place;
use crate::format::member::Extent;
use crate::format::record::Tag;
use crate::format::snapshot::{self as records, SnapshotRecord, SnapshotTime};
use crate::format::{BlockId, trees};
use crate::text::Escaped;
use crate::{Error, MemberKind, Result};

/// What one record added to the catalog. Only a pipe acts on it at once.
pub enum CatalogChange {
    Nothing,
    Batch(CatalogBatch),
    /// Another snapshot began.
    Snapshot,
    /// The members with these paths were removed.
    Removal(Vec<Vec<u8>>),
}

/// The members and blocks of one catalog record.
pub struct CatalogBatch {
    /// Indices into the history.
    pub members: Range<usize>,
    /// How many extents the first member had before, if an earlier record began it.
    pub resumed_after: Option<usize>,
    /// A later record goes on with the last member.
    pub unfinished: bool,
    pub first_block: BlockId,
    pub block_lens: Vec<u32>,
    /// Later records may have extents in these blocks.
    pub shareable: bool,
}

/// All that the records other than blocks say.
#[derive(Default)]
pub struct Catalog {
    pub history: History,
    pub blocks: BlockTable,
    /// What was found wrong in records that could be used all the same. The caller empties it.
    pub damage: Vec<Error>,
}

impl Catalog {
    /// Whether [`add`](Self::add) has a use for records with this tag.
    pub fn reads(tag: Tag) -> bool {
        let is_of_snapshots = matches!(tag, Tag::SNAPSHOT | Tag::TIME | Tag::REMOVAL);
        tag.is_catalog() || tag.is_trained() || is_of_snapshots
    }

    /// Takes in the next record. `body` is an error if the record is damaged.
    pub fn add(
        &mut self,
        place: Place,
        body: Result<Vec<u8>>,
        context: &Context,
    ) -> Result<CatalogChange> {
        if place.tag == Tag::SNAPSHOT {
            self.begin_snapshot(place, body);
            return Ok(CatalogChange::Snapshot);
        }
        let body = body?;
        match place.tag {
            tag if tag.is_trained() => {
                let mut known = self.blocks.trees.to_vec();
                trees::parse_into(tag, &body, &mut known).within(place)?;
                self.blocks.trees = known.into();
                Ok(CatalogChange::Nothing)
            }
            Tag::TIME => {
                self.history
                    .set_time(SnapshotTime::parse(&body).within(place)?);
                Ok(CatalogChange::Nothing)
            }
            Tag::REMOVAL => {
                let paths = records::parse_removal(&body, context.max_memory).within(place)?;
                for path in &paths {
                    self.history.remove(path);
                }
                Ok(CatalogChange::Removal(paths))
            }
            tag if tag.is_catalog() => {
                let record = CatalogRecord::parse(tag, &body, context.max_memory).within(place)?;
                self.add_entries(record, context).map(CatalogChange::Batch)
            }
            tag if tag.is_of_prune() => {
                Err(Error::damaged("is in an archive that was not pruned").of(place))
            }
            _ => Ok(CatalogChange::Nothing),
        }
    }

    /// A snapshot begins even where its record is damaged: only its time is lost then.
    fn begin_snapshot(&mut self, place: Place, body: Result<Vec<u8>>) {
        let record = body.and_then(|body| SnapshotRecord::parse(&body).within(place));
        let expected = self.history.last_number() + 1;
        match &record {
            Err(error) => self.damage.push(error.clone()),
            Ok(record) if record.number != expected || self.blocks.sequence.is_unfinished() => {
                let cause = format!(
                    "{place} does not follow a whole snapshot {}",
                    record.number - 1
                );
                self.damage.push(Error::damaged(cause));
            }
            Ok(_) => {}
        }
        self.history.begin_snapshot(place.offset, record.ok());
    }

    fn add_entries(
        &mut self,
        mut record: CatalogRecord,
        context: &Context,
    ) -> Result<CatalogBatch> {
        let mut problem = self.blocks.sequence.check_follows(&record).err();
        let resumed_size = self.blocks.sequence.resumed_size(&record);
        let resumed_after = resumed_size.and_then(|_| Some(self.history.last()?.extents.len()));
        let first_index = self.history.len() - usize::from(resumed_after.is_some());
        let unfinished = record.entries.last().is_some_and(|last| last.unfinished);
        self.blocks.sequence.advance(&record);
        self.history.digest_count += record.digest_count();

        // The part of the first member that lost records described keeps its room.
        let first = &mut record.entries[0];
        let unknown = first.resumes_at.unwrap_or(0) - resumed_size.unwrap_or(0);
        if unknown > 0 {
            first.member.extents.insert(0, Extent::Unknown(unknown));
        }

        self.blocks.add(record.first_block, &record.block_lens);
        for (number, mut entry) in (record.first_member..).zip(record.entries) {
            if let Err(error) = self.fill_in_copy(&mut entry) {
                problem.get_or_insert(error);
            }
            if let Err(error) = self
                .blocks
                .sequence
                .check_sharing(&entry.member.extents, record.first_block)
            {
                problem.get_or_insert(error);
            }
            if number == record.first_member && resumed_after.is_some() {
                self.history.resume_last(entry.member);
            } else {
                self.history.push(number, entry.member)?;
            }
            context.check_memory(self.history.memory())?;
        }

        self.damage.extend(problem);
        Ok(CatalogBatch {
            members: first_index..self.history.len(),
            resumed_after,
            unfinished,
            first_block: record.first_block,
            block_lens: record.block_lens,
            shareable: record.shareable,
        })
    }

    /// Gives a copy the contents of its source. Without one it has no checksum, and counts as lost.
    pub(super) fn fill_in_copy(&self, entry: &mut Entry) -> Result<()> {
        let Some(number) = entry.copy_of else {
            return Ok(());
        };
        let source = self
            .history
            .by_number(number)
            .filter(|source| source.kind == MemberKind::File);
        let source = source.ok_or_else(|| {
            Error::damaged("is a copy of a file that is lost").of(Escaped(&entry.member.path))
        })?;
        entry.member.size = source.size;
        entry.member.sha256 = source.sha256;
        entry.member.extents.clone_from(&source.extents);
        Ok(())
    }
}
