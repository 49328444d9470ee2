//! Writing a block record.

use std::collections::HashMap;

use super::{Block, Body, Budget, CodedPhase, FilterName, Node, Routing, shape};
use crate::Result;
use crate::filter::put_varint;
use crate::format::record::{self, Tag};
use crate::format::{limits, put_counted};

/// A shorter table takes no more room than a reference to it.
const SHORTEST_REUSED_TABLE: usize = 3;

/// Writes nodes in preorder, and stores each distinct table once.
struct NodeWriter<'a> {
    out: &'a mut Vec<u8>,
    filters: Vec<FilterName<'a>>,
    /// The number of each table written so far, by its bytes.
    tables: HashMap<&'a [u8], usize>,
    table_count: usize,
}

impl Node<'_> {
    /// The tag of the record of a block with this root: the wide one only if it is past the limits
    /// of the other, which every release reads.
    pub fn block_tag(&self) -> Result<Tag> {
        let fits = |tag| Budget::new(tag, self.len).spend_tree(self, 1);
        if fits(Tag::BLOCK).is_ok() {
            return Ok(Tag::BLOCK);
        }
        fits(Tag::WIDE_BLOCK)?;
        Ok(Tag::WIDE_BLOCK)
    }
}

impl Block<'_> {
    pub fn to_record(&self) -> Result<Vec<u8>> {
        let mut filters = Vec::new();
        self.root.walk(&mut |node| {
            if !filters.contains(&node.filter) {
                filters.push(node.filter);
            }
        });

        record::build(self.root.block_tag()?, |out| {
            out.reserve(self.root.stored_len() + 1024);
            put_varint(out, self.id.0);
            put_varint(out, limits::BLOCK_BYTES.check_len(self.root.len)? as u64);
            put_varint(out, limits::BLOCK_FILTERS.check_len(filters.len())? as u64);
            for filter in &filters {
                put_counted(out, filter.name.as_bytes());
                put_varint(out, filter.version.into());
            }
            NodeWriter {
                out,
                filters,
                tables: HashMap::new(),
                table_count: 0,
            }
            .node(&self.root)
        })
    }
}

impl<'a> NodeWriter<'a> {
    fn put(&mut self, number: usize) {
        put_varint(self.out, number as u64);
    }

    fn put_head(&mut self, node: &Node<'_>, shape: u64) {
        let filter = self
            .filters
            .iter()
            .take_while(|&&filter| filter != node.filter)
            .count();
        put_varint(self.out, (filter as u64) << shape::BITS | shape);
    }

    /// The count of a split's children, and their lengths. The last one has the rest.
    fn put_children(&mut self, children: &[Node<'_>]) {
        self.put(children.len());
        for child in &children[..children.len() - 1] {
            self.put(child.len);
        }
    }

    fn node(&mut self, node: &'a Node<'a>) -> Result<()> {
        match &node.body {
            Body::Coder(phase) => self.coder(node, phase),
            Body::Transform {
                parameters,
                streams,
            } => {
                self.put_head(node, shape::TRANSFORM);
                put_counted(self.out, parameters);
                self.put(limits::TRANSFORM_STREAMS.check_len(streams.len())?);
                for stream in streams {
                    self.put(stream.as_ref().map_or(0, |stream| stream.len));
                }
            }
            Body::Split {
                children,
                routing: None,
            } => {
                self.put_head(node, shape::SPLIT_IN_ORDER);
                self.put_children(children);
            }
            Body::Split {
                children,
                routing: Some(routing),
            } => {
                self.put_head(node, shape::SPLIT_ROUTED);
                self.put_children(children);
                self.put_routing(routing);
            }
        }
        node.below().try_for_each(|below| self.node(below))
    }

    fn coder(&mut self, node: &Node<'_>, phase: &'a CodedPhase<'a>) {
        if let Some(&earlier) = self.tables.get(&*phase.table) {
            self.put_head(node, shape::CODER_REUSING_TABLE);
            self.put(earlier);
        } else {
            self.put_head(node, shape::CODER);
            put_counted(self.out, &phase.table);
            if phase.table.len() >= SHORTEST_REUSED_TABLE {
                self.tables.insert(&phase.table, self.table_count);
            }
            self.table_count += 1;
        }
        put_counted(self.out, &phase.payload);
    }

    fn put_routing(&mut self, routing: &Routing<'_>) {
        self.put(routing.unit);
        for start in &routing.starts {
            self.put(start / routing.unit);
        }
        self.put(routing.lengths.len);
        self.put(routing.routes.len);
    }
}
