//! Block records: one tree of split, transform and coder nodes.

mod read;
mod write;

use std::borrow::Cow;

use super::BlockId;
use super::limits::{self, Limit};
use super::record::Tag;
use crate::Result;

/// A filter as an archive names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FilterName<'a> {
    pub name: &'a str,
    pub version: u32,
}

/// The label of a split that parts the stretches that transforms have claimed from the other bytes.
/// No filter has this name.
pub const CLAIMS_LABEL: FilterName<'static> = FilterName {
    name: "claims",
    version: 1,
};

/// Filters count bits in a `usize`, and a byte's code has up to 15. With 32 bits this is 273 MiB,
/// which is more than a block but less than the longest stream. With 64 it is never reached.
pub const FILTER_BYTES: Limit = Limit::new(
    (usize::MAX / 15) as u64,
    "bytes for one filter on this machine",
);

#[derive(Debug)]
pub struct Block<'a> {
    pub id: BlockId,
    pub root: Node<'a>,
}

/// How `len` bytes are stored.
#[derive(Debug)]
pub struct Node<'a> {
    pub filter: FilterName<'a>,
    pub len: usize,
    pub body: Body<'a>,
}

#[derive(Debug)]
pub enum Body<'a> {
    Coder(CodedPhase<'a>),
    /// A stream with no bytes has no node.
    Transform {
        parameters: Cow<'a, [u8]>,
        streams: Vec<Option<Node<'a>>>,
    },
    /// Without `routing`, each child is one stretch, and they lie in order.
    Split {
        children: Vec<Node<'a>>,
        routing: Option<Box<Routing<'a>>>,
    },
}

#[derive(Debug)]
pub struct CodedPhase<'a> {
    pub table: Cow<'a, [u8]>,
    pub payload: Cow<'a, [u8]>,
    /// The trained tree that it needs. Known only to the writer.
    pub tree: Option<u8>,
    /// The bytes of the node other than table and payload. Known only to the reader.
    pub header_len: u8,
    /// The table is stored at an earlier node. Known only to the reader.
    pub table_reused: bool,
}

/// Which child each stretch of a split goes to.
#[derive(Debug)]
pub struct Routing<'a> {
    /// Every stretch but the last is a multiple of this.
    pub unit: usize,
    /// Where each child's first stretch starts.
    pub starts: Vec<usize>,
    pub lengths: Node<'a>,
    pub routes: Node<'a>,
}

// About what each kind of node stores beside its contents: a head, counts and lengths.
pub const CODER_FRAMING_LEN: usize = 4;
const TRANSFORM_FRAMING_LEN: usize = 3;
const STREAM_FRAMING_LEN: usize = 3;
const SPLIT_FRAMING_LEN: usize = 2;
const CHILD_FRAMING_LEN: usize = 2;
const ROUTED_CHILD_FRAMING_LEN: usize = 6;

/// The low three bits of a node's first varint.
mod shape {
    pub const CODER: u64 = 0;
    pub const CODER_REUSING_TABLE: u64 = 1;
    pub const TRANSFORM: u64 = 2;
    pub const SPLIT_IN_ORDER: u64 = 3;
    pub const SPLIT_ROUTED: u64 = 4;
    pub const BITS: u32 = 3;
}

impl<'a> Node<'a> {
    /// The nodes just below this one, in stored order.
    pub fn below(&self) -> impl Iterator<Item = &Node<'a>> {
        let (routing, children, streams) = match &self.body {
            Body::Coder(_) => (None, &[][..], &[][..]),
            Body::Transform { streams, .. } => (None, &[][..], &streams[..]),
            Body::Split { children, routing } => (routing.as_deref(), &children[..], &[][..]),
        };
        let sides = routing
            .into_iter()
            .flat_map(|routing| [&routing.lengths, &routing.routes]);
        sides.chain(children).chain(streams.iter().flatten())
    }

    /// Calls `visit` on this node and all below it, in stored order.
    pub fn walk<'n>(&'n self, visit: &mut impl FnMut(&'n Self)) {
        visit(self);
        self.below().for_each(|node| node.walk(visit));
    }

    /// Its stored size, to within a byte or two a node.
    pub fn stored_len(&self) -> usize {
        let own = match &self.body {
            Body::Coder(phase) => CODER_FRAMING_LEN + phase.table.len() + phase.payload.len(),
            Body::Transform {
                parameters,
                streams,
            } => TRANSFORM_FRAMING_LEN + parameters.len() + STREAM_FRAMING_LEN * streams.len(),
            Body::Split { children, routing } => {
                let child_len = match routing {
                    Some(_) => ROUTED_CHILD_FRAMING_LEN,
                    None => CHILD_FRAMING_LEN,
                };
                SPLIT_FRAMING_LEN + children.len() * child_len
            }
        };
        own + self.below().map(Self::stored_len).sum::<usize>()
    }
}

/// What a block has used of its limits so far. The writer and the reader count alike.
struct Budget {
    depth_limit: Limit,
    bytes_limit: Limit,
    nodes: usize,
    intermediate_bytes: u64,
}

impl Budget {
    /// The budget of a block of `raw_len` bytes, in a record of this tag.
    fn new(tag: Tag, raw_len: usize) -> Self {
        let (depth_limit, bytes_limit) = if tag == Tag::WIDE_BLOCK {
            (limits::WIDE_BLOCK_DEPTH, limits::WIDE_INTERMEDIATE_BYTES)
        } else {
            (limits::BLOCK_DEPTH, limits::intermediate_bytes(raw_len))
        };
        Self {
            depth_limit,
            bytes_limit,
            nodes: 0,
            intermediate_bytes: 0,
        }
    }

    fn spend_node(&mut self, depth: usize) -> Result<()> {
        self.depth_limit.check_len(depth)?;
        self.nodes = limits::BLOCK_NODES.check_len(self.nodes + 1)?;
        Ok(())
    }

    fn spend_stream(&mut self, len: u64) -> Result<()> {
        // An empty stream has no node but takes the room of one.
        if len == 0 {
            self.nodes = limits::BLOCK_NODES.check_len(self.nodes + 1)?;
        }
        self.intermediate_bytes = self.intermediate_bytes.saturating_add(len);
        self.bytes_limit.check(self.intermediate_bytes)?;
        limits::STREAM_BYTES.check(len)?;
        Ok(())
    }

    /// Spends on `node`, which lies at `depth`, and on all below it.
    fn spend_tree(&mut self, node: &Node<'_>, depth: usize) -> Result<()> {
        self.spend_node(depth)?;
        match &node.body {
            Body::Transform { streams, .. } => {
                for stream in streams {
                    self.spend_stream(stream.as_ref().map_or(0, |node| node.len as u64))?;
                }
            }
            Body::Split {
                routing: Some(routing),
                ..
            } => {
                self.spend_stream(routing.lengths.len as u64)?;
                self.spend_stream(routing.routes.len as u64)?;
            }
            _ => {}
        }
        node.below()
            .try_for_each(|below| self.spend_tree(below, depth + 1))
    }
}
