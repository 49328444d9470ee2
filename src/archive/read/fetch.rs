//! Reading blocks from a file, for the block store.
//!
//! A sealed block's memory is known only once it is open, and must be checked before it is decoded.
//! So opening is a job of its own, which the workers do a step ahead of decoding.

use std::io::{Read, Seek};
use std::sync::Arc;

use super::catalog::Catalog;
use super::delivery::Delivery;
use super::records::{RecordFile, RecordTable, StoredBody};
use super::schedule::ReadStep;
use super::store::{CodedBlock, LazyBlock};
use crate::archive::pool::{JobHandle, Pool};
use crate::filter::Tree;
use crate::format::BlockId;
use crate::{Error, Result};

/// A block whose record has been read, and may still be sealed.
pub struct FetchedBlock {
    id: BlockId,
    len: Option<u32>,
    body: Result<StoredBody>,
}

impl FetchedBlock {
    pub fn read<R: Read + Seek>(
        file: &mut RecordFile<R>,
        records: &RecordTable,
        catalog: &Catalog,
        id: BlockId,
    ) -> Self {
        Self {
            id,
            len: catalog.blocks.get(&id).map(|entry| entry.len),
            body: records
                .block(id)
                .ok_or_else(|| Error::damaged(format!("{id} is lost")))
                .and_then(|place| file.stored_body(place)),
        }
    }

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

/// A step whose blocks are being opened.
pub struct FetchedStep<'a> {
    step: ReadStep<'a>,
    blocks: JobHandle<Vec<CodedBlock>>,
}

impl<'a> FetchedStep<'a> {
    pub fn start(step: ReadStep<'a>, blocks: Vec<FetchedBlock>, pool: &Pool) -> Self {
        let open = move || Ok(blocks.into_iter().map(FetchedBlock::open).collect());
        Self {
            step,
            blocks: pool.short(open),
        }
    }

    /// Waits until the blocks are open, and hands the step on.
    pub fn submit(
        self,
        delivery: &mut Delivery<'a>,
        trees: &Arc<[Tree]>,
        pool: &Pool,
    ) -> Result<()> {
        let blocks = pool.join(self.blocks)?.into_iter();
        let blocks = blocks.map(|coded| LazyBlock::new(coded, trees.clone()));
        delivery.submit(self.step, blocks.collect::<Result<_>>()?)
    }
}

/// The bytes that the records of `blocks` take.
pub fn stored_len(records: &RecordTable, blocks: &[BlockId]) -> u64 {
    let places = blocks.iter().filter_map(|&id| records.block(id));
    places.map(|place| u64::from(place.len)).sum()
}
