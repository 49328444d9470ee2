//! Predicting a dynamic block's header from its symbols, and coding where it differs.

use super::counters::{Flag, Symbol};
use super::trees;
use crate::filter::{Error, Result};
use crate::filters::entropy::arithmetic::BitCoder;
use crate::filters::transform::deflate::stream::alphabets::{
    ALL_SYMBOLS, FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS, LONGEST_CODE, Lengths,
};
use crate::filters::transform::deflate::stream::header::{
    DeflateHeader, FEW_ZEROS, FEWEST_RUN_LENGTHS, MANY_ZEROS, REPEAT, RUN_ORDER, RUN_SYMBOLS, Run,
};

const LONGEST_RUN_CODE: usize = 7;

/// How many of `lengths` are left without the zeros at the end, but at least `fewest`.
fn used_count(lengths: &[u8], fewest: usize) -> usize {
    let last = lengths.iter().rposition(|&length| length > 0);
    last.map_or(0, |last| last + 1).max(fewest)
}

/// The longest run that fits at `at` in one alphabet's `lengths`.
fn expected_run(lengths: &[u8], at: usize) -> Run {
    let length = lengths[at];
    let equal = lengths[at..].iter().take_while(|&&next| next == length);
    let (symbol, extra) = match equal.count() {
        count @ 11.. if length == 0 => (MANY_ZEROS, count.min(138) - 11),
        count @ 3.. if length == 0 => (FEW_ZEROS, count - 3),
        count @ 3.. if lengths[..at].last() == Some(&length) => (REPEAT, count.min(6) - 3),
        _ => (length, 0),
    };
    Run {
        symbol,
        extra: extra as u8,
    }
}

fn expected_run_lengths(runs: &[Run]) -> [u8; RUN_SYMBOLS] {
    let mut counts = [0; RUN_SYMBOLS];
    for run in runs {
        counts[usize::from(run.symbol)] += 1;
    }
    let mut lengths = [0; RUN_SYMBOLS];
    trees::build(&counts, LONGEST_RUN_CODE, &mut lengths);
    lengths
}

fn stored_run_length_count(run_lengths: &[u8; RUN_SYMBOLS]) -> usize {
    used_count(
        &RUN_ORDER.map(|symbol| run_lengths[symbol]),
        FEWEST_RUN_LENGTHS,
    )
}

/// The code lengths that zlib gives to symbols that occur `counts` times.
pub fn code_lengths(counts: &[u32; ALL_SYMBOLS]) -> Lengths {
    let mut lengths = [0; ALL_SYMBOLS];
    for alphabet in [0..LITERAL_SYMBOLS, LITERAL_SYMBOLS..ALL_SYMBOLS] {
        let counts = &counts[alphabet.clone()];
        trees::build(counts, LONGEST_CODE, &mut lengths[alphabet]);
    }
    lengths
}

/// The header that zlib would write for `lengths`.
pub fn expected_header(lengths: Lengths) -> DeflateHeader {
    let (literals, distances) = lengths.split_at(LITERAL_SYMBOLS);
    let literals = &literals[..used_count(literals, FIRST_LENGTH_SYMBOL)];
    let distances = &distances[..used_count(distances, 1)];
    let mut runs = Vec::with_capacity(ALL_SYMBOLS);
    for alphabet in [literals, distances] {
        let mut at = 0;
        while at < alphabet.len() {
            let run = expected_run(alphabet, at);
            at += run.count();
            runs.push(run);
        }
    }

    let run_lengths = expected_run_lengths(&runs);
    DeflateHeader {
        lengths,
        literal_count: literals.len(),
        distance_count: distances.len(),
        runs,
        run_lengths,
        run_length_count: stored_run_length_count(&run_lengths),
    }
}

/// The alphabets whose code lengths a header lists.
enum LengthList {
    Literals,
    Distances,
    Runs,
}

/// What has been learnt about headers.
#[derive(Clone, Default)]
pub struct HeaderModel {
    differs: Flag,
    /// By the expected length.
    length: [Symbol<16>; 16],
    /// By [`LengthList`].
    count_differs: [Flag; 3],
    /// By the expected run's kind.
    run_differs: [Flag; 4],
    run_kind: [Symbol<4>; 4],
    run_length: [Symbol<8>; 8],
}

impl HeaderModel {
    /// Codes the header of a block that is expected to have `lengths`. A decoder has no `real`.
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        mut lengths: Lengths,
        real: Option<&DeflateHeader>,
    ) -> Result<DeflateHeader> {
        let expected = expected_header(lengths);
        let real = real.unwrap_or(&expected);
        if !self.differs.code(coder, *real != expected) {
            return Ok(expected);
        }

        for (length, &real) in lengths.iter_mut().zip(&real.lengths) {
            *length = self.length[usize::from(*length)].code(coder, real.into()) as u8;
        }
        let (literals, distances) = lengths.split_at(LITERAL_SYMBOLS);
        let used = used_count(literals, FIRST_LENGTH_SYMBOL);
        let literal_count = self.code_count(coder, LengthList::Literals, used, real.literal_count);
        let used = used_count(distances, 1);
        let distance_count =
            self.code_count(coder, LengthList::Distances, used, real.distance_count);
        let alphabets = literals
            .get(..literal_count)
            .zip(distances.get(..distance_count))
            .ok_or_else(|| Error::damaged("a header has too many code lengths"))?;
        let runs = self.code_runs(coder, alphabets.into(), &real.runs)?;

        let mut run_lengths = expected_run_lengths(&runs);
        for (length, &real) in run_lengths.iter_mut().zip(&real.run_lengths) {
            *length = self.run_length[usize::from(*length)].code(coder, real.into()) as u8;
        }
        let used = stored_run_length_count(&run_lengths);
        let run_length_count =
            self.code_count(coder, LengthList::Runs, used, real.run_length_count);
        if run_length_count > RUN_SYMBOLS {
            return Err(Error::damaged("a header has too many code lengths"));
        }
        Ok(DeflateHeader {
            lengths,
            literal_count,
            distance_count,
            runs,
            run_lengths,
            run_length_count,
        })
    }

    /// Codes how many lengths of a list are stored, which is `used` unless zeros follow.
    fn code_count(
        &mut self,
        coder: &mut impl BitCoder,
        list: LengthList,
        used: usize,
        real: usize,
    ) -> usize {
        if self.count_differs[list as usize].code(coder, real != used) {
            used + coder.code_plain(real.wrapping_sub(used), 5)
        } else {
            used
        }
    }

    fn code_runs(
        &mut self,
        coder: &mut impl BitCoder,
        alphabets: [&[u8]; 2],
        real: &[Run],
    ) -> Result<Vec<Run>> {
        let kind_of = |run: Run| usize::from(run.symbol.saturating_sub(REPEAT - 1));
        let spelled = alphabets.concat();
        let mut runs = Vec::new();
        let mut at = 0;
        while at < spelled.len() {
            let mut run = match at.checked_sub(alphabets[0].len()) {
                None => expected_run(alphabets[0], at),
                Some(at) => expected_run(alphabets[1], at),
            };
            let real = real.get(runs.len()).copied().unwrap_or_default();
            let expected_kind = kind_of(run);
            if self.run_differs[expected_kind].code(coder, real != run) {
                run.symbol = match self.run_kind[expected_kind].code(coder, kind_of(real)) {
                    0 => spelled[at],
                    kind => REPEAT - 1 + kind as u8,
                };
                run.extra = coder.code_plain(real.extra.into(), run.extra_bits()) as u8;
            }

            let length = run.length(&spelled[..at]);
            let covered = spelled.get(at..at + run.count());
            if !covered.is_some_and(|covered| covered.iter().all(|&each| Some(each) == length)) {
                return Err(Error::damaged("a header's run does not fit its lengths"));
            }
            at += run.count();
            runs.push(run);
        }
        Ok(runs)
    }
}
