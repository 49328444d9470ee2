//! A level's candidates: the chains of its table and of the levels below, and those that filters register.

use super::level::{BaseChain, FRONTS, Family, Level};
use super::trial::WHOLE;
use crate::Result;
use crate::filter::{Chain, Filter, Kind, Stage, Step};

/// Setting a chain up takes as long as coding about this many bytes.
const SETUP_LEN: usize = 2 << 10;

/// Some of [`FRONTS`], with a bit for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fronts(u8);

/// One way to code a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Candidate {
    /// Some fronts, each of which may decline, and then one of [`Candidates::bases`].
    Chain { fronts: Fronts, base: usize },
    /// One of [`Candidates::preparers`], working as it does at `level`. Each of its streams gets a
    /// trial of its own.
    Prepared { preparer: usize, level: Level },
}

/// A [`BaseChain`], built.
pub struct BuiltBase {
    pub chain: Chain,
    pub work: u64,
    /// One that a filter has entered in the trials has none.
    pub family: Option<Family>,
}

/// The chains for one kind.
#[derive(Default)]
pub struct Field {
    /// Those that are always priced. The first is the favourite.
    pub regulars: Vec<Candidate>,
    /// Those that are also priced in a long phase.
    pub for_long_phases: Vec<Candidate>,
    /// The strongest base of each other family, the quickest first. They are priced while there is time.
    pub reserves: Vec<Candidate>,
    /// Every base that may be chosen, those of the levels below included.
    pub bases: Vec<usize>,
}

/// All that a level may choose from.
pub struct Candidates {
    level: Level,
    pub bases: Vec<BuiltBase>,
    pub preparers: Vec<Step>,
    fronts: Vec<Stage>,
    /// One for each of [`Kind::ALL`].
    fields: Vec<Field>,
}

impl Fronts {
    pub const NONE: Self = Self(0);

    /// Those that `is_wanted` takes by their name.
    pub fn those(is_wanted: impl Fn(&str) -> bool) -> Self {
        let bits = FRONTS.iter().rev().map(|(name, ..)| is_wanted(name));
        Self(bits.fold(0, |bits, bit| bits << 1 | u8::from(bit)))
    }

    fn named(names: &str) -> Self {
        Self::those(|name| names.split('+').any(|named| named == name))
    }

    pub const fn has(self, front: usize) -> bool {
        self.0 >> front & 1 == 1
    }

    pub const fn count(self) -> u64 {
        self.0.count_ones() as u64
    }

    /// The same with `front` put in, or taken out.
    pub const fn toggled(self, front: usize) -> Self {
        Self(self.0 ^ 1 << front)
    }
}

impl Candidates {
    pub fn new(level: Level) -> Result<Self> {
        Self::with_text_chains(level, &level.chains(Kind::Text))
    }

    /// The level's candidates, with `text_chains` in the place of its own for text.
    pub fn with_text_chains(level: Level, text_chains: &[(&str, BaseChain)]) -> Result<Self> {
        let chains_of = |kind| match kind {
            Kind::Text => text_chains.to_vec(),
            _ => level.chains(kind),
        };
        let shared = level.shared_bases();
        let regulars = Kind::ALL
            .into_iter()
            .flat_map(chains_of)
            .map(|(_, base)| base);
        let mut bases: Vec<BaseChain> = regulars.chain(shared.iter().copied()).collect();
        bases.sort_by_key(|base| (base.work, base.chain));
        bases.dedup();

        let mut built = Vec::new();
        for base in &bases {
            built.push(BuiltBase {
                chain: base.chain.parse()?,
                work: base.work,
                family: Some(base.family),
            });
        }
        let mut preparers = Vec::new();
        let has_begun = |from: u8| from <= level.number();
        for filter in Filter::all()? {
            if let Some((_, chain)) = filter.trial.filter(|&(from, _)| has_begun(from)) {
                built.push(BuiltBase {
                    chain: chain.parse()?,
                    work: level.work(),
                    family: None,
                });
            }
            if filter.prepares_from.into_iter().flatten().any(has_begun) {
                preparers.push(Step::parse(filter.name)?);
            }
        }

        let fields = Kind::ALL.map(|kind| Field {
            for_long_phases: places_of(&level.long_phase_chains(kind), &bases),
            ..Field::new(kind, &chains_of(kind), &shared, &bases, built.len())
        });
        let fronts = FRONTS.map(|(name, ..)| Step::parse(name).map(|step| Stage::from([step])));
        Ok(Self {
            level,
            bases: built,
            preparers,
            fronts: fronts.into_iter().collect::<Result<_>>()?,
            fields: fields.into(),
        })
    }

    pub fn field(&self, kind: Kind) -> &Field {
        &self.fields[kind as usize]
    }

    /// The fronts that the level has, by their numbers, each with the kind that it is for.
    pub fn fronts(&self) -> impl Iterator<Item = (usize, Kind)> + use<> {
        let level = self.level.number();
        let fronts = FRONTS.into_iter().enumerate();
        fronts
            .filter_map(move |(number, (_, from, kind))| (from <= level).then_some((number, kind)))
    }

    pub fn front(&self, number: usize) -> &Step {
        &self.fronts[number][0]
    }

    /// Whether a preparer has asked for phases of `kind` at this level.
    pub fn prepares(&self, preparer: usize, kind: Kind) -> bool {
        let from = self.preparers[preparer].filter.prepares_from[kind as usize];
        from.is_some_and(|from| from <= self.level.number())
    }

    /// The stages of `fronts`, and then those of `base`.
    pub fn stages(&self, fronts: Fronts, base: usize) -> Vec<Stage> {
        let numbers = (0..FRONTS.len()).filter(|&front| fronts.has(front));
        let fronts = numbers.map(|front| &self.fronts[front]);
        fronts
            .chain(self.bases[base].chain.stages())
            .cloned()
            .collect()
    }

    /// `base` behind `fronts`, or alone if it has no use for them.
    pub fn behind(&self, fronts: Fronts, base: usize) -> Candidate {
        let has_use = self.bases[base].family.is_some_and(Family::finds_repeats);
        let fronts = if has_use { fronts } else { Fronts::NONE };
        Candidate::Chain { fronts, base }
    }

    /// The filters of `candidate` that come after any fronts.
    pub fn steps(&self, candidate: Candidate) -> Vec<&Step> {
        match candidate {
            Candidate::Prepared { preparer, .. } => vec![&self.preparers[preparer]],
            Candidate::Chain { base, .. } => {
                let stages = self.bases[base].chain.stages().iter();
                stages.flat_map(|stage| stage.iter()).collect()
            }
        }
    }

    /// The share of its price at which `candidate` competes, which is above [`WHOLE`] for a slow filter.
    pub fn price_share(&self, candidate: Candidate) -> u64 {
        let steps = self.steps(candidate).into_iter();
        WHOLE + u64::from(steps.map(|step| step.filter.handicap).max().unwrap_or(0))
    }

    /// The family of its base, if the base is one of the level's.
    pub fn family(&self, candidate: Candidate) -> Option<Family> {
        match candidate {
            Candidate::Chain { base, .. } => self.bases[base].family,
            Candidate::Prepared { .. } => None,
        }
    }

    /// Whether it is a chain whose base gains from strings that occur again.
    pub fn finds_repeats(&self, candidate: Candidate) -> bool {
        self.family(candidate).is_some_and(Family::finds_repeats)
    }

    /// About the nanoseconds that it takes for `len` bytes.
    pub fn work_on(&self, candidate: Candidate, len: usize) -> u64 {
        let per_byte = match candidate {
            Candidate::Chain { base, .. } => self.bases[base].work,
            Candidate::Prepared { .. } => self.level.work(),
        };
        per_byte * (len + SETUP_LEN) as u64
    }
}

impl Field {
    /// The field of a kind that has `chains` of its own, and may use the `shared` bases too. Those
    /// are all among `bases`. Filters have registered the others, up to `base_count`.
    fn new(
        kind: Kind,
        chains: &[(&str, BaseChain)],
        shared: &[BaseChain],
        bases: &[BaseChain],
        base_count: usize,
    ) -> Self {
        let mut field = Self {
            regulars: places_of(chains, bases),
            ..Self::default()
        };
        // No other filter can gain on these.
        if matches!(kind, Kind::Flat | Kind::Coded) {
            return field;
        }

        let mut families: Vec<Family> = chains.iter().map(|(_, base)| base.family).collect();
        for (number, base) in bases.iter().enumerate().rev() {
            if shared.contains(base) || chains.iter().any(|(_, own)| own == base) {
                field.bases.insert(0, number);
            }
            if shared.contains(base) && !families.contains(&base.family) {
                families.push(base.family);
                let fronts = if base.family.finds_repeats() {
                    chains[0].0
                } else {
                    ""
                };
                let fronts = Fronts::named(fronts);
                field.reserves.insert(
                    0,
                    Candidate::Chain {
                        fronts,
                        base: number,
                    },
                );
            }
        }
        let fronts = Fronts::NONE;
        field
            .regulars
            .extend((bases.len()..base_count).map(|base| Candidate::Chain { fronts, base }));
        field
    }
}

/// The candidates for `chains`, whose bases are among `bases`.
fn places_of(chains: &[(&str, BaseChain)], bases: &[BaseChain]) -> Vec<Candidate> {
    let place = |&(fronts, wanted): &(&str, BaseChain)| {
        let base = bases.iter().position(|&base| base == wanted)?;
        let fronts = Fronts::named(fronts);
        Some(Candidate::Chain { fronts, base })
    };
    chains.iter().filter_map(place).collect()
}
