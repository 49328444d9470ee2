//! A batch: one catalog record and the blocks that it describes, which one thread codes.

use super::blocks::{Blocks, FillingBlock};
use super::settings::WriteSettings;
use crate::error::At;
use crate::format::BlockId;
use crate::format::block::{Block, Body};
use crate::format::catalog::{CatalogRecord, Entry};
use crate::format::decode::Decoder;
use crate::format::member::Span;
use crate::format::record::{Frame, body};
use crate::plan::{Allowance, BlockEncoder, Pace};
use crate::{Error, ErrorKind, Result};

/// These close a batch well within the limits of a catalog record.
const MAX_ENTRIES: usize = 1 << 15;
const MAX_EXTENTS: usize = 1 << 18;
const MAX_TEXT_BYTES: usize = 4 << 20;
/// Where each member has blocks of its own, a batch stays small, since its catalog record holds all their names.
const MAX_UNSOLID_BLOCKS: usize = 256;
const MAX_UNSOLID_BYTES: usize = 1 << 20;
/// A batch that stands for this many times the bytes that it holds has time for stronger filters,
/// which take about twice as long.
const TIME_TO_SPARE_FACTOR: u64 = 2;

#[derive(Default)]
pub struct Batch {
    pub catalog: CatalogRecord,
    pub blocks: Blocks,
    /// The members' bytes that it stands for, with holes and shared pieces.
    pub progress: u64,
    pub extents: usize,
    /// How many of the bytes that it holds replace pages of a large file.
    pub edit_bytes: u64,
    text_len: usize,
    /// Another batch of the same writer came before it.
    has_predecessor: bool,
}

/// What [`Batch::store`] did with some bytes.
pub struct Stored {
    /// Where the first of them went, unless there was room for none.
    pub span: Option<Span>,
    /// The batch must be submitted before any more bytes are stored.
    pub ends_batch: bool,
}

pub struct CodedBatch {
    /// The catalog record, and then the block records.
    pub records: Vec<Vec<u8>>,
    pub trees: Vec<u8>,
    pub progress: u64,
}

impl Batch {
    pub fn starting_at(first_member: u64, first_block: BlockId) -> Self {
        let catalog = CatalogRecord {
            first_member,
            first_block,
            ..CatalogRecord::default()
        };
        Self {
            catalog,
            ..Self::default()
        }
    }

    /// The empty batch that follows this one.
    pub fn successor(&mut self) -> Self {
        let first_block = BlockId(self.catalog.first_block.0 + self.blocks.count() as u64);
        Self {
            catalog: CatalogRecord {
                first_member: self.catalog.next_member(),
                first_block,
                ..CatalogRecord::default()
            },
            blocks: self.blocks.successor(),
            has_predecessor: true,
            ..Self::default()
        }
    }

    pub const fn has_room_for_extents(&self) -> bool {
        self.extents < MAX_EXTENTS
    }

    pub const fn has_room_for_members(&self, solid: bool) -> bool {
        self.catalog.entries.len() < MAX_ENTRIES
            && self.text_len < MAX_TEXT_BYTES
            && (solid
                || (self.blocks.count() < MAX_UNSOLID_BLOCKS
                    && self.blocks.expanded_len() < MAX_UNSOLID_BYTES))
    }

    pub fn add_entry(&mut self, entry: Entry) {
        self.text_len += entry.member.text_len();
        self.catalog.entries.push(entry);
    }

    /// Appends `bytes`, or a first part of them, to their plan's block. See [`Blocks::store`].
    pub fn store(
        &mut self,
        settings: &WriteSettings,
        plan: usize,
        bytes: &[u8],
        starts_member: bool,
    ) -> Stored {
        let placement = self.blocks.store(settings, plan, bytes, starts_member);
        let span = Span {
            block: BlockId(self.catalog.first_block.0 + placement.block as u64),
            offset: placement.offset as u32,
            len: placement.len as u32,
        };
        Stored {
            span: (span.len > 0).then_some(span),
            ends_batch: placement.ends_batch,
        }
    }

    pub fn code(mut self, settings: &WriteSettings) -> Result<CodedBatch> {
        let blocks = self.blocks.finish(settings);
        self.catalog.block_lens = blocks
            .iter()
            .map(|block| block.bytes.len() as u32)
            .collect();
        let catalog = self.catalog.to_record(settings.level.catalog_effort())?;
        if settings.verify
            && CatalogRecord::parse(self.catalog.tag(), &body(&catalog)?, u64::MAX).as_ref()
                != Ok(&self.catalog)
        {
            return Err(Error::new(
                ErrorKind::Filter,
                "a catalog record does not read back as it was written",
            ));
        }
        let held_len: u64 = blocks.iter().map(|block| block.bytes.len() as u64).sum();
        let pace = Pace {
            has_time_to_spare: self.progress >= TIME_TO_SPARE_FACTOR * held_len,
            is_edits: 2 * self.edit_bytes > held_len,
        };
        let growth: usize = blocks.iter().map(|block| block.scanner.growth()).sum();
        let at_start = Allowance::at_start(settings.level, held_len as usize + growth);
        let allowance = match (settings.is_exhaustive, self.has_predecessor) {
            (true, _) => Allowance::Exhaustive,
            (false, true) => Allowance::ROUTINE,
            // Every night starts anew, and would pay for it again.
            (false, false) if self.catalog.first_member > 0 => at_start.halved().halved(),
            (false, false) => at_start,
        };

        let mut coded = CodedBatch {
            records: vec![catalog],
            trees: Vec::new(),
            progress: self.progress,
        };
        for (open, id) in blocks
            .into_iter()
            .zip((self.catalog.first_block.0..).map(BlockId))
        {
            let effort = BlockEffort { pace, allowance };
            let record = code_block(open, id, settings, effort, &mut coded.trees)?;
            coded.records.push(record);
        }
        Ok(coded)
    }
}

/// How hard the trial tries on a block.
#[derive(Clone, Copy)]
pub struct BlockEffort {
    pub pace: Pace,
    pub allowance: Allowance,
}

/// The record for `block`. The numbers of the trees that it uses are added to `trees`.
pub fn code_block(
    block: FillingBlock,
    id: BlockId,
    settings: &WriteSettings,
    effort: BlockEffort,
    trees: &mut Vec<u8>,
) -> Result<Vec<u8>> {
    let expanded_len = block.scanner.expanded_len();
    let encoder = BlockEncoder::new(
        &settings.trees,
        settings.level,
        settings.expansion,
        expanded_len,
    )
    .at_pace(effort.pace)
    .with_allowance(effort.allowance);
    let claims = block.scanner.into_claims();
    let root =
        settings.plans[block.plan].encode_scanned(&encoder, &block.bytes, &block.joins, claims)?;
    root.walk(&mut |node| {
        if let Body::Coder(phase) = &node.body {
            trees.extend(phase.tree.filter(|tree| !trees.contains(tree)));
        }
    });
    let record = Block { id, root }.to_record().within(id)?;
    if settings.verify {
        verify(&record, &block.bytes, settings)
            .within(format_args!("{id} does not decode to what was written"))?;
    }
    Ok(record)
}

fn verify(record: &[u8], bytes: &[u8], settings: &WriteSettings) -> Result<()> {
    let body = body(record)?;
    let root = Block::parse(Frame::parse(record)?.tag, &body)?.root;
    let decoded = Decoder::new(&root, &settings.trees)?.decode(&root)?;
    if decoded == bytes {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::Filter, "the bytes differ"))
    }
}
