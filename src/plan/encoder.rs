//! Passing bytes through a chain, to get a tree of nodes.

use std::borrow::Cow;
use std::sync::LazyLock;

use super::pricer::ChainPricer;
use super::trial::{self, Bid};
use crate::filter::{
    Chain, Coder, Cost, Filter, Findings, Histogram, Instance, Partition, Phase, Step, Survey, Tree, guarded,
};
use crate::format::block::{Body, CodedPhase, FilterName, Node, Routing};
use crate::format::limits;
use crate::format::routing::SideStreams;
use crate::{Error, ErrorKind, Result};

/// How much of a long phase is coded to price a chain's alternatives.
const SAMPLE_LEN: usize = 256 << 10;
/// A coder node's head and two lengths, as [`Node::stored_len`] counts them.
const CODER_FRAMING: Cost = Cost::from_bytes(4);

/// Bytes on their way through a chain, with what is already known about them.
pub struct Input<'a> {
    pub bytes: &'a [u8],
    pub joins: &'a [usize],
    pub histogram: Option<Histogram>,
}

impl<'a> From<&'a [u8]> for Input<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self { bytes, joins: &[], histogram: None }
    }
}

pub struct Encoder<'a> {
    trees: &'a [Tree],
}

const fn name(filter: &Filter) -> FilterName<'static> {
    FilterName { name: filter.name, version: filter.version }
}

impl<'a> Encoder<'a> {
    pub const fn new(trees: &'a [Tree]) -> Self {
        Self { trees }
    }

    /// Holds a trial among the first stage's alternatives, and sends the bytes through the winner.
    pub fn chain(&self, stages: &[Vec<Step>], input: Input<'_>) -> Result<Node<'static>> {
        let (alternatives, rest) = (&stages[0], &stages[1..]);
        let phase = Phase::new(input.bytes, self.trees).with_histogram(input.histogram);
        let (winner, node) = trial::hold(alternatives, |step| {
            if let Instance::Coder(coder) = &step.instance
                && let Some(price) =
                    guarded(step.filter.name, || Ok(coder.price(phase.histogram(), self.trees)))?
            {
                return Ok(Bid { cost: price + CODER_FRAMING, node: None });
            }
            Bid::sampled(&[input.bytes], SAMPLE_LEN, |sample| {
                self.step(step, rest, &Phase::new(sample, self.trees), &[])
            })
        })?;
        node.map_or_else(|| self.step(winner, rest, &phase, input.joins), Ok)
    }

    fn step(
        &self,
        step: &Step,
        rest: &[Vec<Step>],
        phase: &Phase<'_>,
        joins: &[usize],
    ) -> Result<Node<'static>> {
        let bytes = phase.bytes();
        let body = match &step.instance {
            Instance::Coder(coder) => code(step.filter, &**coder, phase)?,
            Instance::Transform(transform) => {
                let made = guarded(step.filter.name, || transform.forward(bytes))?;
                made.streams
                    .iter()
                    .try_for_each(|stream| limits::STREAM_BYTES.check_len(stream.len()).map(drop))?;
                let streams = made.streams.into_iter().map(|stream| {
                    (!stream.is_empty()).then(|| self.chain(rest, stream[..].into())).transpose()
                });
                Body::Transform {
                    parameters: made.parameters.into(),
                    streams: streams.collect::<Result<_>>()?,
                }
            }
            Instance::Partitioner(_) => {
                let partition = self.partition(step, rest, bytes, joins)?;
                return self.split(step.filter, bytes, partition, |_, bytes, findings| {
                    self.chain(
                        rest,
                        Input {
                            bytes,
                            joins: &[],
                            histogram: findings.histogram.map(|histogram| *histogram),
                        },
                    )
                });
            }
        };
        Ok(Node { filter: name(step.filter), len: bytes.len(), body })
    }

    /// Runs a partitioner, and checks that it covered the bytes.
    pub fn partition(
        &self,
        step: &Step,
        rest: &[Vec<Step>],
        bytes: &[u8],
        joins: &[usize],
    ) -> Result<Partition> {
        let Instance::Partitioner(partitioner) = &step.instance else {
            return Err(Error::invalid(format!("{} is not a partitioner", step.filter.name)));
        };
        guarded(step.filter.name, || {
            let partition = partitioner.partition(&Survey {
                bytes,
                joins,
                pricer: &ChainPricer::new(rest, self.trees),
            })?;
            if partition.stretches.iter().try_fold(0usize, |sum, stretch| sum.checked_add(stretch.len))
                != Some(bytes.len())
            {
                return Err(Error::new(ErrorKind::Filter, "its stretches do not cover the bytes"));
            }
            Ok(partition.compacted())
        })
    }

    /// Builds the split node for `partition`, with `code_phase` making each child from its number and bytes.
    pub fn split(
        &self,
        filter: &Filter,
        bytes: &[u8],
        partition: Partition,
        mut code_phase: impl FnMut(usize, &[u8], Findings) -> Result<Node<'static>>,
    ) -> Result<Node<'static>> {
        let Partition { stretches, phases } = partition;
        limits::BLOCK_NODES
            .check_len(phases.len())
            .map_err(|error| error.advise("use larger phases or a smaller --block-size"))?;
        let mut lens = vec![0; phases.len()];
        stretches.iter().for_each(|stretch| lens[stretch.phase] += stretch.len);
        let (mut gathered, mut rest): (Vec<Cow<'_, [u8]>>, _) =
            (vec![Cow::Borrowed(&[]); phases.len()], bytes);
        for stretch in &stretches {
            let (piece, whole_len) = (rest.split_off(..stretch.len).unwrap_or_default(), lens[stretch.phase]);
            match &mut gathered[stretch.phase] {
                Cow::Owned(buffer) => buffer.extend_from_slice(piece),
                empty if piece.len() == whole_len => *empty = piece.into(),
                empty => {
                    empty.to_mut().reserve_exact(whole_len);
                    empty.to_mut().extend_from_slice(piece);
                }
            }
        }
        let in_order = stretches.iter().enumerate().all(|(index, stretch)| stretch.phase == index);
        let routing =
            (!in_order).then(|| self.routing(SideStreams::new(&stretches, phases.len()))).transpose()?;
        drop(stretches);
        let children = gathered
            .into_iter()
            .zip(phases)
            .enumerate()
            .map(|(number, (bytes, findings))| code_phase(number, &bytes, findings));
        let body = Body::Split { children: children.collect::<Result<_>>()?, routing };
        Ok(Node { filter: name(filter), len: bytes.len(), body })
    }

    fn routing(&self, sides: SideStreams) -> Result<Box<Routing<'static>>> {
        static SIDE_CHAIN: LazyLock<Result<Chain>> = LazyLock::new(|| "store,huffman,ans".parse());
        let stages = SIDE_CHAIN.as_ref().map_err(Error::clone)?.stages();
        let (lengths, routes) =
            (self.chain(stages, sides.lengths[..].into())?, self.chain(stages, sides.routes[..].into())?);
        Ok(Box::new(Routing { unit: sides.unit, starts: sides.starts, lengths, routes }))
    }
}

fn code(filter: &Filter, coder: &dyn Coder, phase: &Phase<'_>) -> Result<Body<'static>> {
    let mut coded = guarded(filter.name, || coder.encode(phase))?;
    coded.payload.shrink_to_fit();
    let (table, payload) = (coded.table.into(), coded.payload.into());
    Ok(Body::Coder(CodedPhase { table, payload, tree: coded.tree, header_len: 0, table_reused: false }))
}
