//! Running a block's nodes backwards, to get its bytes.

use super::block::{Body, FILTER_BYTES, FilterName, Node};
use super::routing;
use crate::filter::{Filter, Instance, Tree, guarded};
use crate::{Error, Result};

/// The filters that one block needs.
pub struct Decoder<'a> {
    filters: Vec<(FilterName<'a>, Instance)>,
    trees: &'a [Tree],
}

impl<'a> Decoder<'a> {
    /// Fails if this build lacks a filter, or if one would get more bytes than it can count.
    /// A split needs no filter: its name is only a label.
    pub fn new(root: &Node<'a>, trees: &'a [Tree]) -> Result<Self> {
        let mut names = Vec::new();
        let mut longest = 0;
        root.walk(&mut |node| {
            let stored_len = match &node.body {
                Body::Coder(phase) => phase.table.len().max(phase.payload.len()),
                Body::Transform { parameters, .. } => parameters.len(),
                Body::Split { .. } => 0,
            };
            longest = longest.max(node.len).max(stored_len);
            if !matches!(node.body, Body::Split { .. }) && !names.contains(&node.filter) {
                names.push(node.filter);
            }
        });
        FILTER_BYTES.check_len(longest)?;

        let filters = names
            .into_iter()
            .map(|name| Ok((name, Filter::decoder(name.name, name.version)?)));
        Ok(Self {
            filters: filters.collect::<Result<_>>()?,
            trees,
        })
    }

    fn instance(&self, node: &Node<'_>) -> Option<&Instance> {
        self.filters
            .iter()
            .find(|(name, _)| *name == node.filter)
            .map(|(_, instance)| instance)
    }

    /// The most memory that decoding `node` takes beside its output.
    pub fn memory(&self, node: &Node<'_>) -> u64 {
        let own = match (&node.body, self.instance(node)) {
            (Body::Coder(_), Some(Instance::Coder(coder))) => coder.memory(node.len),
            (Body::Transform { parameters, .. }, Some(Instance::Transform(transform))) => {
                // The parameters are unproven, and a panic over them is reported when they are used.
                let ask = || Ok(transform.memory(parameters, node.len));
                guarded(node.filter.name, ask).unwrap_or(0)
            }
            _ => 0,
        };
        let buffers = match node.body {
            Body::Split { routing: None, .. } => 0,
            _ => node.below().map(|below| below.len as u64).sum(),
        };

        // The nodes below are decoded one after another, and all before this node's own filter runs.
        let deepest = node
            .below()
            .map(|below| self.memory(below))
            .max()
            .unwrap_or(0);
        deepest.max(own as u64).saturating_add(buffers)
    }

    /// The bytes of `node`. Their room is taken only once the nodes below are decoded, so a long
    /// chain holds two of its stages at a time, and not all.
    pub fn decode(&self, node: &Node<'_>) -> Result<Vec<u8>> {
        let inputs = self.decode_inputs(node)?;
        let mut bytes = vec![0; node.len];
        self.run(node, &inputs, &mut bytes)?;
        Ok(bytes)
    }

    /// What the filter of `node` reads: a transform's streams, or the two side streams of a routed
    /// split and then its children.
    fn decode_inputs(&self, node: &Node<'_>) -> Result<Vec<Vec<u8>>> {
        match &node.body {
            Body::Coder(_) | Body::Split { routing: None, .. } => Ok(Vec::new()),
            // An empty stream has no node.
            Body::Transform { streams, .. } => streams
                .iter()
                .map(|stream| {
                    stream
                        .as_ref()
                        .map_or(Ok(Vec::new()), |node| self.decode(node))
                })
                .collect(),
            Body::Split { .. } => node.below().map(|below| self.decode(below)).collect(),
        }
    }

    /// Fills `out`, which has the length of `node`, from its `inputs`.
    fn run(&self, node: &Node<'_>, inputs: &[Vec<u8>], out: &mut [u8]) -> Result<()> {
        let name = node.filter.name;
        let mut inputs: Vec<&[u8]> = inputs.iter().map(Vec::as_slice).collect();
        match (&node.body, self.instance(node)) {
            (Body::Coder(phase), Some(Instance::Coder(coder))) => guarded(name, || {
                coder.decode(&phase.table, &phase.payload, self.trees, out)
            }),
            (Body::Transform { parameters, .. }, Some(Instance::Transform(transform))) => {
                guarded(name, || transform.inverse(parameters, &inputs, out))
            }
            (Body::Split { children, routing }, _) => match routing {
                None => self.decode_in_order(children, out),
                Some(routing) => {
                    let children = inputs.split_off(2);
                    routing::scatter(routing, inputs[0], inputs[1], children, out)
                }
            },
            _ => Err(Error::damaged(format!(
                "the filter {name} is used in a role that it does not have"
            ))),
        }
    }

    fn decode_in_order(&self, nodes: &[Node<'_>], mut out: &mut [u8]) -> Result<()> {
        for node in nodes {
            let (front, rest) = out.split_at_mut(node.len);
            self.run(node, &self.decode_inputs(node)?, front)?;
            out = rest;
        }
        Ok(())
    }
}
