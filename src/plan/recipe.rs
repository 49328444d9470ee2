//! Coding a block as a level does: cut it where its kind changes, then hold a trial for each phase.

use std::cell::LazyCell;

use super::encoder::Encoder;
use super::level::{Level, NOISE, PLAIN, handicap};
use super::repeats::Repeats;
use super::trial::{self, Bid};
use crate::Result;
use crate::filter::{Chain, Filter, Partition, Step};
use crate::format::block::Node;

/// Up to this length a phase is also priced under [`PLAIN`].
const SHORT_PHASE: usize = 16 << 10;

/// A level's chains, built.
pub struct Recipe {
    kinds: Step,
    plain: Chain,
    text: Vec<Chain>,
    x86: Vec<Chain>,
    arm64: Vec<Chain>,
    binary: Vec<Chain>,
    numbers: Vec<Chain>,
    noise: Vec<Chain>,
}

/// What a trial found for one phase.
#[derive(Default)]
struct Verdict<'a> {
    chain: Option<&'a Chain>,
    node: Option<Node<'static>>,
}

fn sample_len(len: usize) -> usize {
    (len / 48).clamp(12 << 10, 384 << 10)
}

impl Recipe {
    pub fn new(level: Level) -> Result<Self> {
        let offered = Filter::all()?
            .into_iter()
            .filter_map(|filter| filter.trial)
            .filter(|(from, _)| *from <= level.number());
        let offered: Vec<&str> = offered.map(|(_, chain)| chain).collect();
        let chains = |prefix: &str, texts: &[&str]| -> Result<Vec<Chain>> {
            texts
                .iter()
                .map(|text| format!("{prefix}{text}").parse())
                .chain(offered.iter().map(|text| text.parse()))
                .collect()
        };
        let row = level.row();
        Ok(Self {
            kinds: Step::parse("kinds")?,
            plain: PLAIN.parse()?,
            text: chains("", row.text)?,
            x86: chains("x86+", row.code)?,
            arm64: chains("arm64+", row.code)?,
            binary: chains("", row.binary)?,
            numbers: chains("", row.numbers)?,
            noise: chains("", NOISE)?,
        })
    }

    fn candidates(&self, label: Option<&str>) -> &[Chain] {
        match label {
            Some("text") => &self.text,
            Some("x86") => &self.x86,
            Some("arm64") => &self.arm64,
            Some("numbers") => &self.numbers,
            Some("noise") => &self.noise,
            Some("flat") => std::slice::from_ref(&self.plain),
            _ => &self.binary,
        }
    }

    pub fn encode(&self, encoder: &Encoder<'_>, bytes: &[u8], joins: &[usize]) -> Result<Node<'static>> {
        let partition = encoder.partition(&self.kinds, &[], bytes, joins)?;
        let (partition, mut verdicts) = self.screen(encoder, bytes, partition)?;
        let mut code = |phase: usize, bytes: &[u8], label| {
            self.code(encoder, bytes, label, std::mem::take(&mut verdicts[phase]))
        };
        if let [only] = &partition.phases[..] {
            return code(0, bytes, only.label);
        }
        encoder.split(self.kinds.filter, bytes, partition, |phase, bytes, findings| {
            code(phase, bytes, findings.label)
        })
    }

    /// Holds the trial for numbers, noise and runs, and sends those that plain matching suits better to the
    /// binary phase, where they can match the rest of the block.
    fn screen(
        &self,
        encoder: &Encoder<'_>,
        bytes: &[u8],
        partition: Partition,
    ) -> Result<(Partition, Vec<Verdict<'_>>)> {
        let mut pieces = vec![Vec::new(); partition.phases.len()];
        let mut rest = bytes;
        partition
            .stretches
            .iter()
            .for_each(|stretch| pieces[stretch.phase].extend(rest.split_off(..stretch.len)));

        let repeats = LazyCell::new(|| Repeats::new(bytes));
        let (mut screened, mut verdicts, mut numbers, mut binary) =
            (Partition::new(), Vec::new(), Vec::new(), None);
        for (findings, pieces) in partition.phases.iter().zip(pieces) {
            let verdict = match findings.label {
                Some("numbers" | "noise" | "flat") => self.try_specialists(
                    encoder,
                    &pieces,
                    repeats.share(&pieces),
                    self.candidates(findings.label),
                )?,
                Some("binary") => None,
                _ => Some(Verdict::default()),
            };
            let label = findings.label.filter(|_| verdict.is_some()).unwrap_or("binary");
            let number =
                if verdict.is_some() { verdicts.len() } else { *binary.get_or_insert(verdicts.len()) };
            if number == verdicts.len() {
                verdicts.push(verdict.unwrap_or_default());
            }
            screened.set_label(number, label);
            numbers.push(number);
        }
        partition.stretches.iter().for_each(|stretch| screened.route(stretch.len, numbers[stretch.phase]));
        Ok((screened, verdicts))
    }

    /// The best of `specialists` for a phase made of `pieces`, unless a binary chain does better.
    fn try_specialists<'a>(
        &'a self,
        encoder: &Encoder<'_>,
        pieces: &[&[u8]],
        repeated_share: u64,
        specialists: &'a [Chain],
    ) -> Result<Option<Verdict<'a>>> {
        let len = pieces.iter().map(|piece| piece.len()).sum();
        // A sample cannot show repeats that lie far apart, so their share is taken off the matchers' price.
        let unrepeated = 1024 - repeated_share;
        let specialists = specialists.iter().map(|chain| (chain, true, 1024 + handicap(chain)));
        let matchers = self.binary.iter().map(|chain| (chain, false, unrepeated + 8 + handicap(chain)));
        let candidates: Vec<(&Chain, bool, u64)> = specialists.chain(matchers).collect();
        let (&(chain, special, _), node) = trial::hold(&candidates, |&(chain, _, share)| {
            Ok(Bid::sampled(pieces, sample_len(len), |sample| encoder.chain(chain.stages(), sample.into()))?
                .scaled(share))
        })?;
        Ok(special.then_some(Verdict { chain: Some(chain), node }))
    }

    fn code(
        &self,
        encoder: &Encoder<'_>,
        bytes: &[u8],
        label: Option<&str>,
        verdict: Verdict<'_>,
    ) -> Result<Node<'static>> {
        let run = |chain: &Chain, bytes: &[u8]| encoder.chain(chain.stages(), bytes.into());
        let (chain, node) = match verdict.chain {
            Some(chain) => (chain, verdict.node),
            None => trial::hold(self.candidates(label), |chain| {
                Ok(Bid::sampled(&[bytes], sample_len(bytes.len()), |sample| run(chain, sample))?
                    .scaled(1024 + handicap(chain)))
            })?,
        };
        let node = node.map_or_else(|| run(chain, bytes), Ok)?;
        // `store` is among the plain coders, so nothing grows by more than its framing.
        if bytes.len() <= SHORT_PHASE || node.stored_len() > bytes.len() + 4 {
            return Ok(std::cmp::min_by_key(run(&self.plain, bytes)?, node, Node::stored_len));
        }
        Ok(node)
    }
}
