//! Running a block's nodes backwards, to get its bytes.

use super::block::{Body, FilterName, Node, Routing};
use super::routing;
use crate::filter::{Filter, Instance, Tree, guarded};
use crate::{Error, Result};

/// The filters that one block needs.
pub struct Decoder<'a> {
    filters: Vec<(FilterName<'a>, Instance)>,
    trees: &'a [Tree],
}

impl<'a> Decoder<'a> {
    /// Fails if this build lacks a filter. A split needs none: its filter is only a label.
    pub fn new(root: &Node<'a>, trees: &'a [Tree]) -> Result<Self> {
        let mut names = Vec::new();
        root.walk(&mut |node| {
            if !matches!(node.body, Body::Split { .. }) && !names.contains(&node.filter) {
                names.push(node.filter);
            }
        });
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
                let ask = || Ok(transform.inverse_memory(parameters, node.len));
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

    /// Fills `out`, which has the length of `node`.
    pub fn decode(&self, node: &Node<'_>, out: &mut [u8]) -> Result<()> {
        let name = node.filter.name;
        match (&node.body, self.instance(node)) {
            (Body::Coder(phase), Some(Instance::Coder(coder))) => guarded(name, || {
                coder.decode(&phase.table, &phase.payload, self.trees, out)
            }),
            (
                Body::Transform {
                    parameters,
                    streams,
                },
                Some(Instance::Transform(transform)),
            ) => {
                let buffer = self.decode_all(node.below())?;
                // An empty stream has no node.
                let lens = streams
                    .iter()
                    .map(|stream| stream.as_ref().map_or(0, |node| node.len));
                let streams = slices(&buffer, lens);
                guarded(name, || transform.inverse(parameters, &streams, out))
            }
            (Body::Split { children, routing }, _) => match routing {
                None => self.decode_in_order(children.iter(), out),
                Some(routing) => self.decode_routed(node, routing, out),
            },
            _ => Err(Error::damaged(format!(
                "the filter {name} is used in a role that it does not have"
            ))),
        }
    }

    /// Below a routed split lie its two side streams, and then its children.
    fn decode_routed(&self, node: &Node<'_>, routing: &Routing<'_>, out: &mut [u8]) -> Result<()> {
        let buffer = self.decode_all(node.below())?;
        let mut parts = slices(&buffer, node.below().map(|below| below.len));
        let children = parts.split_off(2);
        routing::scatter(routing, parts[0], parts[1], children, out)
    }

    fn decode_in_order<'n>(
        &self,
        nodes: impl Iterator<Item = &'n Node<'n>>,
        mut out: &mut [u8],
    ) -> Result<()> {
        for node in nodes {
            let (front, rest) = out.split_at_mut(node.len);
            self.decode(node, front)?;
            out = rest;
        }
        Ok(())
    }

    /// The bytes of `nodes`, end to end.
    fn decode_all<'n>(&self, nodes: impl Iterator<Item = &'n Node<'n>>) -> Result<Vec<u8>> {
        let nodes: Vec<&Node<'_>> = nodes.collect();
        let mut buffer = vec![0; nodes.iter().map(|node| node.len).sum()];
        self.decode_in_order(nodes.into_iter(), &mut buffer)?;
        Ok(buffer)
    }
}

/// Cuts `buffer` into slices of these lengths.
fn slices(mut buffer: &[u8], lens: impl Iterator<Item = usize>) -> Vec<&[u8]> {
    lens.map(|len| buffer.split_off(..len).unwrap_or_default())
        .collect()
}
