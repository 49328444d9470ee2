//! A level's candidates for each kind of data: those of its table, and those that filters register.

use super::level::Level;
use super::trial::WHOLE;
use crate::Result;
use crate::filter::{Chain, Filter, Kind, Step};

/// One way to code a phase.
pub struct Candidate {
    /// A transform that goes in front of the chain, and may decline.
    pub preparer: Option<Step>,
    pub chain: Chain,
    /// The share of its price at which it competes, which is above [`WHOLE`] for a slow filter.
    pub price_share: u64,
}

/// The candidates for each of [`Kind::ALL`], the quickest first.
pub struct Candidates {
    by_kind: Vec<Vec<Candidate>>,
}

impl Candidate {
    fn new(preparer: Option<&Filter>, chain: &str) -> Result<Self> {
        let preparer = preparer.map(|filter| Step::parse(filter.name));
        let preparer = preparer.transpose()?;
        let chain: Chain = chain.parse()?;

        let steps = chain.stages().iter().flatten().chain(&preparer);
        let handicap = steps.map(|step| step.filter.handicap).max();
        Ok(Self {
            price_share: WHOLE + u64::from(handicap.unwrap_or(0)),
            preparer,
            chain,
        })
    }
}

impl Candidates {
    pub fn new(level: Level) -> Result<Self> {
        Self::with_text_chains(level, level.chains(Kind::Text).1)
    }

    /// The level's candidates, with `text_chains` in the place of its own for text.
    pub fn with_text_chains(level: Level, text_chains: &[&str]) -> Result<Self> {
        let filters = Filter::all()?;
        let by_kind = Kind::ALL.map(|kind| match kind {
            Kind::Text => list(level, kind, text_chains, &filters),
            _ => list(level, kind, level.chains(kind).1, &filters),
        });
        Ok(Self {
            by_kind: by_kind.into_iter().collect::<Result<_>>()?,
        })
    }

    /// All the candidates for `kind`. The first has no preparer.
    pub fn all(&self, kind: Kind) -> impl Iterator<Item = &Candidate> {
        self.by_kind[kind as usize].iter()
    }

    /// Those that never decline.
    pub fn unprepared(&self, kind: Kind) -> Vec<&Candidate> {
        self.all(kind)
            .filter(|candidate| candidate.preparer.is_none())
            .collect()
    }
}

fn list(level: Level, kind: Kind, chains: &[&str], filters: &[&Filter]) -> Result<Vec<Candidate>> {
    let (transform, _) = level.chains(kind);
    let mut candidates = Vec::new();
    for chain in chains {
        candidates.push(match transform {
            Some(transform) => Candidate::new(None, &format!("{transform}+{chain}"))?,
            None => Candidate::new(None, chain)?,
        });
    }
    // No other filter can gain on these.
    if matches!(kind, Kind::Flat | Kind::Coded) {
        return Ok(candidates);
    }

    for filter in filters {
        if let Some((from, chain)) = filter.trial
            && from <= level.number()
        {
            candidates.push(Candidate::new(None, chain)?);
        }
        if let Some(from) = filter.prepares_from[kind as usize]
            && from <= level.number()
        {
            for chain in chains {
                candidates.push(Candidate::new(Some(filter), chain)?);
            }
        }
    }
    Ok(candidates)
}
