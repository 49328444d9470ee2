//! Reading a block record. This checks every limit, and decodes nothing.

use super::{Block, Body, Budget, CodedPhase, FilterName, Node, Routing, shape};
use crate::filter::{Cursor, Filter};
use crate::format::record::Tag;
use crate::format::{BlockId, limits};
use crate::{Error, Result};

/// A recursive-descent parser. The budget bounds its depth, and all that it allocates.
struct NodeReader<'a> {
    cursor: Cursor<'a>,
    filters: Vec<FilterName<'a>>,
    /// The table of each node of shape [`shape::CODER`] so far, which later nodes may reuse.
    tables: Vec<&'a [u8]>,
    budget: Budget,
}

impl<'a> Block<'a> {
    /// The number of the block that `body` holds.
    pub fn id_in(body: &[u8]) -> Result<BlockId> {
        Cursor::new(body).varint().map(BlockId)
    }

    /// The block in the body of a record. Its `tag` says which limits hold.
    pub fn parse(tag: Tag, body: &'a [u8]) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        let id = BlockId(cursor.varint()?);
        let len = limits::BLOCK_BYTES.read(&mut cursor)?;
        let filters = (0..limits::BLOCK_FILTERS.read(&mut cursor)?)
            .map(|_| filter_name(&mut cursor))
            .collect::<Result<_>>()?;
        let mut reader = NodeReader {
            cursor,
            filters,
            tables: Vec::new(),
            budget: Budget::new(tag, len),
        };
        let root = reader.node(len, 1)?;
        reader.cursor.finish()?;
        Ok(Self { id, root })
    }
}

fn filter_name<'a>(cursor: &mut Cursor<'a>) -> Result<FilterName<'a>> {
    let name = str::from_utf8(cursor.counted_bytes()?)
        .ok()
        .filter(|name| Filter::is_name(name.as_bytes()));
    let name = name.ok_or_else(|| Error::damaged("a filter's name is malformed"))?;
    Ok(FilterName {
        name,
        version: cursor.at_most(u32::MAX as usize)? as u32,
    })
}

impl<'a> NodeReader<'a> {
    fn node(&mut self, len: usize, depth: usize) -> Result<Node<'a>> {
        self.budget.spend_node(depth)?;
        if len == 0 {
            return Err(Error::damaged("a node is empty"));
        }

        let left_at_head = self.cursor.rest().len();
        let head = self.cursor.varint()?;
        let filter = usize::try_from(head >> shape::BITS)
            .ok()
            .and_then(|number| self.filters.get(number));
        let filter =
            *filter.ok_or_else(|| Error::damaged("a node names no filter of its block"))?;
        let body = match head & ((1 << shape::BITS) - 1) {
            shape::CODER => self.coder(false, left_at_head)?,
            shape::CODER_REUSING_TABLE => self.coder(true, left_at_head)?,
            shape::TRANSFORM => self.transform(depth)?,
            shape::SPLIT_IN_ORDER => self.split(false, len, depth)?,
            shape::SPLIT_ROUTED => self.split(true, len, depth)?,
            _ => return Err(Error::damaged("a node is of no known shape")),
        };
        Ok(Node { filter, len, body })
    }

    /// `left_at_head` is how many bytes were unread at the node's start, for measuring its framing.
    fn coder(&mut self, table_reused: bool, left_at_head: usize) -> Result<Body<'a>> {
        let table = if table_reused {
            let number = self.cursor.at_most(usize::MAX)?;
            *self
                .tables
                .get(number)
                .ok_or_else(|| Error::damaged("a phase reuses a table that is not there"))?
        } else {
            let table = self.cursor.counted_bytes()?;
            self.tables.push(table);
            table
        };
        let payload = self.cursor.counted_bytes()?;
        let table_len = if table_reused { 0 } else { table.len() };
        let header_len =
            (left_at_head - self.cursor.rest().len() - table_len - payload.len()) as u8;
        Ok(Body::Coder(CodedPhase {
            table: table.into(),
            payload: payload.into(),
            tree: None,
            header_len,
            table_reused,
        }))
    }

    fn stream_len(&mut self) -> Result<usize> {
        let len = self.cursor.varint()?;
        self.budget.spend_stream(len)?;
        Ok(len as usize)
    }

    fn transform(&mut self, depth: usize) -> Result<Body<'a>> {
        let parameters = self.cursor.counted_bytes()?.into();
        let count = limits::TRANSFORM_STREAMS.read(&mut self.cursor)?;
        let lens = (0..count)
            .map(|_| self.stream_len())
            .collect::<Result<Vec<usize>>>()?;
        let streams = lens
            .into_iter()
            .map(|len| (len > 0).then(|| self.node(len, depth + 1)).transpose());
        Ok(Body::Transform {
            parameters,
            streams: streams.collect::<Result<_>>()?,
        })
    }

    fn split(&mut self, routed: bool, len: usize, depth: usize) -> Result<Body<'a>> {
        let count = limits::BLOCK_NODES.read(&mut self.cursor)?;
        if count == 0 {
            return Err(Error::damaged("a split has no children"));
        }

        // The last child has what the others leave.
        let mut left = len;
        let mut lens = Vec::new();
        for _ in 1..count {
            let child_len = self.cursor.at_most(left)?;
            left -= child_len;
            lens.push(child_len);
        }
        lens.push(left);

        let routing = routed
            .then(|| self.routing(count, len, depth))
            .transpose()?;
        let children = lens
            .into_iter()
            .map(|len| self.node(len, depth + 1))
            .collect::<Result<_>>()?;
        Ok(Body::Split { children, routing })
    }

    fn routing(&mut self, children: usize, len: usize, depth: usize) -> Result<Box<Routing<'a>>> {
        let unit = self.cursor.at_most(len)?;
        let last_start = (len - 1)
            .checked_div(unit)
            .ok_or_else(|| Error::damaged("a split has a unit of zero"))?;
        let starts = (0..children)
            .map(|_| Ok(self.cursor.at_most(last_start)? * unit))
            .collect::<Result<_>>()?;
        let lengths_len = self.stream_len()?;
        let routes_len = self.stream_len()?;
        let lengths = self.node(lengths_len, depth + 1)?;
        let routes = self.node(routes_len, depth + 1)?;
        Ok(Box::new(Routing {
            unit,
            starts,
            lengths,
            routes,
        }))
    }
}
