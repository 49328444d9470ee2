//! `kinds`: gathers text, machine code, numbers and noise into phases of their own.
//!
//! Each member is sampled cell by cell. Runs too short to be worth a cut join their neighbours,
//! and the cuts that remain are then placed more finely. Every array of numbers keeps to itself,
//! since each has its own width and alignment.

mod classify;

use std::ops::Range;

use classify::{Kind, classify};

use crate::filter::{Filter, Partition, Partitioner, Result, Survey, submit};

submit! {
    Filter::partitioner("kinds", 1, "Gathers text, code, numbers and noise into phases of their own", |_| {
        Box::new(Kinds)
    })
}

const CELL: usize = 16 << 10;
const SAMPLE: usize = 1 << 10;
/// A run this long stands on its own, even between two of one other kind.
const LONG_RUN: usize = 16 * CELL;
/// A shorter array of numbers does not repay the search for its layout.
const SHORTEST_NUMBERS: usize = 2 * CELL;
/// A shorter member says too little about its kind to be worth two cuts.
const SHORTEST_MEMBER: usize = 128;

struct Kinds;

#[derive(Clone, Debug)]
struct Run {
    range: Range<usize>,
    kind: Kind,
}

fn kind_at(bytes: &[u8], range: Range<usize>) -> Kind {
    let start = range.start + range.len().saturating_sub(SAMPLE) / 2;
    classify(&bytes[start..range.end.min(start + SAMPLE)], start)
}

fn push(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.kind == run.kind => last.range.end = run.range.end,
        _ => runs.push(run),
    }
}

/// The runs of one member.
fn runs(bytes: &[u8], member: Range<usize>) -> Vec<Run> {
    let mut runs = Vec::new();
    for start in member.clone().step_by(CELL) {
        let range = start..member.end.min(start + CELL);
        push(&mut runs, Run { kind: kind_at(bytes, range.clone()), range });
    }
    // The shortest runs go first, so that the longer ones grow before they are judged.
    for limit in [CELL, 2 * CELL, 4 * CELL, 8 * CELL, LONG_RUN] {
        runs = absorb(&runs, limit);
    }
    for index in 1..runs.len() {
        let cut = refine(bytes, &runs[index - 1], &runs[index]);
        (runs[index - 1].range.end, runs[index].range.start) = (cut, cut);
    }
    runs
}

/// Gives each run of at most `limit` bytes to a neighbour that it is probably part of.
fn absorb(runs: &[Run], limit: usize) -> Vec<Run> {
    let mut kept: Vec<Run> = Vec::new();
    for (index, run) in runs.iter().enumerate() {
        let (before, after, len) = (kept.last(), runs.get(index + 1), run.range.len());
        let is_numbers = |run: &Run| matches!(run.kind, Kind::Numbers { .. });
        // Numbers vary: they look flat where they rest, like noise where they are loud, and their width is a guess.
        let doubtful = |host: &Run| match run.kind {
            Kind::Binary | Kind::Numbers { .. } => {
                is_numbers(host) || (host.kind == Kind::Binary && len <= 2 * CELL)
            }
            Kind::Noise | Kind::Text | Kind::X86 => is_numbers(host) && len <= CELL,
            Kind::Flat | Kind::Arm64 => false,
        };
        let host = match (before, after) {
            _ if len > limit => None,
            (Some(before), Some(after)) if before.kind == after.kind => {
                let enclosed = len <= CELL
                    || doubtful(before)
                    || matches!(run.kind, Kind::Flat | Kind::Binary)
                    || is_numbers(before) && run.kind == Kind::Noise;
                (enclosed && before.kind != Kind::Flat && before.range.len() + after.range.len() >= len)
                    .then_some(before)
            }
            _ => [before, after]
                .into_iter()
                .flatten()
                .filter(|host| doubtful(host) && host.range.len() >= len)
                .max_by_key(|host| host.range.len()),
        };
        let kind = host.map_or(run.kind, |host| host.kind);
        push(&mut kept, Run { range: run.range.clone(), kind });
    }
    kept
}

/// The place near the join of two runs where the most samples fall on their own side.
fn refine(bytes: &[u8], before: &Run, after: &Run) -> usize {
    let join = after.range.start;
    let (first, last) =
        (join - (CELL / 2).min(before.range.len() - SAMPLE), after.range.end.min(join + CELL / 2));
    let (mut lead, mut best) = (0, (0, first));
    for start in (first..last).step_by(SAMPLE).take_while(|start| start + SAMPLE < after.range.end) {
        let kind = kind_at(bytes, start..start + SAMPLE);
        lead += i32::from(kind == before.kind) - i32::from(kind == after.kind);
        if lead > best.0 {
            best = (lead, start + SAMPLE);
        }
    }
    best.1
}

impl Partitioner for Kinds {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let (bytes, mut partition) = (survey.bytes(), Partition::new());
        let (mut phases, mut phase, mut start): (Vec<Kind>, _, _) = (Vec::new(), 0, 0);
        for &end in survey.joins().iter().chain([&bytes.len()]) {
            if end - start < SHORTEST_MEMBER && !phases.is_empty() {
                partition.route(end - start, phase);
                start = end;
            }
            for Run { range, mut kind } in runs(bytes, start..end) {
                let alone = matches!(kind, Kind::Numbers { .. } | Kind::Flat);
                if alone && range.len() < if kind == Kind::Flat { CELL / 2 } else { SHORTEST_NUMBERS } {
                    kind = Kind::Binary;
                }
                let shared =
                    phases.iter().position(|&known| known == kind).filter(|_| !alone || kind == Kind::Binary);
                phase = shared.unwrap_or_else(|| {
                    phases.push(kind);
                    phases.len() - 1
                });
                partition.route(range.len(), phase);
                partition.set_label(phase, kind.label());
            }
            start = end;
        }
        Ok(partition)
    }
}
