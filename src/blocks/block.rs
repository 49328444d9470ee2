//! One block, before and after it is decoded.

use std::sync::{Arc, LazyLock, Weak};

use bytes::Bytes;

use crate::error::At;
use crate::filter::Tree;
use crate::format::BlockId;
use crate::format::block::{Block, Node};
use crate::format::decode::Decoder;
use crate::format::member::Span;
use crate::format::record::Tag;
use crate::{Error, Result};

/// A block as the archive stores it.
#[derive(Clone)]
pub struct CodedBlock {
    pub id: BlockId,
    /// The length that the catalog gives it, unless that is lost.
    pub len: Option<u32>,
    /// Its record's tag and body, or why there are none.
    pub record: Result<(Tag, Bytes)>,
}

/// The memory that a block takes.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    /// Its coded and its decoded bytes.
    pub held: u64,
    /// What its filters take on top of that while they run.
    pub working: u64,
}

impl CodedBlock {
    pub fn lost(id: BlockId, cause: Error) -> Self {
        Self {
            id,
            len: None,
            record: Err(cause),
        }
    }

    pub fn body_len(&self) -> u64 {
        self.record
            .as_ref()
            .map_or(0, |(_, body)| body.len() as u64)
    }

    pub fn parse(&self) -> Result<Node<'_>> {
        let (tag, body) = self.record.as_ref().map_err(Error::clone)?;
        let block = Block::parse(*tag, body).within(self.id)?;
        if block.id != self.id || self.len.is_some_and(|len| len as usize != block.root.len) {
            return Err(
                Error::damaged("is not the block that its catalog record describes").of(self.id),
            );
        }
        Ok(block.root)
    }

    fn footprint(&self) -> Result<Footprint> {
        let root = self.parse()?;
        let mut nodes = 0;
        root.walk(&mut |_| nodes += 1);
        let filters = Decoder::new(&root, &[]).within(self.id)?.memory(&root);
        Ok(Footprint {
            held: self.body_len() + root.len as u64,
            working: filters.saturating_add(nodes * size_of::<Node<'_>>() as u64),
        })
    }

    fn decode(&self, trees: &[Tree]) -> Result<Bytes> {
        let root = self.parse()?;
        let decoder = Decoder::new(&root, trees).within(self.id)?;
        Ok(decoder.decode(&root).within(self.id)?.into())
    }
}

type Decode = Box<dyn FnOnce() -> Result<Bytes> + Send>;

/// A block that is decoded by the first thread to ask for its bytes. Clones share the result.
#[derive(Clone)]
pub struct LazyBlock {
    pub id: BlockId,
    pub footprint: Footprint,
    decoded: Arc<LazyLock<Result<Bytes>, Decode>>,
}

/// A block for as long as something else holds it.
pub struct WeakBlock {
    id: BlockId,
    footprint: Footprint,
    decoded: Weak<LazyLock<Result<Bytes>, Decode>>,
}

impl WeakBlock {
    pub fn upgrade(&self) -> Option<LazyBlock> {
        Some(LazyBlock {
            id: self.id,
            footprint: self.footprint,
            decoded: self.decoded.upgrade()?,
        })
    }
}

impl LazyBlock {
    /// Fails only for a block past a limit of the format. Damage is kept for whoever asks for the
    /// bytes, so that it is reported with the members that it costs.
    pub fn new(coded: CodedBlock, trees: Arc<[Tree]>) -> Result<Self> {
        let footprint = match coded.footprint() {
            Err(error) if error.ends_reading() => return Err(error),
            footprint => footprint.unwrap_or_default(),
        };
        let id = coded.id;
        let decode: Decode = Box::new(move || coded.decode(&trees));
        Ok(Self {
            id,
            footprint,
            decoded: Arc::new(LazyLock::new(decode)),
        })
    }

    pub fn bytes(&self) -> Result<&Bytes> {
        LazyLock::force(&self.decoded)
            .as_ref()
            .map_err(Error::clone)
    }

    pub fn downgrade(&self) -> WeakBlock {
        WeakBlock {
            id: self.id,
            footprint: self.footprint,
            decoded: Arc::downgrade(&self.decoded),
        }
    }

    pub fn is_decoded(&self) -> bool {
        LazyLock::get(&self.decoded).is_some()
    }

    /// The bytes of `span`, which names this block.
    pub fn slice(&self, span: Span) -> Result<Bytes> {
        let bytes = self.bytes()?;
        if span.range().end > bytes.len() {
            return Err(Error::damaged(format!(
                "reaches past the end of {}",
                self.id
            )));
        }
        Ok(bytes.slice(span.range()))
    }
}
