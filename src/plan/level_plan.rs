//! Coding a block as a level does: recompress what is claimed, cut the rest where its kind changes,
//! and hold a trial for each phase.

use std::cell::LazyCell;

use super::candidates::{Candidate, Candidates};
use super::data::{Data, OwnedData};
use super::encoder::BlockEncoder;
use super::level::{Level, PLAIN};
use super::nodes::{name_of, transform_node};
use super::recompress::{self, AfterClaims};
use super::sample::sample;
use super::scanner::Claimed;
use super::split::split_node;
use super::string_counts::StringCounts;
use super::trial::{self, Priced};
use crate::Result;
use crate::filter::{Chain, Cost, Filter, Kind, Partition, Step};
use crate::format::block::{CODER_FRAMING_LEN, Node};

/// Up to this length a phase is also priced under [`PLAIN`].
const SHORT_PHASE: usize = 16 << 10;
/// Up to this length a block is coded with [`Level::short_text_chains`].
const SHORT_BLOCK: usize = 16 << 10;
/// Up to this length a phase is also coded with the trained dictionary, if there is one.
const DICTIONARY_PHASE: usize = 64 << 10;
/// The dictionary must save one part in this many, since the archive then has to store it.
const DICTIONARY_GAIN: usize = 32;
/// The share by which the chains for binary data must beat a kind's own, which are quicker.
const BINARY_HANDICAP: u64 = 8;
/// How many transforms may claim, one inside the other: three for deflate, and one for a picture.
const MAX_NESTING: usize = 4;
/// A sample is one part in this many of its phase, so each candidate adds about 2% to the time.
const SAMPLE_SHARE: usize = 48;
const SHORTEST_SAMPLE: usize = 12 << 10;
const LONGEST_SAMPLE: usize = 384 << 10;

/// A level's filters, built.
pub struct LevelPlan {
    claimers: Vec<Step>,
    kinds: Step,
    plain: Chain,
    dictionary: Chain,
    candidates: Candidates,
    /// Stronger ones, for a block with time to spare.
    slower_candidates: Option<Candidates>,
    short_block_candidates: Option<Candidates>,
}

/// The winner of a phase's trial, and its node if the trial has made that already.
struct Winner<'a> {
    candidate: &'a Candidate,
    node: Option<Node<'static>>,
}

/// A level's plan at work on one block, inside `nesting` transforms that claim.
#[derive(Clone, Copy)]
struct LevelEncoder<'a> {
    plan: &'a LevelPlan,
    candidates: &'a Candidates,
    encoder: &'a BlockEncoder<'a>,
    nesting: usize,
}

/// How much of a phase is coded to price a candidate.
fn sample_len(pieces: &[&[u8]]) -> usize {
    let len: usize = pieces.iter().map(|piece| piece.len()).sum();
    (len / SAMPLE_SHARE).clamp(SHORTEST_SAMPLE, LONGEST_SAMPLE)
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
        let slower_level = level.with_time_to_spare();
        let with_text_chains = |chains| Candidates::with_text_chains(level, chains);
        Ok(Self {
            claimers,
            kinds: Step::parse("kinds")?,
            plain: PLAIN.parse()?,
            dictionary: level.dictionary_chain().parse()?,
            candidates: Candidates::new(level)?,
            slower_candidates: slower_level.map(Candidates::new).transpose()?,
            short_block_candidates: level
                .short_text_chains()
                .map(with_text_chains)
                .transpose()?,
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
        let level = LevelEncoder {
            plan: self,
            candidates: match (&self.slower_candidates, &self.short_block_candidates) {
                (Some(slower), _) if encoder.has_time_to_spare => slower,
                (_, Some(short)) if data.bytes.len() <= SHORT_BLOCK => short,
                _ => &self.candidates,
            },
            encoder,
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
            return inner.code_phase(stream, kind);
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
        let unchanged = Priced::by_sample(claimed, sample_len(claimed), |sample| {
            self.code_by_kinds(&Data::new(sample))
        })?;
        let stored_len = node.stored_len();
        Ok(stored_len < node.len && Cost::from_bytes(stored_len) < unchanged.cost)
    }
}

impl<'a> LevelEncoder<'a> {
    fn code_claims(&self, data: &Data<'_>, claims: Vec<Claimed>) -> Result<Node<'static>> {
        let BlockEncoder {
            level, expansion, ..
        } = *self.encoder;
        recompress::encode(level, expansion, &self.plan.claimers, data, claims, self)
    }

    fn code_by_kinds(&self, data: &Data<'_>) -> Result<Node<'static>> {
        let kinds = &self.plan.kinds;
        let partition = self.encoder.partition(kinds, &[], data)?;
        let (partition, mut winners) = self.merge_into_binary(data.bytes, &partition)?;

        let mut code = |phase: usize, data: &Data<'_>| {
            let kind = data.kind.unwrap_or(Kind::Binary);
            match winners[phase].take() {
                Some(winner) => self.code_with(winner, data, kind),
                None => self.code_phase(data, kind),
            }
        };
        if let [only] = &partition.phases[..] {
            let kind = only.kind;
            return code(0, &Data { kind, ..*data });
        }
        let code_side = |side: &Data<'_>| self.encoder.side_stream(side);
        split_node(name_of(kinds.filter), data, partition, code_side, code)
    }

    /// Holds the trials of numbers, noise and flat phases early. Those that a chain for binary data
    /// suits better join the binary phase, where they can match the rest of the block.
    ///
    /// Returns the new partition, and for each of its phases the winner, if it has had its trial.
    fn merge_into_binary(
        &self,
        bytes: &[u8],
        partition: &Partition,
    ) -> Result<(Partition, Vec<Option<Winner<'a>>>)> {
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
                winner = self.trial_against_binary(&pieces, kind, counts.matched_share(&pieces))?;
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

    /// The best candidate of `kind` for a phase made of `pieces`, unless one for binary data does better.
    ///
    /// A sample cannot show matches that lie far apart, so their `matched_share` is taken off the
    /// price of the chains for binary data, which would find them.
    fn trial_against_binary(
        &self,
        pieces: &[&[u8]],
        kind: Kind,
        matched_share: u64,
    ) -> Result<Option<Winner<'a>>> {
        let mut entries = Vec::new();
        for candidate in self.accepting_candidates(pieces, &[], kind)? {
            entries.push((candidate, kind, candidate.price_share));
        }
        for candidate in self.candidates.unprepared(Kind::Binary) {
            let share = candidate.price_share + BINARY_HANDICAP - matched_share;
            entries.push((candidate, Kind::Binary, share));
        }

        let (&(candidate, winning_kind, _), node) =
            trial::hold(&entries, |&(candidate, kind, share)| {
                let priced = Priced::by_sample(pieces, sample_len(pieces), |sample| {
                    self.run(candidate, &Data::new(sample), kind)
                })?;
                Ok(priced.scaled(share))
            })?;
        Ok((winning_kind == kind).then_some(Winner { candidate, node }))
    }

    /// The candidates for `kind`, less those whose preparer declines a sample of the phase.
    /// That often leaves one, which then need not be priced.
    fn accepting_candidates(
        &self,
        pieces: &[&[u8]],
        joins: &[usize],
        kind: Kind,
    ) -> Result<Vec<&'a Candidate>> {
        let sample = LazyCell::new(|| sample(pieces, sample_len(pieces)));
        let len: usize = pieces.iter().map(|piece| piece.len()).sum();
        let mut accepting = Vec::new();
        for candidate in self.candidates.all(kind) {
            if let Some(preparer) = &candidate.preparer {
                let joins = if sample.len() == len { joins } else { &[] };
                let data = Data::new(&sample).with_joins(joins);
                if self.encoder.rewrite(preparer, &data)?.is_none() {
                    continue;
                }
            }
            accepting.push(candidate);
        }
        Ok(accepting)
    }

    /// Holds the trial for a phase of `kind`, and codes it with the winner.
    fn code_phase(&self, data: &Data<'_>, kind: Kind) -> Result<Node<'static>> {
        let candidates = self.accepting_candidates(&[data.bytes], data.joins, kind)?;
        self.code_with_best(&candidates, data, kind)
    }

    /// As [`code_phase`](Self::code_phase), for bytes that a preparer has made or declined.
    fn code_unprepared(&self, data: &Data<'_>, kind: Kind) -> Result<Node<'static>> {
        self.code_with_best(&self.candidates.unprepared(kind), data, kind)
    }

    fn code_with_best(
        &self,
        candidates: &[&Candidate],
        data: &Data<'_>,
        kind: Kind,
    ) -> Result<Node<'static>> {
        let pieces = [data.bytes];
        let (&candidate, node) = trial::hold(candidates, |candidate| {
            let priced = Priced::by_sample(&pieces, sample_len(&pieces), |sample| {
                self.run(candidate, &data.sampled(sample), kind)
            })?;
            Ok(priced.scaled(candidate.price_share))
        })?;
        self.code_with(Winner { candidate, node }, data, kind)
    }

    /// Codes a phase with the winner of its trial, or with the dictionary or a plain coder where
    /// that is smaller.
    fn code_with(&self, winner: Winner<'_>, data: &Data<'_>, kind: Kind) -> Result<Node<'static>> {
        let mut node = match winner.node {
            Some(node) => node,
            None => self.run(winner.candidate, data, kind)?,
        };

        // `store` is among the plain coders, so nothing grows by more than its framing.
        let len = data.bytes.len();
        if len <= SHORT_PHASE || node.stored_len() > len + CODER_FRAMING_LEN {
            let plain = self.encoder.chain(self.plan.plain.stages(), data)?;
            node = std::cmp::min_by_key(plain, node, Node::stored_len);
        }

        if len <= DICTIONARY_PHASE && self.encoder.has_dictionary() {
            let trained = self.encoder.chain(self.plan.dictionary.stages(), data)?;
            if trained.stored_len() + trained.stored_len() / DICTIONARY_GAIN < node.stored_len() {
                node = trained;
            }
        }
        Ok(node)
    }

    /// Sends `data`, which is of `kind`, through one candidate.
    fn run(&self, candidate: &Candidate, data: &Data<'_>, kind: Kind) -> Result<Node<'static>> {
        let stages = candidate.chain.stages();
        let Some(preparer) = &candidate.preparer else {
            return self.encoder.chain(stages, data);
        };
        let Some(streams) = self.encoder.rewrite(preparer, data)? else {
            return self.code_unprepared(data, kind);
        };

        let code_stream = |stream: OwnedData| match stream.kind {
            Some(kind) => self.code_unprepared(&stream.as_data(), kind),
            None => self.encoder.chain_stream(stages, stream),
        };
        transform_node(preparer.filter, data.bytes.len(), streams, code_stream)
    }
}
