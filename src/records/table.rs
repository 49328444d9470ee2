//! Where the records of a file lie.

use std::collections::HashMap;
use std::ops::Range;

use crate::Result;
use crate::format::BlockId;
use crate::format::borrowing::FIRST_ADDRESS;
use crate::format::ends::HEADER_LEN;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::format::snapshot::check_order;

/// The places of an archive's records.
#[derive(Default)]
pub struct RecordTable {
    /// The block records, by rising number.
    pub blocks: Vec<(BlockId, Place)>,
    /// All other records, in stored order.
    pub others: Vec<Place>,
    /// The keys of the hash records that a checkpoint has listed, by their offsets.
    pub hash_keys: HashMap<u64, u64>,
    /// The byte after the last footer, or after the last record if no footer was found.
    pub end: u64,
}

impl RecordTable {
    /// The table of all the records up to byte `end`, whose blocks are numbered as they come.
    pub fn in_order(places: Vec<Place>, end: u64) -> Result<Self> {
        let mut table = Self {
            end,
            ..Self::default()
        };
        // Those after a checkpoint's snapshots start with a footer.
        let mut previous = places
            .first()
            .filter(|first| first.tag == Tag::FOOTER && first.offset > HEADER_LEN as u64)
            .map(|_| Tag::INDEX);
        for place in places {
            place.tag.check_supported()?;
            check_order(previous.replace(place.tag), place)?;
            if place.tag.is_block() {
                let id = BlockId(table.blocks.len() as u64);
                table.blocks.push((id, place));
            } else {
                table.others.push(place);
            }
        }
        Ok(table)
    }

    /// Gives the blocks these `ids` in turn.
    pub fn renumber(&mut self, ids: impl Iterator<Item = BlockId>) {
        for ((id, _), new) in self.blocks.iter_mut().zip(ids) {
            *id = new;
        }
    }

    /// The records with this tag, which is no block's.
    pub fn with_tag(&self, tag: Tag) -> impl DoubleEndedIterator<Item = Place> + Clone {
        self.others
            .iter()
            .copied()
            .filter(move |place| place.tag == tag)
    }

    /// Orders blocks that were found by a search. Of several with one number, the first stays.
    pub fn sort_blocks(&mut self) {
        self.blocks.sort_by_key(|(id, _)| *id);
        self.blocks.dedup_by_key(|(id, _)| *id);
    }

    /// Every record: the blocks, and then the others.
    pub fn places(&self) -> impl Iterator<Item = Place> {
        let blocks = self.blocks.iter().map(|(_, place)| place);
        blocks.chain(&self.others).copied()
    }

    pub fn block(&self, id: BlockId) -> Option<Place> {
        let index = self.blocks.binary_search_by_key(&id, |(id, _)| *id).ok()?;
        Some(self.blocks[index].1)
    }

    pub const fn len(&self) -> usize {
        self.blocks.len() + self.others.len()
    }

    pub const fn memory(&self) -> u64 {
        (self.len() * size_of::<(BlockId, Place)>()) as u64
    }

    /// Forgets the records that start in any of `ranges`, which rise.
    pub fn forget(&mut self, ranges: &[Range<u64>]) {
        let stays = |place: &Place| {
            let range = ranges.get(ranges.partition_point(|range| range.end <= place.offset));
            range.is_none_or(|range| place.offset < range.start)
        };
        self.blocks.retain(|(_, place)| stays(place));
        self.others.retain(stays);
    }

    /// Forgets the records from byte `end` on.
    pub fn truncate(&mut self, end: u64) {
        self.blocks
            .retain(|(_, place)| !(end..FIRST_ADDRESS).contains(&place.offset));
        self.others.retain(|place| place.offset < end);
        self.end = end;
    }
}
