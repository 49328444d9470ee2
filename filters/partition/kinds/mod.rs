//! `kinds`: gathers text, machine code, numbers and noise into phases of their own.
//!
//! Each member is sampled cell by cell. Runs too short to be worth a cut join their neighbours,
//! and the cuts that remain are then placed more finely. Every array of numbers keeps to itself,
//! since each has its own width and alignment.

mod classify;

use std::ops::Range;

use classify::{Class, classify};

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
/// A shorter run of one byte value costs a match finder less than a phase of its own would.
const SHORTEST_FLAT: usize = CELL / 2;
/// A shorter member says too little about its kind to be worth two cuts.
const SHORTEST_MEMBER: usize = 128;

struct Kinds;

#[derive(Clone, Debug)]
struct ClassRun {
    range: Range<usize>,
    class: Class,
}

/// The class of a sample from the middle of `range`.
fn class_at(bytes: &[u8], range: Range<usize>) -> Class {
    let start = range.start + range.len().saturating_sub(SAMPLE) / 2;
    classify(&bytes[start..range.end.min(start + SAMPLE)], start)
}

/// Appends `run`, as part of the last one if they are of one class.
fn push(runs: &mut Vec<ClassRun>, run: ClassRun) {
    match runs.last_mut() {
        Some(last) if last.class == run.class => last.range.end = run.range.end,
        _ => runs.push(run),
    }
}

/// The runs of one member.
fn runs(bytes: &[u8], member: Range<usize>) -> Vec<ClassRun> {
    let mut runs = Vec::new();
    for start in member.clone().step_by(CELL) {
        let range = start..member.end.min(start + CELL);
        push(
            &mut runs,
            ClassRun {
                class: class_at(bytes, range.clone()),
                range,
            },
        );
    }
    // The shortest runs go first, so that the longer ones grow before they are judged.
    for limit in [CELL, 2 * CELL, 4 * CELL, 8 * CELL, LONG_RUN] {
        runs = merge_short_runs(&runs, limit);
    }
    for index in 1..runs.len() {
        let cut = best_cut(bytes, &runs[index - 1], &runs[index]);
        runs[index - 1].range.end = cut;
        runs[index].range.start = cut;
    }
    runs
}

impl ClassRun {
    const fn is_numbers(&self) -> bool {
        matches!(self.class, Class::Numbers { .. })
    }

    /// Whether this may be a misjudged part of `neighbour`. Numbers vary: they look like noise
    /// where they are loud, and their width is a guess.
    fn may_belong_to(&self, neighbour: &Self) -> bool {
        let len = self.range.len();
        match self.class {
            Class::Binary | Class::Numbers { .. } => {
                neighbour.is_numbers() || (neighbour.class == Class::Binary && len <= 2 * CELL)
            }
            Class::Noise | Class::Text | Class::X86 => neighbour.is_numbers() && len <= CELL,
            Class::Flat | Class::Arm64 => false,
        }
    }

    /// Whether this is only an interruption between two runs of one class.
    fn interrupts(&self, before: &Self, after: &Self) -> bool {
        let len = self.range.len();
        let is_uncertain = len <= CELL
            || self.may_belong_to(before)
            || matches!(self.class, Class::Flat | Class::Binary)
            || (before.is_numbers() && self.class == Class::Noise);
        is_uncertain && before.class != Class::Flat && before.range.len() + after.range.len() >= len
    }

    /// The class of the neighbour that this is probably part of, or else its own.
    fn class_among(&self, before: Option<&Self>, after: Option<&Self>) -> Class {
        let owner = match (before, after) {
            (Some(before), Some(after)) if before.class == after.class => {
                self.interrupts(before, after).then_some(before)
            }
            _ => [before, after]
                .into_iter()
                .flatten()
                .filter(|neighbour| self.may_belong_to(neighbour))
                .filter(|neighbour| neighbour.range.len() >= self.range.len())
                .max_by_key(|neighbour| neighbour.range.len()),
        };
        owner.unwrap_or(self).class
    }
}

/// Gives each run of at most `limit` bytes to a neighbour that it is probably part of.
fn merge_short_runs(runs: &[ClassRun], limit: usize) -> Vec<ClassRun> {
    let mut merged: Vec<ClassRun> = Vec::new();
    for (index, run) in runs.iter().enumerate() {
        let mut run = run.clone();
        if run.range.len() <= limit {
            run.class = run.class_among(merged.last(), runs.get(index + 1));
        }
        push(&mut merged, run);
    }
    merged
}

/// The place near the join of two runs where the most samples fall on their own side.
fn best_cut(bytes: &[u8], before: &ClassRun, after: &ClassRun) -> usize {
    let join = after.range.start;
    let first = join - (CELL / 2).min(before.range.len() - SAMPLE);
    let last = after.range.end.min(join + CELL / 2);

    // The cut goes where `before` leads `after` by the most samples so far.
    let mut lead = 0;
    let mut best_lead = 0;
    let mut cut = first;
    let starts = (first..last).step_by(SAMPLE);
    for start in starts.take_while(|start| start + SAMPLE < after.range.end) {
        let class = class_at(bytes, start..start + SAMPLE);
        lead += i32::from(class == before.class) - i32::from(class == after.class);
        if lead > best_lead {
            best_lead = lead;
            cut = start + SAMPLE;
        }
    }
    cut
}

/// The phase for `run`, given the class of each phase so far. It may be a new one.
fn phase_for(run: &ClassRun, phase_classes: &mut Vec<Class>) -> usize {
    let class = match run.class {
        Class::Numbers { .. } if run.range.len() < SHORTEST_NUMBERS => Class::Binary,
        Class::Flat if run.range.len() < SHORTEST_FLAT => Class::Binary,
        class => class,
    };
    let is_shared = !matches!(class, Class::Numbers { .. } | Class::Flat);
    if is_shared && let Some(phase) = phase_classes.iter().position(|&known| known == class) {
        return phase;
    }
    phase_classes.push(class);
    phase_classes.len() - 1
}

impl Partitioner for Kinds {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let bytes = survey.bytes();
        let mut partition = Partition::new();
        let mut phase_classes = Vec::new();
        let mut phase = 0;
        let mut start = 0;
        for &end in survey.joins().iter().chain([&bytes.len()]) {
            if end - start < SHORTEST_MEMBER && !phase_classes.is_empty() {
                partition.route(end - start, phase);
            } else {
                for run in runs(bytes, start..end) {
                    phase = phase_for(&run, &mut phase_classes);
                    partition.route(run.range.len(), phase);
                }
            }
            start = end;
        }

        for (phase, class) in phase_classes.into_iter().enumerate() {
            partition.set_kind(phase, class.kind());
        }
        Ok(partition)
    }
}
