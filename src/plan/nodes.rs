//! Making the nodes of a block from what its filters give back.

use super::data::OwnedData;
use crate::Result;
use crate::filter::{Coder, Filter, Phase, Streams, guarded};
use crate::format::block::{Body, CodedPhase, FILTER_BYTES, FilterName, Node};
use crate::format::limits;

pub const fn name_of(filter: &Filter) -> FilterName<'static> {
    FilterName {
        name: filter.name,
        version: filter.version,
    }
}

/// The node of a transform that has made `streams` of `len` bytes. Each is freed once it is coded.
pub fn transform_node(
    filter: &Filter,
    len: usize,
    streams: Streams,
    code_stream: impl Fn(OwnedData) -> Result<Node<'static>>,
) -> Result<Node<'static>> {
    let mut nodes = Vec::new();
    for (bytes, hints) in streams.streams.into_iter().zip(streams.hints) {
        limits::STREAM_BYTES.check_len(bytes.len())?;
        FILTER_BYTES.check_len(bytes.len())?;
        let stream = OwnedData {
            bytes,
            joins: hints.joins,
            kind: hints.kind,
        };
        let node = (!stream.bytes.is_empty()).then(|| code_stream(stream));
        nodes.push(node.transpose()?);
    }

    Ok(Node {
        filter: name_of(filter),
        len,
        body: Body::Transform {
            parameters: streams.parameters.into(),
            streams: nodes,
        },
    })
}

pub fn coder_node(filter: &Filter, coder: &dyn Coder, phase: &Phase<'_>) -> Result<Node<'static>> {
    let mut coded = guarded(filter.name, || coder.encode(phase))?;
    coded.payload.shrink_to_fit();
    Ok(Node {
        filter: name_of(filter),
        len: phase.bytes().len(),
        body: Body::Coder(CodedPhase {
            table: coded.table.into(),
            payload: coded.payload.into(),
            tree: coded.tree,
            header_len: 0,
            table_reused: false,
        }),
    })
}
