//! A step: some blocks that one thread decodes, and the parts of members that can then be delivered.

use std::borrow::Borrow;
use std::ops::Range;

use bytes::Bytes;
use sha2::{Digest as _, Sha256};

use crate::error::At;
use crate::filter::Tree;
use crate::format::BlockId;
use crate::format::block::{Block, Node};
use crate::format::decode::Decoder;
use crate::format::member::{Digest, Extent, Span};
use crate::{Error, Member, Result};

/// Some of a member's extents.
pub struct Part<M> {
    pub member: M,
    pub extents: Range<usize>,
    pub first: bool,
    pub last: bool,
}

impl<M: Borrow<Member>> Part<M> {
    pub fn extents(&self) -> &[Extent] {
        &self.member.borrow().extents[self.extents.clone()]
    }

    /// The one span that holds the whole member, which can be hashed as soon as its block is decoded.
    pub fn whole_span(&self) -> Option<Span> {
        match self.extents() {
            [only] if self.first && self.last => only.span(),
            _ => None,
        }
    }
}

/// A block's body, or why there is none.
pub struct StoredBlock {
    pub id: BlockId,
    /// The length that the catalog gives it, unless that is lost.
    pub len: Option<u32>,
    pub body: Result<Vec<u8>>,
}

/// Which of a step's bytes later steps need.
pub enum Keep {
    Spans(Vec<Span>),
    /// All of them, perhaps: a pipe does not tell.
    Everything,
}

pub struct Step<M> {
    pub blocks: Vec<StoredBlock>,
    pub parts: Vec<Part<M>>,
    pub keep: Keep,
}

/// A step's blocks by rising number, and the digest of each part that lay whole in them.
pub struct Decoded {
    pub blocks: Vec<(BlockId, Result<Bytes>)>,
    pub digests: Vec<Option<Digest>>,
}

/// What a parsed node takes.
const NODE_MEMORY: u64 = size_of::<Node<'_>>() as u64;

impl StoredBlock {
    pub fn parse(&self) -> Result<Node<'_>> {
        let block = Block::parse(self.body.as_ref().map_err(Error::clone)?).at(self.id)?;
        if block.id != self.id || self.len.is_some_and(|len| len as usize != block.root.len) {
            return Err(Error::damaged(format!(
                "{} is not the block that its catalog record describes",
                self.id
            )));
        }
        Ok(block.root)
    }

    /// The memory that it takes until it is delivered, and what its filters take on top while they run.
    pub fn memory(&self) -> Result<(u64, u64)> {
        let root = self.parse()?;
        let mut nodes = 0;
        root.walk(&mut |_| nodes += 1);
        let held = self.body.as_ref().map_or(0, Vec::len) + root.len;
        Ok((held as u64, Decoder::new(&root, &[]).at(self.id)?.memory(&root) + nodes * NODE_MEMORY))
    }

    fn decode(&self, trees: &[Tree]) -> Result<Bytes> {
        let root = self.parse()?;
        let decoder = Decoder::new(&root, trees).at(self.id)?;
        let mut bytes = vec![0; root.len];
        decoder.decode(&root, &mut bytes).at(self.id)?;
        Ok(bytes.into())
    }
}

impl Decoded {
    pub fn new(blocks: Vec<StoredBlock>, whole_spans: Vec<Option<Span>>, trees: &[Tree]) -> Self {
        let mut decoded = Self {
            blocks: blocks.into_iter().map(|block| (block.id, block.decode(trees))).collect(),
            digests: Vec::new(),
        };
        decoded.blocks.sort_by_key(|(id, _)| *id);
        let digest = |span: Option<Span>| {
            Some(Sha256::digest(decoded.block(span?.block)?.as_ref().ok()?.get(span?.range())?).into())
        };
        decoded.digests = whole_spans.into_iter().map(digest).collect();
        decoded
    }

    /// Whether `parts` take less than a quarter of these blocks.
    pub fn is_mostly_unwanted<M: Borrow<Member>>(&self, parts: &[Part<M>]) -> bool {
        let spans = parts.iter().flat_map(Part::extents).filter_map(|extent| extent.span());
        let wanted: u64 =
            spans.filter(|span| self.block(span.block).is_some()).map(|span| u64::from(span.len)).sum();
        wanted < self.blocks.iter().flat_map(|(_, block)| block).map(|block| block.len() as u64 / 4).sum()
    }

    pub fn block(&self, id: BlockId) -> Option<&Result<Bytes>> {
        self.blocks.binary_search_by_key(&id, |(id, _)| *id).ok().map(|index| &self.blocks[index].1)
    }
}
