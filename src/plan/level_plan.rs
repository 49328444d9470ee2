//! Coding a block as a level does: recompress what is claimed, cut the rest where its kind changes,
//! and hold a trial for each phase.

use std::cell::LazyCell;

use super::allowance::Allowance;
use super::candidates::Candidates;
use super::data::Data;
use super::encoder::BlockEncoder;
use super::level::{AtPace, Level, PLAIN};
use super::nodes::name_of;
use super::phase_coder::PhaseCoder;
use super::price_list::{PhaseOnTrial, Winner};
use super::recompress::{self, AfterClaims};
use super::sample::SampleSize;
use super::scanner::Claimed;
use super::split::split_node;
use super::string_counts::StringCounts;
use super::trial::Priced;
use crate::Result;
use crate::filter::{Chain, Cost, Filter, Kind, Partition, Step};
use crate::format::block::Node;

/// Up to this length a block is coded with [`Level::short_text_chain`].
const SHORT_BLOCK: usize = 16 << 10;
/// How many transforms may claim, one inside the other: three for deflate, and one for a picture.
const MAX_NESTING: usize = 4;

/// A level's filters, built.
pub struct LevelPlan {
    claimers: Vec<Step>,
    kinds: Step,
    plain: Chain,
    dictionary: Chain,
    candidates: Candidates,
    /// Those of a neighbouring level, and the blocks that get them.
    neighbour_candidates: Option<(Candidates, AtPace)>,
    short_block_candidates: Option<Candidates>,
}

/// A level's plan at work on one block, inside `nesting` transforms that claim.
#[derive(Clone, Copy)]
struct LevelEncoder<'a> {
    plan: &'a LevelPlan,
    encoder: &'a BlockEncoder<'a>,
    phases: PhaseCoder<'a>,
    nesting: usize,
}

impl LevelPlan {
    pub fn new(level: Level, recompress: bool) -> Result<Self> {
        let mut claimers = Vec::new();
        for filter in Filter::all()? {
            if recompress
                && filter
                    .claims_from
                    .is_some_and(|from| from <= level.number())
            {
                claimers.push(Step::parse(filter.name)?);
            }
        }
        let build = |(level, at_pace)| Candidates::new(level).map(|built| (built, at_pace));
        let with_text_chains = |chain| Candidates::with_text_chains(level, &[chain]);
        Ok(Self {
            claimers,
            kinds: Step::parse("kinds")?,
            plain: PLAIN.parse()?,
            dictionary: level.dictionary_chain().parse()?,
            candidates: Candidates::new(level)?,
            neighbour_candidates: level.neighbour().map(build).transpose()?,
            short_block_candidates: level.short_text_chain().map(with_text_chains).transpose()?,
        })
    }

    pub fn claimers(&self) -> &[Step] {
        &self.claimers
    }

    pub(super) fn encode(
        &self,
        encoder: &BlockEncoder<'_>,
        data: &Data<'_>,
        claims: Vec<Claimed>,
    ) -> Result<Node<'static>> {
        let phases = PhaseCoder {
            candidates: match (&self.neighbour_candidates, &self.short_block_candidates) {
                (Some((neighbour, at_pace)), _) if at_pace(encoder.pace) => neighbour,
                (_, Some(short)) if data.bytes.len() <= SHORT_BLOCK => short,
                _ => &self.candidates,
            },
            plain: &self.plain,
            dictionary: &self.dictionary,
            encoder,
            allowance: encoder.allowance,
            is_prepared: false,
        };
        let level = LevelEncoder {
            plan: self,
            encoder,
            phases,
            nesting: 0,
        };
        let has_claims = !claims.is_empty();
        let node = level.code_claims(data, claims)?;

        // Transforms may make more than they announced. No input is refused for that.
        if has_claims && node.block_tag().is_err() {
            return level.code_by_kinds(data);
        }
        Ok(node)
    }
}

impl AfterClaims for LevelEncoder<'_> {
    fn code_stream(&self, stream: &Data<'_>) -> Result<Node<'static>> {
        let inner = Self {
            nesting: self.nesting + 1,
            ..*self
        };
        if let Some(kind) = stream.kind {
            return inner.phases.code(stream, kind);
        }
        if inner.nesting == MAX_NESTING {
            return inner.code_by_kinds(stream);
        }

        inner.code_claims(
            stream,
            self.encoder.find_claims(&self.plan.claimers, stream),
        )
    }

    fn code_unclaimed(&self, data: &Data<'_>) -> Result<Node<'static>> {
        self.code_by_kinds(data)
    }

    fn code_side_stream(&self, side: &Data<'_>) -> Result<Node<'static>> {
        self.encoder.side_stream(side)
    }

    fn is_worth_keeping(&self, node: &Node<'_>, claimed: &[&[u8]]) -> Result<bool> {
        let stored_len = node.stored_len();
        let is_smaller = |encoder: &Self, size: SampleSize, margin: usize| {
            let unchanged = Priced::by_sample(&size.cut(claimed), node.len, |sample| {
                encoder.code_by_kinds(&Data::new(sample))
            })?;
            Ok(Cost::from_bytes(stored_len + margin) < unchanged.cost)
        };
        if stored_len >= node.len {
            return Ok(false);
        }
        let routine = Self {
            phases: self.phases.routine(),
            ..*self
        };
        let size = SampleSize::first_for(node.len);
        if self.phases.allowance == Allowance::Exhaustive {
            return is_smaller(self, SampleSize::WHOLE, 0);
        }
        if !self.has_time_to_code_again(node.len) {
            return is_smaller(&routine, size, 0);
        }
        // A sample is enough only where the streams are half the size.
        Ok(is_smaller(&routine, size, stored_len)? || is_smaller(&routine, SampleSize::WHOLE, 0)?)
    }
}

impl LevelEncoder<'_> {
    fn code_claims(&self, data: &Data<'_>, claims: Vec<Claimed>) -> Result<Node<'static>> {
        let BlockEncoder {
            level, expansion, ..
        } = *self.encoder;
        recompress::encode(level, expansion, &self.plan.claimers, data, claims, self)
    }

    fn has_time_to_code_again(&self, len: usize) -> bool {
        self.phases
            .allowance
            .spare_work(len, 0, self.encoder.work_done.get())
            >= 2 * len as u64 * self.encoder.level.work()
    }

    /// Cuts `data` by kind, unless there is time to see that it is smaller as one phase.
    fn code_by_kinds(&self, data: &Data<'_>) -> Result<Node<'static>> {
        let partition = self.encoder.partition(&self.plan.kinds, &[], data)?;
        if !self.has_time_to_code_again(data.bytes.len()) {
            return self.code_phases(data, &partition);
        }
        if partition.phases.len() == 1 {
            return self.phases.code(data, main_kind(&partition));
        }
        let phases = self.phases.with_half_the_time();
        let uncut = phases.code(data, main_kind(&partition))?;
        let split = Self { phases, ..*self }.code_phases(data, &partition)?;
        Ok(std::cmp::min_by_key(split, uncut, Node::stored_len))
    }

    fn code_phases(&self, data: &Data<'_>, partition: &Partition) -> Result<Node<'static>> {
        let (partition, mut winners) = self.merge_into_binary(data.bytes, partition)?;
        let mut code = |phase: usize, data: &Data<'_>| {
            let kind = data.kind.unwrap_or(Kind::Binary);
            match winners[phase].take() {
                Some(winner) => self.phases.code_with(winner, data, kind),
                None => self.phases.code(data, kind),
            }
        };
        if let [only] = &partition.phases[..] {
            let kind = only.kind;
            return code(0, &Data { kind, ..*data });
        }
        let code_side = |side: &Data<'_>| self.encoder.side_stream(side);
        split_node(
            name_of(self.plan.kinds.filter),
            data,
            partition,
            code_side,
            code,
        )
    }

    /// Holds the trials of numbers, noise and flat phases early. Those that a chain for binary data
    /// suits better join the binary phase, where they can match the rest of the block.
    ///
    /// Returns the new partition, and for each of its phases the winner, if it has had its trial.
    fn merge_into_binary(
        &self,
        bytes: &[u8],
        partition: &Partition,
    ) -> Result<(Partition, Vec<Option<Winner>>)> {
        let mut pieces = vec![Vec::new(); partition.phases.len()];
        let mut rest = bytes;
        for stretch in &partition.stretches {
            pieces[stretch.phase].extend(rest.split_off(..stretch.len));
        }

        let counts = LazyCell::new(|| StringCounts::new(bytes));
        let mut merged = Partition::new();
        let mut winners = Vec::new();
        let mut new_numbers = Vec::new();
        let mut binary_number = None;
        for (hints, pieces) in partition.phases.iter().zip(pieces) {
            let mut kind = hints.kind.unwrap_or(Kind::Binary);
            let mut winner = None;
            if matches!(kind, Kind::Numbers | Kind::Noise | Kind::Flat) {
                winner = self.win_against_binary(PhaseOnTrial {
                    pieces: &pieces,
                    joins: &[],
                    kind,
                    matched_share: Some(counts.matched_share(&pieces)),
                })?;
                if winner.is_none() {
                    kind = Kind::Binary;
                }
            }

            let number = match kind {
                Kind::Binary => *binary_number.get_or_insert(winners.len()),
                _ => winners.len(),
            };
            if number == winners.len() {
                winners.push(winner);
            }
            merged.set_kind(number, kind);
            new_numbers.push(number);
        }

        for stretch in &partition.stretches {
            merged.route(stretch.len, new_numbers[stretch.phase]);
        }
        Ok((merged, winners))
    }

    /// The winner of the trial of `phase`, unless that is a chain for binary data.
    fn win_against_binary(&self, phase: PhaseOnTrial<'_>) -> Result<Option<Winner>> {
        let stays = |winner: &Winner| !self.phases.candidates.finds_repeats(winner.candidate);
        // Spare work is not spent on a phase that will get another trial.
        let winner = self.phases.routine().hold_trial(phase)?;
        let allowance = self.phases.allowance;
        if allowance == Allowance::Exhaustive || (stays(&winner) && allowance != Allowance::ROUTINE)
        {
            return Ok(Some(self.phases.hold_trial(phase)?).filter(stays));
        }
        Ok(Some(winner).filter(stays))
    }
}

/// The kind that most bytes are of. A run of one byte value counts as binary data.
fn main_kind(partition: &Partition) -> Kind {
    let mut lens = [0; Kind::ALL.len()];
    for stretch in &partition.stretches {
        let kind = partition.phases[stretch.phase]
            .kind
            .filter(|&kind| kind != Kind::Flat);
        lens[kind.unwrap_or(Kind::Binary) as usize] += stretch.len;
    }
    let kinds = Kind::ALL.into_iter();
    kinds
        .max_by_key(|&kind| lens[kind as usize])
        .unwrap_or(Kind::Binary)
}
