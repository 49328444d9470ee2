//! Reading blocks from a storage.

use super::block::{CodedBlock, LazyBlock};
use crate::catalog::BlockTable;
use crate::format::BlockId;
use crate::records::{RecordFile, Records, StoredBody};
use crate::{Error, Result};

/// Gives any block of an open archive by its number.
#[derive(Clone, Copy)]
pub struct BlockSource<'a> {
    pub file: RecordFile<'a>,
    pub records: &'a Records,
    pub table: &'a BlockTable,
    /// The part of the limit on memory that is not for blocks.
    pub reserved_memory: u64,
}

impl BlockSource<'_> {
    /// Tells a remote storage that `blocks` are next, in this order.
    pub fn will_fetch<'a>(self, blocks: impl IntoIterator<Item = &'a BlockId>) {
        let place_of = |&id| self.records.table.block(id);
        self.file.will_read(blocks.into_iter().filter_map(place_of));
    }

    /// Reads a block's record, and checks its CRC.
    pub fn fetch(self, id: BlockId) -> FetchedBlock {
        let place = self.records.table.block(id);
        FetchedBlock {
            id,
            len: self.table.decoded_len(id),
            body: place
                .ok_or_else(|| Error::damaged(format!("{id} is lost")))
                .and_then(|place| self.records.stored_body(self.file, place)),
        }
    }

    /// A block that can be decoded within the limit on memory.
    pub fn decodable(self, coded: CodedBlock) -> Result<LazyBlock> {
        let block = LazyBlock::new(coded, self.table.trees.clone())?;
        let need = block.footprint.working.saturating_add(block.footprint.held);
        let context = self.file.context;
        context.check_memory(need.saturating_add(self.reserved_memory))?;
        Ok(block)
    }

    /// The bytes that the records of `blocks` take.
    pub fn stored_len(self, blocks: &[BlockId]) -> u64 {
        let places = blocks.iter().filter_map(|&id| self.records.table.block(id));
        places.map(|place| u64::from(place.len)).sum()
    }
}

/// A block whose record has been read, and may still be sealed.
pub struct FetchedBlock {
    id: BlockId,
    len: Option<u32>,
    body: Result<StoredBody>,
}

impl FetchedBlock {
    pub fn open(self) -> CodedBlock {
        CodedBlock {
            id: self.id,
            len: self.len,
            record: self.body.and_then(|body| {
                let tag = body.place.tag;
                Ok((tag, body.open()?.into()))
            }),
        }
    }
}
