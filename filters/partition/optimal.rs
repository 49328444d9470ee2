//! `optimal`: cuts by what phases really cost, tables and framing included.
//!
//! Every cell starts as a phase, and the two neighbours that save most by sharing a table are
//! merged until none save anything. That comes close to an exact search, in nearly linear time.

use std::collections::BinaryHeap;

use crate::filter::{
    Cost, Filter, Histogram, OptionSpec, Partition, Partitioner, Pricer, Result, Survey, submit,
};
use crate::filters::kernel::cpu::Cpu;
use crate::filters::kernel::entropy::{joint_summary, summary};

submit! {
    Filter::partitioner("optimal", 1, "Cuts where a new table pays for itself", |options| {
        Box::new(Optimal { cell: options.optional_number("cell") })
    })
    .with_options(&[
        OptionSpec::number("cell", 64, 16 << 20, "auto", "Cuts fall on multiples of this; larger is faster"),
    ])
}

/// Cells merged at a time. Their histograms stay in the second-level cache.
const WINDOW: usize = 256;
/// Phases at the end of a window that may still merge with the next.
const CARRIED: usize = 2;

struct Optimal {
    cell: Option<usize>,
}

#[derive(Clone)]
struct Run {
    counts: [u32; 256],
    len: usize,
    cost: Cost,
}

/// A run's neighbours, and what it would cost joined with the next.
#[derive(Clone, Copy)]
struct Link {
    previous: usize,
    next: usize,
    joined: Cost,
    saving: Option<u64>,
}

struct Merger<'a> {
    cpu: Cpu,
    pricer: &'a dyn Pricer,
    runs: &'a mut Vec<Run>,
    links: Vec<Link>,
    /// Savings above the run's index. An entry is stale once its link says otherwise.
    queue: BinaryHeap<u64>,
}

const INDEX_BITS: u32 = 24;

impl Merger<'_> {
    fn weigh(&mut self, index: usize) {
        let Some(link) = self.links.get_mut(index) else { return };
        link.saving = self.runs.get(link.next).and_then(|next| {
            let run = &self.runs[index];
            link.joined = self.pricer.estimate(&joint_summary(self.cpu, &run.counts, &next.counts));
            (run.cost + next.cost).bits().checked_sub(link.joined.bits())
        });
        self.queue.extend(link.saving.map(|saving| saving << INDEX_BITS | index as u64));
    }

    fn merge_all(mut self) {
        (0..self.runs.len()).for_each(|index| self.weigh(index));
        while let Some(entry) = self.queue.pop() {
            let index = entry as usize % (1 << INDEX_BITS);
            let link = self.links[index];
            if link.saving != Some(entry >> INDEX_BITS) {
                continue;
            }
            let Ok([run, next]) = self.runs.get_disjoint_mut([index, link.next]) else { continue };
            self.cpu.run(
                #[inline(always)]
                || add(&mut run.counts, &next.counts),
            );
            (run.len, run.cost) = (run.len + std::mem::take(&mut next.len), link.joined);
            let after = self.links[link.next].next;
            (self.links[index].next, self.links[link.next].saving) = (after, None);
            self.links.get_mut(after).into_iter().for_each(|after| after.previous = index);
            self.weigh(link.previous);
            self.weigh(index);
        }
        self.runs.retain(|run| run.len > 0);
    }
}

#[inline(always)]
fn add(counts: &mut [u32; 256], more: &[u32; 256]) {
    for (count, more) in counts.iter_mut().zip(more) {
        *count += more;
    }
}

fn merge(runs: &mut Vec<Run>, pricer: &dyn Pricer) {
    let link = |index: usize| Link {
        previous: index.wrapping_sub(1),
        next: index + 1,
        joined: Cost::default(),
        saving: None,
    };
    let (links, queue) = ((0..runs.len()).map(link).collect(), BinaryHeap::with_capacity(2 * runs.len()));
    Merger { cpu: Cpu::best(), pricer, runs, links, queue }.merge_all();
}

/// Leaves one run where estimates promise so little that real prices may disagree, and they do.
fn undo_if_no_gain(runs: &mut Vec<Run>, pricer: &dyn Pricer) {
    let mut whole = Run { counts: [0; 256], len: 0, cost: Cost::default() };
    for run in runs.iter() {
        add(&mut whole.counts, &run.counts);
        (whole.len, whole.cost) = (whole.len + run.len, whole.cost + run.cost);
    }
    let price = |run: &Run| pricer.price(&Histogram::from_counts(run.counts));
    let uncut = price(&whole).unwrap_or_else(|| pricer.estimate(&summary(Cpu::best(), &whole.counts)));
    // A Huffman code is within about a sixth of a bit a byte of its estimate.
    let sure = whole.cost + Cost::from_bits(whole.len as u64 / 6 + 256 * runs.len() as u64) < uncut;
    if !sure && runs.iter().map(|run| price(run).unwrap_or(run.cost)).sum::<Cost>() >= uncut {
        *runs = vec![whole];
    }
}

impl Partitioner for Optimal {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let (cpu, pricer) = (Cpu::best(), survey.pricer());
        // Finer cells gain long inputs a few tenths of a percent, for twice the time.
        let cell = self.cell.unwrap_or_else(|| match survey.bytes().len() {
            ..0x8000 => 256,
            0x8000..0x1_0000 => 512,
            _ => 2048,
        });
        let (mut settled, mut open) =
            (Vec::new(), Vec::with_capacity(WINDOW.min(survey.bytes().len() / cell) + CARRIED));
        for window in survey.bytes().chunks(cell.saturating_mul(WINDOW)) {
            open.extend(window.chunks(cell).map(|cell| {
                let counts = *Histogram::of(cell).counts();
                Run { counts, len: cell.len(), cost: pricer.estimate(&summary(cpu, &counts)) }
            }));
            merge(&mut open, pricer);
            settled.extend(open.drain(..open.len().saturating_sub(CARRIED)));
        }
        settled.append(&mut open);
        if settled.len() > 1 {
            undo_if_no_gain(&mut settled, pricer);
        }
        let mut partition = Partition::new();
        for run in settled {
            let phase = partition.cut(run.len);
            partition.set_histogram(phase, Histogram::from_counts(run.counts));
        }
        Ok(partition)
    }
}
