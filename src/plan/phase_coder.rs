//! Coding one phase with the winner of its trial.

use super::allowance::Allowance;
use super::candidates::{Candidate, Candidates};
use super::data::{Data, OwnedData};
use super::encoder::BlockEncoder;
use super::nodes::transform_node;
use super::phase_trial::PhaseTrial;
use super::price_list::{PhaseOnTrial, PriceList, Winner};
use crate::Result;
use crate::filter::{Chain, Kind};
use crate::format::block::{CODER_FRAMING_LEN, Node};

/// Up to this length a phase is also priced under the plain coders.
const SHORT_PHASE: usize = 16 << 10;
/// Up to this length a phase is also coded with the trained dictionary, if there is one.
const DICTIONARY_PHASE: usize = 64 << 10;
/// The dictionary must save one part in this many, since the archive then has to store it.
const DICTIONARY_GAIN: usize = 32;

/// Holds trials and codes phases, for one block.
#[derive(Clone, Copy)]
pub struct PhaseCoder<'a> {
    pub candidates: &'a Candidates,
    pub plain: &'a Chain,
    pub dictionary: &'a Chain,
    pub encoder: &'a BlockEncoder<'a>,
    pub allowance: Allowance,
    /// The bytes are what a preparer has made or declined, so no other gets them.
    pub is_prepared: bool,
}

impl PhaseCoder<'_> {
    /// The same with no spare work, as for bytes that are only a sample.
    pub const fn routine(self) -> Self {
        Self {
            allowance: Allowance::ROUTINE,
            ..self
        }
    }

    /// The same, for one of two trials of the same bytes.
    pub const fn with_half_the_time(self) -> Self {
        Self {
            allowance: self.allowance.halved(),
            ..self
        }
    }

    /// Holds the trial for a phase of `kind`, and codes it with the winner.
    pub fn code(&self, data: &Data<'_>, kind: Kind) -> Result<Node<'static>> {
        let winner = self.hold_trial(PhaseOnTrial {
            pieces: &[data.bytes],
            joins: data.joins,
            kind,
            matched_share: None,
        })?;
        self.code_with(winner, data, kind)
    }

    /// Holds the trial for a phase, and leaves the coding for later.
    pub fn hold_trial(&self, phase: PhaseOnTrial<'_>) -> Result<Winner> {
        let code = |candidate, data: &Data<'_>, is_sample| match is_sample {
            true => self.routine().run(candidate, data, phase.kind),
            false => self.run(candidate, data, phase.kind),
        };
        let trial = PhaseTrial {
            candidates: self.candidates,
            encoder: self.encoder,
            allowance: self.allowance,
            work_before: self.encoder.work_done.get(),
            has_preparers: !self.is_prepared,
            prices: PriceList::new(self.candidates, phase, &code),
        };
        trial.hold()
    }

    /// Codes a phase with the winner of its trial, or with the dictionary or a plain coder where
    /// that is smaller.
    pub fn code_with(&self, winner: Winner, data: &Data<'_>, kind: Kind) -> Result<Node<'static>> {
        let mut node = match winner.node {
            Some(node) => node,
            None => self.run(winner.candidate, data, kind)?,
        };

        // `store` is among the plain coders, so nothing grows by more than its framing.
        let len = data.bytes.len();
        if len <= SHORT_PHASE || node.stored_len() > len + CODER_FRAMING_LEN {
            let plain = self.encoder.chain(self.plain.stages(), data)?;
            node = std::cmp::min_by_key(plain, node, Node::stored_len);
        }

        if len <= DICTIONARY_PHASE && self.encoder.has_dictionary() {
            let trained = self.encoder.chain(self.dictionary.stages(), data)?;
            if trained.stored_len() + trained.stored_len() / DICTIONARY_GAIN < node.stored_len() {
                node = trained;
            }
        }
        Ok(node)
    }

    /// Sends `data`, which is of `kind`, through one candidate.
    fn run(&self, candidate: Candidate, data: &Data<'_>, kind: Kind) -> Result<Node<'static>> {
        let work = self.candidates.work_on(candidate, data.bytes.len());
        self.encoder.work_done.update(|done| done + work);
        let (preparer, level) = match candidate {
            Candidate::Prepared { preparer, level } => {
                (&self.candidates.preparers[preparer], level)
            }
            Candidate::Chain { fronts, base } => {
                return self
                    .encoder
                    .chain(&self.candidates.stages(fronts, base), data);
            }
        };
        let inner = Self {
            is_prepared: true,
            ..self.with_half_the_time()
        };
        let Some(streams) = self.encoder.rewrite_as(level, preparer, data)? else {
            return inner.code(data, kind);
        };

        // What a preparer makes of machine code or numbers is no longer that.
        let stream_kind = match kind {
            Kind::X86 | Kind::Arm64 => Kind::Binary,
            _ if preparer.filter.prepares_from[kind as usize].is_some() => kind,
            _ => Kind::Binary,
        };
        let code =
            |stream: OwnedData| inner.code(&stream.as_data(), stream.kind.unwrap_or(stream_kind));
        transform_node(preparer.filter, data.bytes.len(), streams, code)
    }
}
