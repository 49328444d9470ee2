//! The prices of candidates for one phase. Each is found by coding a sample, and only once.

use super::candidates::{Candidate, Candidates, Fronts};
use super::data::Data;
use super::level::Family;
use super::race::Judge;
use super::sample::SampleSize;
use super::trial::{Priced, WHOLE};
use crate::Result;
use crate::filter::{Cost, Kind};
use crate::format::block::Node;

/// The share by which a chain that finds repeats must beat those for numbers or noise, which are quicker.
const BINARY_HANDICAP: u64 = 8;
/// The share by which a sample overstates the price of a chain for each front that text goes through,
/// each time that it would have to double to be the whole phase. A front's tables are as long for a part.
const FRONT_GAIN: u64 = 4;
/// A chain that takes more bits than this for a byte has found nothing to learn.
const NOISE_BITS: u64 = 7;
/// A sample that takes less than one bit for this many bytes is as good as flat.
const FLAT_BYTES: u64 = 32;

/// A phase whose trial is being held.
#[derive(Clone, Copy)]
pub struct PhaseOnTrial<'a> {
    /// Its bytes, in order.
    pub pieces: &'a [&'a [u8]],
    pub joins: &'a [usize],
    pub kind: Kind,
    /// With this, the chains for binary data take part. No sample shows matches that lie far
    /// apart, so this share is taken off the price of each chain that would find them.
    pub matched_share: Option<u64>,
}

/// The outcome of a trial.
pub struct Winner {
    pub candidate: Candidate,
    /// Its node, if the trial has made that already.
    pub node: Option<Node<'static>>,
}

/// What the phase will take under a candidate, by a sample of some size.
#[derive(Clone, Copy)]
pub struct Price {
    pub candidate: Candidate,
    pub size: SampleSize,
    pub cost: Cost,
    /// Those of its fronts that took the sample.
    pub used: Fronts,
}

/// Sends data through a candidate. It is told whether the data is only a sample.
type Run<'a> = &'a dyn Fn(Candidate, &Data<'_>, bool) -> Result<Node<'static>>;

/// The prices that a trial has asked for so far.
pub struct PriceList<'a> {
    pub phase: PhaseOnTrial<'a>,
    pub len: usize,
    pub known: Vec<Price>,
    candidates: &'a Candidates,
    run: Run<'a>,
    /// The cheapest of the candidates that have coded the whole phase.
    coded: Option<(Price, Node<'static>)>,
}

impl<'a> PriceList<'a> {
    pub fn new(candidates: &'a Candidates, phase: PhaseOnTrial<'a>, run: Run<'a>) -> Self {
        Self {
            phase,
            len: phase.pieces.iter().map(|piece| piece.len()).sum(),
            known: Vec::new(),
            candidates,
            run,
            coded: None,
        }
    }

    pub const fn is_whole(&self, size: SampleSize) -> bool {
        size.len_of(self.len) == self.len
    }

    /// Calls `use_sample` with the sample of that `size`.
    pub fn with_sample<T>(&self, size: SampleSize, use_sample: impl FnOnce(&Data<'_>) -> T) -> T {
        let sample = size.cut(self.phase.pieces);
        let joins = size.joins(self.len, self.phase.joins);
        use_sample(&Data::new(&sample).with_joins(&joins))
    }

    /// The price of `candidate` by a sample of `size`.
    pub fn look_up(&mut self, candidate: Candidate, size: SampleSize) -> Result<Price> {
        if let Some(known) = self.known_price(candidate, size) {
            return Ok(known);
        }
        let mut priced = self.code_sample(candidate, size)?;
        if !self.is_whole(size) && self.needs_whole_phase(candidate, priced.0.cost) {
            priced = self.code_sample(candidate, SampleSize::WHOLE)?;
        }

        let (Priced { cost, node }, used) = priced;
        let price = Price {
            candidate,
            size,
            cost: Cost::from_bits(cost.bits() * self.share(candidate, size, used, cost) / WHOLE),
            used,
        };
        if let Some(node) = node
            && self
                .coded
                .as_ref()
                .is_none_or(|(lowest, _)| price.cost < lowest.cost)
        {
            self.coded = Some((price, node));
        }
        self.known.push(price);
        Ok(price)
    }

    /// The price of `candidate` on the whole phase, if it has coded that.
    pub fn whole_price(&self, candidate: Candidate) -> Option<Cost> {
        self.known_price(candidate, SampleSize::WHOLE)
            .map(|price| price.cost)
    }

    /// `leader`, unless one of `entries` has coded the whole phase for less. No sample overrules that.
    pub fn confirm(&mut self, leader: Candidate, entries: &[Candidate]) -> Result<Candidate> {
        if entries
            .iter()
            .any(|&entry| self.whole_price(entry).is_some())
        {
            self.look_up(leader, SampleSize::WHOLE)?;
        }
        let priced = entries
            .iter()
            .filter_map(|&entry| Some((self.whole_price(entry)?, entry)));
        Ok(priced
            .min_by_key(|&(price, _)| price)
            .map_or(leader, |(_, entry)| entry))
    }

    /// The work of coding the phase, if that is done already. It is no cost of the trial.
    pub fn work_in_hand(&self) -> u64 {
        let coded = self.coded.as_ref();
        coded.map_or(0, |(price, _)| {
            self.candidates.work_on(price.candidate, self.len)
        })
    }

    pub fn into_winner(self, candidate: Candidate) -> Winner {
        let coded = self.coded.filter(|(price, _)| price.candidate == candidate);
        Winner {
            candidate,
            node: coded.map(|(_, node)| node),
        }
    }

    /// What `candidate` makes of the sample of that `size`, and which of its fronts took it.
    fn code_sample(&self, candidate: Candidate, size: SampleSize) -> Result<(Priced, Fronts)> {
        let mut names = Vec::new();
        let priced = self.with_sample(size, |sample| {
            Priced::by_sample(sample.bytes, self.len, |_| {
                let node = (self.run)(candidate, sample, !self.is_whole(size))?;
                node.walk(&mut |below| names.push(below.filter.name));
                Ok(node)
            })
        })?;
        Ok((priced, Fronts::those(|name| names.contains(&name))))
    }

    /// Whether `cost` by a sample may be far too low. The price of nearly flat data lies in its few
    /// other bytes, which a sample misses, and a chain that finds no repeats pays most for those.
    fn needs_whole_phase(&self, candidate: Candidate, cost: Cost) -> bool {
        match self.candidates.family(candidate) {
            Some(Family::Counts) if self.phase.kind == Kind::Flat => true,
            Some(family) => !family.finds_repeats() && cost.bits() * FLAT_BYTES < self.len as u64,
            None => false,
        }
    }

    /// The share of its `cost` on a sample at which `candidate` competes.
    fn share(&self, candidate: Candidate, size: SampleSize, used: Fronts, cost: Cost) -> u64 {
        let mut share = self.candidates.price_share(candidate);
        let doublings = size.doublings_to(self.len);
        let is_like_noise = cost.bits() > NOISE_BITS * self.len as u64;
        if let Some(family) = self.candidates.family(candidate).filter(|_| !is_like_noise) {
            share -= doublings * family.learning_gain(self.phase.kind);
        }
        if self.phase.kind == Kind::Text {
            share -= doublings * FRONT_GAIN * used.count();
        }
        match self.phase.matched_share {
            Some(matched) if self.candidates.finds_repeats(candidate) => {
                (share + BINARY_HANDICAP).saturating_sub(matched)
            }
            _ => share,
        }
    }

    fn known_price(&self, candidate: Candidate, size: SampleSize) -> Option<Price> {
        let is_same = |other| other == size || (self.is_whole(other) && self.is_whole(size));
        let mut prices = self.known.iter().copied();
        prices.find(|price| price.candidate == candidate && is_same(price.size))
    }
}

impl Judge<Candidate> for PriceList<'_> {
    fn phase_len(&self) -> usize {
        self.len
    }

    fn price(&mut self, candidate: Candidate, size: SampleSize) -> Result<Cost> {
        Ok(self.look_up(candidate, size)?.cost)
    }

    fn work(&self, entries: &[Candidate], size: SampleSize) -> u64 {
        // The leader has to code the whole phase in any case.
        let is_first_whole = self.is_whole(size) && self.coded.is_none();
        let entries = entries.iter().skip(is_first_whole.into());
        let unpriced = entries.filter(|&&entry| self.known_price(entry, size).is_none());
        unpriced
            .map(|&entry| self.candidates.work_on(entry, size.len_of(self.len)))
            .sum()
    }
}
