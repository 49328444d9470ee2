//! Passing bytes through a chain, to get a tree of nodes.

use std::cell::Cell;
use std::sync::LazyLock;

use super::allowance::Allowance;
use super::data::{Data, OwnedData};
use super::expansion::Expansion;
use super::inverse_check::check_inverse;
use super::level::{Level, Pace};
use super::nodes::{coder_node, name_of, transform_node};
use super::recompress::{self, AfterClaims};
use super::sample::SampleSize;
use super::scanner::{Claimed, Scanner};
use super::split::split_node;
use super::trial::{self, Priced};
use crate::filter::{
    Chain, ChainPricer, Cost, Input, Instance, Partition, Phase, Stage, Step, Streams, Survey,
    Tree, guarded,
};
use crate::format::block::{CODER_FRAMING_LEN, Node};
use crate::{Error, Result};

/// How much of a long phase is coded to price a chain's alternatives.
const SAMPLE_LEN: usize = 256 << 10;

/// What all the filters of one block are run with.
pub struct BlockEncoder<'a> {
    trees: &'a [Tree],
    pub(super) level: Level,
    pub(super) expansion: Expansion,
    pub(super) pace: Pace,
    pub(super) allowance: Allowance,
    /// The work of all the candidates that have been run on the block or on samples of it.
    pub(super) work_done: Cell<u64>,
    /// How many more bytes the block's claims may expand to.
    expansion_left: Cell<usize>,
}

impl<'a> BlockEncoder<'a> {
    /// An encoder for a block whose claims so far expand to `expanded_len` bytes.
    pub fn new(trees: &'a [Tree], level: Level, expansion: Expansion, expanded_len: usize) -> Self {
        Self {
            trees,
            level,
            expansion,
            pace: Pace::default(),
            allowance: Allowance::ROUTINE,
            work_done: Cell::new(0),
            expansion_left: Cell::new(expansion.max_total_len().saturating_sub(expanded_len)),
        }
    }

    #[must_use]
    pub fn at_pace(self, pace: Pace) -> Self {
        Self { pace, ..self }
    }

    /// Gives the block's trials more time than they have as a routine.
    #[must_use]
    pub fn with_allowance(self, allowance: Allowance) -> Self {
        Self { allowance, ..self }
    }

    pub(super) fn has_dictionary(&self) -> bool {
        self.trees.iter().any(|tree| tree.dictionary().is_some())
    }

    pub(super) fn at_default_level(trees: &'a [Tree]) -> Self {
        let level = Level::DEFAULT;
        let expansion = Expansion::for_block_size(level.block_size());
        Self::new(trees, level, expansion, 0)
    }

    /// Holds a trial among the first stage's alternatives, and sends the bytes through the winner.
    pub(super) fn chain(&self, stages: &[Stage], data: &Data<'_>) -> Result<Node<'static>> {
        let alternatives = &stages[0];
        let rest = &stages[1..];
        let phase = Phase::new(data.bytes, self.trees).with_histogram(data.histogram.cloned());

        let (winner, node) = trial::hold(alternatives, |step| {
            if let Instance::Coder(coder) = &step.instance
                && let Some(price) = guarded(step.filter.name, || {
                    Ok(coder.price(phase.histogram(), self.trees))
                })?
            {
                return Ok(Priced {
                    cost: price + Cost::from_bytes(CODER_FRAMING_LEN),
                    node: None,
                });
            }
            let sample = SampleSize::about(SAMPLE_LEN).cut(&[data.bytes]);
            Priced::by_sample(&sample, data.bytes.len(), |sample| {
                let phase = Phase::new(sample, self.trees);
                self.step(step, rest, &data.sampled(sample), &phase)
            })
        })?;
        node.map_or_else(|| self.step(winner, rest, data, &phase), Ok)
    }

    /// As [`chain`](Self::chain), but frees `stream` as soon as a transform has rewritten it.
    pub(super) fn chain_stream(
        &self,
        mut stages: &[Stage],
        stream: OwnedData,
    ) -> Result<Node<'static>> {
        while let [step] = &stages[0][..]
            && matches!(step.instance, Instance::Transform(_))
            && step.filter.claims_from.is_none()
        {
            stages = &stages[1..];
            if let Some(streams) = self.rewrite(step, &stream.as_data())? {
                let len = stream.bytes.len();
                drop(stream);
                return transform_node(step.filter, len, streams, |next| {
                    self.chain_stream(stages, next)
                });
            }
        }
        self.chain(stages, &stream.as_data())
    }

    /// Sends `data` through one filter and then the `rest`. `phase` has the same bytes, for a coder.
    fn step(
        &self,
        step: &Step,
        rest: &[Stage],
        data: &Data<'_>,
        phase: &Phase<'_>,
    ) -> Result<Node<'static>> {
        match &step.instance {
            Instance::Coder(coder) => coder_node(step.filter, &**coder, phase),
            Instance::Transform(_) if step.filter.claims_from.is_some() => {
                let claims = self.find_claims(std::slice::from_ref(step), data);
                self.claiming_step(step, rest, data, claims)
            }
            Instance::Transform(_) => match self.rewrite(step, data)? {
                Some(streams) => transform_node(step.filter, data.bytes.len(), streams, |stream| {
                    self.chain_stream(rest, stream)
                }),
                None => self.chain(rest, data),
            },
            Instance::Partitioner(_) => {
                let partition = self.partition(step, rest, data)?;
                let code_side = |side: &Data<'_>| self.side_stream(side);
                split_node(
                    name_of(step.filter),
                    data,
                    partition,
                    code_side,
                    |_, phase| self.chain(rest, phase),
                )
            }
        }
    }

    /// Codes the lengths or the routes of a split's stretches.
    pub(super) fn side_stream(&self, side: &Data<'_>) -> Result<Node<'static>> {
        static CHAIN: LazyLock<Result<Chain>> = LazyLock::new(|| "store,huffman,ans".parse());
        self.chain(CHAIN.as_ref().map_err(Error::clone)?.stages(), side)
    }

    /// Sends the `claims` of a transform through it. Its streams and the other bytes go through the `rest`.
    pub(super) fn claiming_step(
        &self,
        step: &Step,
        rest: &[Stage],
        data: &Data<'_>,
        claims: Vec<Claimed>,
    ) -> Result<Node<'static>> {
        let next = RestOfChain {
            encoder: self,
            stages: rest,
        };
        recompress::encode(
            self.level,
            self.expansion,
            std::slice::from_ref(step),
            data,
            claims,
            &next,
        )
    }

    /// The claims in `data`. If they would take the block past its limit, none is returned.
    pub(super) fn find_claims(&self, claimers: &[Step], data: &Data<'_>) -> Vec<Claimed> {
        let left = self.expansion_left.get();
        if claimers.is_empty() || left == 0 {
            return Vec::new();
        }

        let mut scanner = Scanner::new(self.expansion, left);
        for &end in data.joins {
            scanner.end_member(claimers, &data.bytes[..end]);
        }
        // The last member may go on in the next block, so a stream in it may have no end here.
        while scanner.take_next(claimers, data.bytes, 0) {}
        scanner.end_member(claimers, data.bytes);

        self.expansion_left
            .set(left.saturating_sub(scanner.expanded_len()));
        if scanner.is_past_limit() {
            return Vec::new();
        }
        scanner.into_claims()
    }

    /// Runs a transform that makes no claims. It may decline, and so does one whose inverse differs.
    pub(super) fn rewrite(&self, step: &Step, data: &Data<'_>) -> Result<Option<Streams>> {
        self.rewrite_as(self.level, step, data)
    }

    /// As [`rewrite`](Self::rewrite), with the transform told to work as it does at `level`.
    pub(super) fn rewrite_as(
        &self,
        level: Level,
        step: &Step,
        data: &Data<'_>,
    ) -> Result<Option<Streams>> {
        let is_checked = step.filter.parses && self.level.checks_transforms();
        let streams = self.rewrite_unchecked(level, step, data)?;
        Ok(streams.filter(|streams| {
            !is_checked || check_inverse(step.filter, streams, &[data.bytes]).is_ok()
        }))
    }

    /// As [`rewrite_as`](Self::rewrite_as), for streams that will not be written.
    pub(super) fn rewrite_unchecked(
        &self,
        level: Level,
        step: &Step,
        data: &Data<'_>,
    ) -> Result<Option<Streams>> {
        let Instance::Transform(transform) = &step.instance else {
            return Err(not_a(step, "transform"));
        };
        let input = Input::new(data.bytes)
            .with_joins(data.joins)
            .at_level(level.number());
        guarded(step.filter.name, || transform.rewrite(&input))
    }

    /// Runs a partitioner, and checks that it covered the bytes.
    pub(super) fn partition(
        &self,
        step: &Step,
        rest: &[Stage],
        data: &Data<'_>,
    ) -> Result<Partition> {
        let Instance::Partitioner(partitioner) = &step.instance else {
            return Err(not_a(step, "partitioner"));
        };
        let pricer = ChainPricer::new(rest, self.trees);
        let survey = Survey::new(data.bytes, &pricer).with_joins(data.joins);
        guarded(step.filter.name, || {
            partitioner.partition(&survey)?.covering(data.bytes.len())
        })
    }
}

/// The stages after a transform that claims, in a chain that is followed exactly.
struct RestOfChain<'a> {
    encoder: &'a BlockEncoder<'a>,
    stages: &'a [Stage],
}

impl AfterClaims for RestOfChain<'_> {
    fn code_stream(&self, stream: &Data<'_>) -> Result<Node<'static>> {
        self.encoder.chain(self.stages, stream)
    }

    fn code_unclaimed(&self, data: &Data<'_>) -> Result<Node<'static>> {
        self.encoder.chain(self.stages, data)
    }

    fn code_side_stream(&self, side: &Data<'_>) -> Result<Node<'static>> {
        self.encoder.side_stream(side)
    }

    fn is_worth_keeping(&self, _: &Node<'_>, _: &[&[u8]]) -> Result<bool> {
        Ok(true)
    }
}

fn not_a(step: &Step, role: &str) -> Error {
    Error::invalid(format!("{} is not a {role}", step.filter.name))
}
