//! `optimal`: cuts by what phases really cost, tables and framing included.
//!
//! This is greedy bottom-up merging (agglomerative clustering of neighbours). Every cell starts as
//! a phase, and the two neighbours that save most by sharing a table are merged until none save
//! anything. That comes close to an exact search, in nearly linear time.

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
/// A queue entry holds a saving above an index of this many bits, so that entries compare as integers.
const INDEX_BITS: u32 = 24;

struct Optimal {
    cell: Option<usize>,
}

/// Neighbouring cells that share a table. One that has been merged into another has no length.
#[derive(Clone)]
struct CellRun {
    counts: [u32; 256],
    len: usize,
    cost: Cost,
}

/// A run's place in a doubly linked list. An index past the end stands for no neighbour.
#[derive(Clone, Copy)]
struct RunLinks {
    previous: usize,
    next: usize,
    /// What this run and the next would cost as one.
    merged_cost: Cost,
    /// The bits that merging them would save, unless it would lose some.
    saving: Option<u64>,
}

struct Merger<'a> {
    cpu: Cpu,
    pricer: &'a dyn Pricer,
    runs: &'a mut Vec<CellRun>,
    /// One for each run.
    neighbours: Vec<RunLinks>,
    /// A max-heap with lazy deletion: an entry counts only while its run still has that saving.
    queue: BinaryHeap<u64>,
}

impl<'a> Merger<'a> {
    fn new(runs: &'a mut Vec<CellRun>, pricer: &'a dyn Pricer) -> Self {
        let neighbours_of = |index: usize| RunLinks {
            previous: index.wrapping_sub(1),
            next: index + 1,
            merged_cost: Cost::default(),
            saving: None,
        };
        Self {
            cpu: Cpu::best(),
            pricer,
            neighbours: (0..runs.len()).map(neighbours_of).collect(),
            queue: BinaryHeap::with_capacity(2 * runs.len()),
            runs,
        }
    }

    /// Prices the merging of a run with the next, and queues it if it saves anything.
    fn price_merge(&mut self, index: usize) {
        let Some(neighbours) = self.neighbours.get_mut(index) else {
            return;
        };
        let Some(next) = self.runs.get(neighbours.next) else {
            neighbours.saving = None;
            return;
        };

        let run = &self.runs[index];
        let merged = joint_summary(self.cpu, &run.counts, &next.counts);
        let apart_cost = run.cost + next.cost;
        neighbours.merged_cost = self.pricer.estimate(&merged);
        neighbours.saving = apart_cost.bits().checked_sub(neighbours.merged_cost.bits());
        if let Some(saving) = neighbours.saving {
            self.queue.push(saving << INDEX_BITS | index as u64);
        }
    }

    fn merge_with_next(&mut self, index: usize) {
        let neighbours = self.neighbours[index];
        let Ok([run, next]) = self.runs.get_disjoint_mut([index, neighbours.next]) else {
            return;
        };
        self.cpu.run(
            #[inline(always)]
            || add_counts(&mut run.counts, &next.counts),
        );
        run.len += std::mem::take(&mut next.len);
        run.cost = neighbours.merged_cost;

        let after_next = self.neighbours[neighbours.next].next;
        self.neighbours[neighbours.next].saving = None;
        self.neighbours[index].next = after_next;
        if let Some(after_next) = self.neighbours.get_mut(after_next) {
            after_next.previous = index;
        }
        self.price_merge(neighbours.previous);
        self.price_merge(index);
    }

    fn merge_all(mut self) {
        for index in 0..self.runs.len() {
            self.price_merge(index);
        }
        while let Some(entry) = self.queue.pop() {
            let index = entry as usize % (1 << INDEX_BITS);
            if self.neighbours[index].saving == Some(entry >> INDEX_BITS) {
                self.merge_with_next(index);
            }
        }
        self.runs.retain(|run| run.len > 0);
    }
}

#[inline(always)]
fn add_counts(counts: &mut [u32; 256], more: &[u32; 256]) {
    for (count, more) in counts.iter_mut().zip(more) {
        *count += more;
    }
}

/// Makes one run of all of them if the real prices, unlike the estimates, show no gain in cutting.
fn undo_if_no_gain(runs: &mut Vec<CellRun>, pricer: &dyn Pricer) {
    let mut whole = CellRun {
        counts: [0; 256],
        len: 0,
        cost: Cost::default(),
    };
    for run in runs.iter() {
        add_counts(&mut whole.counts, &run.counts);
        whole.len += run.len;
        whole.cost = whole.cost + run.cost;
    }

    let price = |run: &CellRun| pricer.price(&Histogram::from_counts(run.counts));
    let uncut_cost =
        price(&whole).unwrap_or_else(|| pricer.estimate(&summary(Cpu::best(), &whole.counts)));
    // A Huffman code is within about a sixth of a bit a byte of its estimate.
    let margin = Cost::from_bits(whole.len as u64 / 6 + 256 * runs.len() as u64);
    if whole.cost + margin < uncut_cost {
        return;
    }

    let cut_cost: Cost = runs.iter().map(|run| price(run).unwrap_or(run.cost)).sum();
    if cut_cost >= uncut_cost {
        *runs = vec![whole];
    }
}

impl Partitioner for Optimal {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let cpu = Cpu::best();
        let bytes = survey.bytes();
        let pricer = survey.pricer();
        // Finer cells gain long inputs a few tenths of a percent, for twice the time.
        let cell_len = self.cell.unwrap_or(match bytes.len() {
            ..0x8000 => 256,
            0x8000..0x1_0000 => 512,
            _ => 2048,
        });
        let run_of = |cell: &[u8]| {
            let counts = *Histogram::of(cell).counts();
            CellRun {
                counts,
                len: cell.len(),
                cost: pricer.estimate(&summary(cpu, &counts)),
            }
        };

        let mut finished = Vec::new();
        let mut open = Vec::with_capacity(WINDOW.min(bytes.len() / cell_len) + CARRIED);
        for window in bytes.chunks(cell_len.saturating_mul(WINDOW)) {
            open.extend(window.chunks(cell_len).map(run_of));
            Merger::new(&mut open, pricer).merge_all();
            finished.extend(open.drain(..open.len().saturating_sub(CARRIED)));
        }
        finished.append(&mut open);
        if finished.len() > 1 {
            undo_if_no_gain(&mut finished, pricer);
        }

        let mut partition = Partition::new();
        for run in finished {
            let phase = partition.cut(run.len);
            partition.set_histogram(phase, Histogram::from_counts(run.counts));
        }
        Ok(partition)
    }
}
