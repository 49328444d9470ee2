//! The records that no index leads to, since a checkpoint or a prune record lists them.

use super::find::indexed;
use super::{RecordFile, Records, Tier};
use crate::error::At;
use crate::format::borrowing::Borrowing;
use crate::format::checkpoint::{Checkpoint, PlaceRow, PruneRecord, is_gathered};
use crate::format::ends::Header;
use crate::format::hashes::HashRecord;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::format::sealed::may_be_in_the_clear;
use crate::format::{BlockId, limits};
use crate::{Error, Result};

impl Records {
    /// Takes in the checkpoint of the snapshot that starts at byte `start`, and all that it leads to.
    pub(super) fn add_checkpoints(&mut self, file: RecordFile<'_>, start: u64) -> Result<()> {
        let memory = file.context.max_memory;
        let head = self.table.with_tag(Tag::CHECKPOINT).next();
        let head = head.ok_or_else(|| Error::damaged("a checkpoint is missing"))?;
        let summary = self
            .table
            .with_tag(Tag::SUMMARY)
            .filter(|place| place.offset < head.offset);
        file.will_read(summary.chain([head]));
        let newest = Checkpoint::parse(&self.body(file, head)?, memory).within(head)?;
        if newest.covers_to != start {
            return Err(Error::damaged("is not that of its snapshot").of(head));
        }
        self.table.renumber((newest.next_block.0..).map(BlockId));
        self.table.others.retain(|place| place.tag != Tag::SUMMARY);

        file.will_read(newest.tiers.iter().map(|row| row.place));
        let earlier = newest
            .tiers
            .iter()
            .filter(|row| row.place.tag == Tag::CHECKPOINT);
        limits::CHECKPOINT_TIERS.check_len(earlier.clone().count())?;
        for &row in earlier {
            self.expect_seal(row)?;
            let checkpoint =
                Checkpoint::parse(&self.body(file, row.place)?, memory).within(row.place)?;
            self.add_tier(row, &checkpoint)?;
            file.context.check_memory(self.table.memory())?;
        }
        self.add_tier(self.row(head, 0), &newest)?;
        self.table.others.sort_by_key(|place| place.offset);
        self.table.sort_blocks();
        Ok(())
    }

    fn add_tier(&mut self, own: PlaceRow, checkpoint: &Checkpoint) -> Result<()> {
        if self
            .tiers
            .last()
            .is_some_and(|last| last.covers_to >= checkpoint.covers_to)
        {
            return Err(Error::damaged("does not follow the checkpoint before it").of(own.place));
        }
        self.add_rows(&checkpoint.rows)?;
        let summary = checkpoint
            .rows
            .iter()
            .filter(|row| row.place.tag == Tag::SUMMARY);
        self.tiers.push(Tier {
            rows: summary.copied().chain([own]).collect(),
            covers_to: checkpoint.covers_to,
            depth: checkpoint.depth,
        });
        Ok(())
    }

    /// Fails unless the records of a prune stand just where the `header` calls for them.
    pub(super) fn check_shape_of_prune(&self, header: Header) -> Result<()> {
        let first_end = match self.tiers.last() {
            Some(last) => last.covers_to,
            None => self
                .table
                .with_tag(Tag::FOOTER)
                .next()
                .map_or(self.table.end, |footer| footer.offset),
        };
        let is_misplaced = |place: &&Place| match header.is_pruned && place.offset < first_end {
            true => is_gathered(place.tag) || matches!(place.tag, Tag::TIME | Tag::GATHERED),
            false => place.tag.is_of_prune(),
        };
        if let Some(&place) = self.table.others.iter().find(is_misplaced) {
            return Err(
                Error::damaged("is out of place for what the header says of pruning").of(place),
            );
        }
        let lacks = |tag| self.table.with_tag(tag).next().is_none();
        if header.is_pruned
            && self.tiers.is_empty()
            && (lacks(Tag::PRUNE) || lacks(Tag::SOLE_SUMMARY))
        {
            return Err(Error::damaged(
                "is said to be pruned, and lacks the records of a prune",
            ));
        }
        Ok(())
    }

    /// Fails unless each record of a prune is there twice, with the same body.
    pub fn check_both_copies(&self, file: RecordFile<'_>) -> Result<()> {
        for tag in [Tag::PRUNE, Tag::BORROWING, Tag::SOLE_SUMMARY] {
            let places = Vec::from_iter(self.table.with_tag(tag));
            let (first, second) = places.split_at(places.len() / 2);
            for (number, &place) in second.iter().enumerate() {
                let twin = first
                    .get(number)
                    .map(|&twin| self.body(file, twin))
                    .transpose()?;
                if twin != Some(self.body(file, place)?) {
                    return Err(Error::damaged("has no other copy that is the same").of(place));
                }
            }
        }
        Ok(())
    }

    /// Takes in what a prune has said of its blocks and its volumes, if the table has that.
    pub(super) fn add_pruned(&mut self, file: RecordFile<'_>) -> Result<()> {
        let memory = file.context.max_memory;
        let both = Vec::from_iter(
            self.table
                .others
                .iter()
                .copied()
                .filter(|place| place.tag.is_of_prune()),
        );
        if !both.is_empty() && self.tiers.is_empty() {
            file.will_read(both[..both.len() / 2].iter().copied());
        }

        if let Some(kept) =
            self.either_copy(file, Tag::PRUNE, |body| PruneRecord::parse(body, memory))?
        {
            if !self.were_searched {
                let later = (kept.next_block.0..).map(BlockId);
                self.table.renumber(kept.written.into_iter().chain(later));
            }
            self.add_rows(&kept.borrowed)?;
            self.table.sort_blocks();
        }
        let borrowing =
            self.either_copy(file, Tag::BORROWING, |body| Borrowing::parse(body, memory))?;
        self.borrowing = borrowing.unwrap_or_default();
        Ok(())
    }

    /// What the first whole record with this `tag` says. It fails if there are some, and none is whole.
    fn either_copy<T>(
        &self,
        file: RecordFile<'_>,
        tag: Tag,
        parse: impl Fn(&[u8]) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut damage = None;
        for place in self.table.with_tag(tag) {
            match self
                .body(file, place)
                .and_then(|body| parse(&body).within(place))
            {
                Err(error) if !error.ends_reading() => damage = damage.or(Some(error)),
                read => return read.map(Some),
            }
        }
        damage.map_or(Ok(None), Err)
    }

    fn add_rows(&mut self, rows: &[PlaceRow]) -> Result<()> {
        for &row in rows {
            let PlaceRow { place, id, .. } = row;
            place.tag.check_supported()?;
            self.expect_seal(row)?;
            if place.tag.is_block() {
                self.table.blocks.push((BlockId(id), place));
                continue;
            }
            if place.tag == Tag::HASHES {
                self.table.hash_keys.insert(place.offset, id);
            }
            self.table.others.push(place);
        }
        Ok(())
    }

    fn expect_seal(&mut self, row: PlaceRow) -> Result<()> {
        match (&mut self.seals, row.address) {
            (Some(seals), Some(address)) => seals.expect(row.place, address),
            (Some(_), None) if may_be_in_the_clear(row.place.tag) => {}
            (None, None) => {}
            _ => return Err(Error::damaged("is listed with the wrong kind of seal").of(row.place)),
        }
        Ok(())
    }

    /// How a list gives the record at `place`. `id` is as in [`PlaceRow`].
    pub fn row(&self, place: Place, id: u64) -> PlaceRow {
        let address = self
            .seals
            .as_ref()
            .and_then(|seals| seals.address_of(place));
        PlaceRow { place, id, address }
    }

    /// Each hash record with its key, in stored order. One that is damaged is left out.
    pub fn hash_records(&self, file: RecordFile<'_>) -> Result<Vec<PlaceRow>> {
        let (places, keys) = (self.table.with_tag(Tag::HASHES), &self.table.hash_keys);
        file.will_read(
            places
                .clone()
                .filter(|place| !keys.contains_key(&place.offset)),
        );
        let mut rows = Vec::new();
        for place in places {
            let read = || HashRecord::key_in(&self.body(file, place)?);
            match keys.get(&place.offset).copied().map_or_else(read, Ok) {
                Err(error) if error.ends_reading() => return Err(error),
                key => rows.extend(key.map(|key| self.row(place, key))),
            }
        }
        Ok(rows)
    }
}

/// The volumes that the archive in `file` borrows, as far as its index shows. It needs no key.
pub fn borrowing_of(file: RecordFile<'_>) -> Result<Borrowing> {
    let find = || {
        let header = file.check_header()?;
        if !header.is_pruned {
            return Ok(None);
        }
        let end = indexed::tail(file, header)?.map_or(file.len, |tail| tail.start);
        let places = indexed::up_to(file, end, |_| Ok(false))?.into_iter();
        let mut bodies = places
            .filter(|place| place.tag == Tag::BORROWING)
            .map(|place| file.body(place));
        let body = bodies
            .find(|body| body.as_ref().err().is_none_or(Error::ends_reading))
            .transpose()?;
        body.map(|body| Borrowing::parse(&body, file.context.max_memory))
            .transpose()
    };
    match find() {
        Err(error) if error.ends_reading() => Err(error),
        found => Ok(found.ok().flatten().unwrap_or_default()),
    }
}
