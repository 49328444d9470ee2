//! The trial of one phase: a series of races, each between the best candidate so far and some rivals.
//!
//! The races that can gain most come first, since they share the spare work: the bases, and then the
//! preparers. Unless one of those wins clearly, each front is put in or taken out, and last come the
//! relatives of the best bases.

mod exhaustive;
mod samples;

use super::allowance::Allowance;
use super::candidates::{Candidate, Candidates};
use super::encoder::BlockEncoder;
use super::price_list::{PriceList, Winner};
use super::race::{self, CatchUp, Fund};
use super::sample::SampleSize;
use super::trial::WHOLE;
use crate::Result;
use crate::filter::Kind;

// How much an entry may make up on a larger sample, by what it differs in from the leader.
const BASES: CatchUp = CatchUp::new(40, 240);
const TEXT_FRONTS: CatchUp = CatchUp::new(20, 120);
const CODE_FRONTS: CatchUp = CatchUp::new(0, 0);
const RELATIVES: CatchUp = CatchUp::new(2, 100);
const PREPARERS: CatchUp = CatchUp::new(100, 400);
/// How much a chain may make up on the whole phase, with other fronts or another base of its family.
const REFINING: CatchUp = CatchUp::new(60, 500);

/// As a routine, the race of the bases may take one part in this many of the work of coding its phase.
const ROUTINE_WORK_PARTS: u64 = 5;
/// That work is kept for bases that are very close.
const ROUTINE_BASES: CatchUp = CatchUp::new(6, 6);
/// As a routine, fronts race on one part in this many of a first sample. They are many, and seldom lose.
const FRONT_SAMPLE_PARTS: usize = 3;
/// From this length, the first sample is so small a part of a phase that fronts and more bases
/// race as a routine.
const LONG_PHASE: usize = 512 << 10;

/// The trial of the phase that `prices` are for.
pub struct PhaseTrial<'a> {
    pub candidates: &'a Candidates,
    pub encoder: &'a BlockEncoder<'a>,
    pub allowance: Allowance,
    /// The work that the block had taken when this trial began.
    pub work_before: u64,
    pub has_preparers: bool,
    pub prices: PriceList<'a>,
}

impl PhaseTrial<'_> {
    pub fn hold(mut self) -> Result<Winner> {
        let best = match self.allowance {
            Allowance::Spare { .. } => self.hold_races()?,
            Allowance::Exhaustive => {
                let entries = self.every_candidate()?;
                self.race(entries, SampleSize::WHOLE, BASES)?
            }
        };
        Ok(self.prices.into_winner(best))
    }

    fn hold_races(&mut self) -> Result<Candidate> {
        let chain = self.race_bases()?;
        if matches!(self.kind(), Kind::Flat | Kind::Coded) {
            return Ok(chain);
        }
        let best = self.race_preparers(chain)?;
        if best != chain && !self.is_close(chain, best) {
            return Ok(best);
        }

        let with_fronts = self.race_fronts(chain)?;
        let refined = self.race_relatives(with_fronts, with_fronts != chain)?;
        if best == chain {
            return Ok(refined);
        }
        self.prices.confirm(refined, &[best, refined])
    }

    /// Whether both have coded the whole phase, and a change of fronts or base could put `behind` first.
    fn is_close(&self, behind: Candidate, leader: Candidate) -> bool {
        let prices = self
            .prices
            .whole_price(behind)
            .zip(self.prices.whole_price(leader));
        prices.is_some_and(|(behind, leader)| {
            behind.bits() * WHOLE
                <= leader.bits() * (WHOLE + REFINING.share(leader, self.prices.len))
        })
    }

    /// Races the regulars of the phase's kind, and as many reserves as there is time for.
    fn race_bases(&mut self) -> Result<Candidate> {
        let size = self.first_sample();
        let mut entries = self.regulars();
        let mut work_left = self.spare_work();
        for &reserve in &self.candidates.field(self.kind()).reserves {
            let work = self
                .candidates
                .work_on(reserve, size.len_of(self.prices.len));
            if !entries.contains(&reserve) && work <= work_left {
                work_left -= work;
                entries.push(reserve);
            }
        }

        // An entry that needs a sample of its own races the winner of the others on that.
        let mut late_entries = Vec::new();
        for &entry in &entries {
            let needed = self.needed_sample(entry)?;
            late_entries.extend((needed != size).then_some((entry, needed)));
        }
        entries.retain(|entry| late_entries.iter().all(|(late, _)| late != entry));

        // Half of the spare work is kept for the later races.
        let spare = Fund {
            work: self.spare_work() / 2,
            catch_up: BASES,
        };
        let routine = Fund {
            work: self.candidates.work_on(entries[0], self.prices.len) / ROUTINE_WORK_PARTS,
            catch_up: ROUTINE_BASES,
        };
        let mut best = self.race_with(entries, size, [spare, routine])?;
        for (rival, size) in late_entries {
            best = self.race(vec![best, rival], size, BASES)?;
        }
        Ok(best)
    }

    fn regulars(&self) -> Vec<Candidate> {
        let mut regulars = self.candidates.field(self.kind()).regulars.clone();
        if self.prices.len >= LONG_PHASE {
            regulars.extend(&self.candidates.field(self.kind()).for_long_phases);
        }
        if self.prices.phase.matched_share.is_some() {
            for rival in &self.candidates.field(Kind::Binary).regulars {
                regulars.extend((!regulars.contains(rival)).then_some(rival));
            }
        }
        regulars
    }

    /// Races `best` against itself with each front put in or taken out.
    fn race_fronts(&mut self, mut best: Candidate) -> Result<Candidate> {
        for (front, kind) in self.candidates.fronts() {
            let (Candidate::Chain { fronts, base }, true) =
                (best, self.candidates.finds_repeats(best))
            else {
                break;
            };
            let has_time = self.can_spare_whole(best);
            let is_routine =
                [kind, self.kind()] == [Kind::Text; 2] && self.prices.len >= LONG_PHASE;
            if !(is_routine || has_time && self.may_have_front(kind)) {
                continue;
            }

            // A front that declines makes no difference, so the two need no race.
            let step = self.candidates.front(front);
            let size = if has_time {
                self.first_sample()
            } else {
                SampleSize::first_for(self.prices.len / FRONT_SAMPLE_PARTS)
            };
            let size = match fronts.has(front) {
                true if self.prices.look_up(best, size)?.used.has(front) => Some(size),
                true if has_time => self.accepted_size(step, SampleSize::WHOLE, false)?,
                true => None,
                false => self.accepted_size(step, size, has_time)?,
            };
            if let Some(size) = size {
                let fronts = fronts.toggled(front);
                let entries = vec![best, Candidate::Chain { fronts, base }];
                let catch_up = if kind == Kind::Text {
                    TEXT_FRONTS
                } else {
                    CODE_FRONTS
                };
                best = self.race(entries, size, catch_up)?;
            }
        }
        Ok(best)
    }

    /// Whether a front for data of `kind` could help. Text can hide in anything, and code in all but text.
    fn may_have_front(&self, kind: Kind) -> bool {
        kind == Kind::Text || self.kind() != Kind::Text
    }

    /// Races `best` against the other bases of each family that has come close, behind its fronts.
    fn race_relatives(&mut self, best: Candidate, has_new_fronts: bool) -> Result<Candidate> {
        let (Candidate::Chain { fronts, .. }, true) = (best, self.can_spare_whole(best)) else {
            return Ok(best);
        };
        self.prices.look_up(best, SampleSize::WHOLE)?;
        let mut families = Vec::new();
        let mut raced = Vec::new();
        for price in &self.prices.known {
            if let Candidate::Chain { base, .. } = price.candidate {
                raced.push(base);
                if self.is_close(price.candidate, best) {
                    families.push(self.candidates.bases[base].family);
                }
            }
        }

        let mut entries = vec![best];
        for &base in &self.candidates.field(self.kind()).bases {
            let family = self.candidates.bases[base].family;
            let rival = self.candidates.behind(fronts, base);
            let is_new =
                !raced.contains(&base) || (has_new_fronts && self.candidates.finds_repeats(rival));
            if families.contains(&family) && rival != best && is_new {
                entries.push(rival);
            }
        }
        self.race(entries, self.first_sample(), RELATIVES)
    }

    fn race_preparers(&mut self, mut best: Candidate) -> Result<Candidate> {
        let level = self.encoder.level;
        for preparer in self.possible_preparers() {
            let step = &self.candidates.preparers[preparer];
            let size = self.fitted_to(step, self.first_sample())?;
            let rival = Candidate::Prepared { preparer, level };
            if self.can_spare_whole(rival) {
                // A sample saves little if it is much of the phase, and says nothing if it is declined.
                let is_useful =
                    size.doublings_to(self.prices.len) > 1 && self.accepts(step, size)?;
                let size = if is_useful { size } else { SampleSize::WHOLE };
                for way in self.ways_to_prepare(preparer)? {
                    if way == rival || self.can_spare_whole(way) {
                        best = self.race(vec![best, way], size, PREPARERS)?;
                    }
                }
            } else if (self.candidates.prepares(preparer, self.kind()) || self.spare_work() > 0)
                && let Some(size) =
                    self.accepted_size(step, size, step.filter.sample_unit.is_none())?
            {
                best = self.race(vec![best, rival], size, PREPARERS)?;
            }
        }
        Ok(best)
    }

    /// The preparers for the phase's kind, and those for the kinds that are mistaken for it.
    fn possible_preparers(&self) -> Vec<usize> {
        let other_kind = match self.kind() {
            Kind::Binary => Kind::X86,
            Kind::X86 | Kind::Arm64 | Kind::Numbers | Kind::Noise => Kind::Binary,
            kind => kind,
        };
        let is_possible = |&preparer: &usize| {
            let prepares = |kind| self.candidates.prepares(preparer, kind);
            self.has_preparers && (prepares(self.kind()) || prepares(other_kind))
        };
        (0..self.candidates.preparers.len())
            .filter(is_possible)
            .collect()
    }

    /// A candidate for each different output that `preparer` makes of the whole phase, at this level
    /// or one below. Those are tried so that no level loses to a lower one.
    fn ways_to_prepare(&self, preparer: usize) -> Result<Vec<Candidate>> {
        let step = &self.candidates.preparers[preparer];
        let first_level = step.filter.prepares_from.into_iter().flatten().min();
        let mut ways = Vec::new();
        let mut outputs = Vec::new();
        for level in self.encoder.level.down_to(first_level.unwrap_or(1)) {
            if let Some(output) = self.rewrite(level, step, SampleSize::WHOLE)?
                && !outputs.contains(&output.streams)
            {
                outputs.push(output.streams);
                ways.push(Candidate::Prepared { preparer, level });
            }
        }
        Ok(ways)
    }

    /// The winner among `entries`, in a race that may take all the spare work.
    fn race(
        &mut self,
        entries: Vec<Candidate>,
        size: SampleSize,
        catch_up: CatchUp,
    ) -> Result<Candidate> {
        let work = self.spare_work();
        self.race_with(entries, size, [Fund { work, catch_up }])
    }

    fn race_with<const N: usize>(
        &mut self,
        entries: Vec<Candidate>,
        size: SampleSize,
        funds: [Fund; N],
    ) -> Result<Candidate> {
        let leader = race::run(&mut self.prices, entries.clone(), size, funds)?;
        self.prices.confirm(leader, &entries)
    }

    /// What is left of the phase's spare work.
    fn spare_work(&self) -> u64 {
        let work_done = self.encoder.work_done.get();
        let spent = work_done - self.work_before - self.prices.work_in_hand();
        self.allowance.spare_work(self.prices.len, spent, work_done)
    }

    fn can_spare_whole(&self, candidate: Candidate) -> bool {
        self.candidates.work_on(candidate, self.prices.len) <= self.spare_work()
    }

    const fn kind(&self) -> Kind {
        self.prices.phase.kind
    }
}
