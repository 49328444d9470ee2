//! A batch: one catalog record and the blocks that it describes, which one thread codes.

use super::options::Settings;
use crate::error::At;
use crate::format::BlockId;
use crate::format::block::{Block, Body};
use crate::format::catalog::{Catalog, Entry};
use crate::format::decode::Decoder;
use crate::format::member::Span;
use crate::format::record::body;
use crate::{Error, ErrorKind, Result};

/// These close a batch well within the limits of a catalog record.
const MAX_ENTRIES: usize = 1 << 15;
const MAX_EXTENTS: usize = 1 << 18;
const MAX_TEXT_BYTES: usize = 4 << 20;
/// Where each member has blocks of its own, a batch stays small, since its catalog record holds all their names.
const MAX_UNSOLID_BLOCKS: usize = 256;
const MAX_UNSOLID_BYTES: usize = 1 << 20;

struct OpenBlock {
    plan: usize,
    bytes: Vec<u8>,
    joins: Vec<usize>,
}

#[derive(Default)]
pub struct Batch {
    pub catalog: Catalog,
    blocks: Vec<OpenBlock>,
    pub raw_len: usize,
    /// The members' bytes that it stands for, with holes and shared pieces.
    pub progress: u64,
    pub extents: usize,
    text_len: usize,
}

pub struct CodedBatch {
    /// The catalog record, and then the block records.
    pub records: Vec<Vec<u8>>,
    pub trees: Vec<u8>,
    pub progress: u64,
}

impl Batch {
    /// The empty batch that follows this one.
    pub fn successor(&self) -> Self {
        let first_block = BlockId(self.catalog.first_block.0 + self.blocks.len() as u64);
        Self {
            catalog: Catalog { first_member: self.catalog.next_member(), first_block, ..Catalog::default() },
            ..Self::default()
        }
    }

    pub const fn has_room_for_extents(&self) -> bool {
        self.extents < MAX_EXTENTS
    }

    pub const fn has_room_for_members(&self, solid: bool) -> bool {
        self.catalog.entries.len() < MAX_ENTRIES
            && self.text_len < MAX_TEXT_BYTES
            && (solid || (self.blocks.len() < MAX_UNSOLID_BLOCKS && self.raw_len < MAX_UNSOLID_BYTES))
    }

    pub fn add_entry(&mut self, entry: Entry) {
        self.text_len += entry.member.text_len();
        self.catalog.entries.push(entry);
    }

    /// Appends a piece to its plan's block. `starts_member` says that the member has no bytes in this batch yet.
    pub fn store(&mut self, settings: &Settings, plan: usize, piece: &[u8], starts_member: bool) -> Span {
        let shared = self
            .blocks
            .iter()
            .rposition(|block| block.plan == plan)
            .filter(|_| settings.solid || !starts_member);
        let position = shared.unwrap_or_else(|| {
            let capacity = if settings.solid && self.blocks.is_empty() { settings.block_size } else { 0 };
            self.blocks.push(OpenBlock { plan, bytes: Vec::with_capacity(capacity), joins: Vec::new() });
            self.blocks.len() - 1
        });
        let block = &mut self.blocks[position];
        let offset = block.bytes.len();
        block.joins.extend((starts_member && offset > 0).then_some(offset));
        block.bytes.extend_from_slice(piece);
        self.raw_len += piece.len();
        Span {
            block: BlockId(self.catalog.first_block.0 + position as u64),
            offset: offset as u32,
            len: piece.len() as u32,
        }
    }

    pub fn code(mut self, settings: &Settings) -> Result<CodedBatch> {
        self.catalog.block_lens = self.blocks.iter().map(|block| block.bytes.len() as u32).collect();
        let catalog = self.catalog.to_record(settings.level.catalog_effort())?;
        if settings.verify && Catalog::parse(&body(&catalog)?, u64::MAX).as_ref() != Ok(&self.catalog) {
            return Err(Error::new(
                ErrorKind::Filter,
                "a catalog record does not read back as it was written",
            ));
        }
        let mut coded = CodedBatch { records: vec![catalog], trees: Vec::new(), progress: self.progress };
        for (open, id) in self.blocks.into_iter().zip((self.catalog.first_block.0..).map(BlockId)) {
            let root = settings.plans[open.plan].encode(&open.bytes, &open.joins, &settings.trees)?;
            root.walk(&mut |node| {
                if let Body::Coder(phase) = &node.body {
                    coded.trees.extend(phase.tree.filter(|tree| !coded.trees.contains(tree)));
                }
            });
            let record = Block { id, root }.to_record().at(id)?;
            if settings.verify {
                verify(&record, &open.bytes, settings)
                    .at(format_args!("{id} does not decode to what was written"))?;
            }
            coded.records.push(record);
        }
        Ok(coded)
    }
}

fn verify(record: &[u8], bytes: &[u8], settings: &Settings) -> Result<()> {
    let body = body(record)?;
    let root = Block::parse(&body)?.root;
    let mut decoded = vec![0; root.len];
    Decoder::new(&root, &settings.trees)?.decode(&root, &mut decoded)?;
    if decoded == bytes { Ok(()) } else { Err(Error::new(ErrorKind::Filter, "the bytes differ")) }
}
