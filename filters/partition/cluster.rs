//! `cluster`: a few tables learnt from the bytes themselves, and a choice among them for every cell.
//!
//! This is Lloyd's algorithm (k-means), as bzip2 uses it for its tables. Cells are first assigned to
//! tables by the sum of their bytes. Then each table is fitted to its cells and the cells are assigned
//! anew, a few times over. A change of table costs bits too, so the assignment is a Viterbi search.

use crate::filter::{
    Cost, Filter, Histogram, OptionSpec, Partition, Partitioner, Result, Survey, submit,
};
use crate::filters::kernel::cpu::Cpu;
use crate::filters::kernel::entropy::{FRACTION_BITS, log2, summary};

submit! {
    Filter::partitioner("cluster", 1, "Learns several tables, and picks one for every cell", |options| {
        Box::new(Cluster { tables: options.number("tables"), cell: options.number("cell") })
    })
    .with_options(&[
        OptionSpec::number("tables", 2, MAX_TABLES as u64, "16", "The most tables to learn"),
        OptionSpec::number("cell", 4, 128, "16", "Bytes between choices"),
    ])
}

const MAX_TABLES: usize = 16;
/// Costs are in 16ths of a bit, so that a cell's fits 16 bits.
const COST_BITS: u32 = 4;
/// What a byte costs at most, and what every byte costs under a table that has no cells.
const MAX_BYTE_COST: u16 = 20 << COST_BITS;
/// About what one more stretch costs in the side streams of a split.
const CHANGE_COST: u16 = 7 << COST_BITS;
/// About what a routed split costs before its first stretch.
const SPLIT_COST: Cost = Cost::from_bytes(50);
/// Rounds of fitting and assigning. Each takes one more pass over the training bytes.
const ROUNDS: usize = 6;
/// Tables are learnt from about this many bytes, in windows of this many cells.
const TRAINING_BYTES: usize = 512 << 10;
const TRAINING_WINDOW: usize = 32;
/// A table has to earn its own bytes, so each gets at least this many to code.
const MIN_BYTES_PER_TABLE: usize = 3000;

/// How often each byte value occurs in one table's cells.
type Counts = [u32; 256];
/// What each byte value costs under each table.
type Costs = [[u16; MAX_TABLES]; 256];

struct Cluster {
    tables: usize,
    cell: usize,
}

/// The back pointers of the Viterbi search, after one cell.
#[derive(Clone, Copy)]
struct BackPointers {
    /// The table in which the cheapest path so far ends.
    best: u8,
    /// One bit for each table. If it is set, the next cell reaches that table most cheaply by
    /// a change from `best`. If not, it does by staying in it.
    changes: u16,
}

/// A byte that occurs *c* times among *n* costs log₂((*n* + 64) / (*c* + ¼)) bits.
fn fit_costs(counts_by_table: &[Counts]) -> Costs {
    let mut costs = [[MAX_BYTE_COST; MAX_TABLES]; 256];
    for (table, counts) in counts_by_table.iter().enumerate() {
        if *counts == [0; 256] {
            continue;
        }
        let log_total = log2(counts.iter().sum::<u32>() + 64) + (2 << FRACTION_BITS);
        for (byte_costs, &count) in costs.iter_mut().zip(counts) {
            let cost = log_total.saturating_sub(log2(4 * count.min(1 << 28) + 1));
            let cost = cost >> (FRACTION_BITS - COST_BITS);
            byte_costs[table] = cost.min(MAX_BYTE_COST.into()) as u16;
        }
    }
    costs
}

/// Extends the cheapest path to each table by one `cell`.
///
/// `excess` holds how much more the next cell pays to be in each table than in the best one. No
/// entry is above [`CHANGE_COST`], since a change is always open to it, so the sums fit 16 bits.
#[inline(always)]
fn viterbi_step(excess: &mut [u16; MAX_TABLES], cell: &[u8], costs: &Costs) -> BackPointers {
    let mut sums = [0u16; MAX_TABLES];
    for &byte in cell {
        let byte_costs = &costs[byte as usize];
        sums = std::array::from_fn(|table| sums[table].wrapping_add(byte_costs[table]));
    }
    sums = std::array::from_fn(|table| sums[table].wrapping_add(excess[table]));

    // With the table in the low four bits, one minimum finds both the sum and its table.
    let mut least = u32::MAX;
    for (table, &sum) in sums.iter().enumerate() {
        least = least.min(u32::from(sum) << 4 | table as u32);
    }
    *excess = sums.map(|sum| sum.wrapping_sub((least >> 4) as u16).min(CHANGE_COST));

    let mut changes = 0;
    for (table, &excess) in excess.iter().enumerate() {
        changes |= u16::from(excess == CHANGE_COST) << table;
    }
    BackPointers {
        best: least as u8 & 15,
        changes,
    }
}

impl Cluster {
    /// The table of each cell on the cheapest path, by the Viterbi algorithm.
    fn assign(&self, bytes: &[u8], costs: &Costs) -> Vec<u8> {
        let mut trellis = Vec::with_capacity(bytes.len().div_ceil(self.cell));
        Cpu::best().run(
            #[inline(always)]
            || {
                let mut excess = [0; MAX_TABLES];
                for cell in bytes.chunks(self.cell) {
                    trellis.push(viterbi_step(&mut excess, cell, costs));
                }
            },
        );

        let mut choices = vec![0; trellis.len()];
        let mut table = trellis.last().map_or(0, |pointers| pointers.best);
        for (choice, pointers) in choices.iter_mut().zip(trellis).rev() {
            if pointers.changes >> table & 1 == 1 {
                table = pointers.best;
            }
            *choice = table;
        }
        choices
    }

    fn count_by_table(&self, bytes: &[u8], choices: &[u8]) -> Vec<Counts> {
        let mut counts_by_table = vec![[0; 256]; MAX_TABLES];
        for (cell, &table) in bytes.chunks(self.cell).zip(choices) {
            let counts = &mut counts_by_table[table as usize];
            for &byte in cell {
                counts[byte as usize] += 1;
            }
        }
        counts_by_table
    }

    /// Gives each table an equal share of the cells, in the order of the sums of their bytes.
    fn assign_by_sum(&self, bytes: &[u8], tables: usize) -> Vec<u8> {
        let sum_of = |cell: &[u8]| cell.iter().map(|&byte| u32::from(byte)).sum::<u32>();
        let mut order: Vec<(u32, usize)> = bytes.chunks(self.cell).map(sum_of).zip(0..).collect();
        order.sort_unstable();

        let mut choices = vec![0; order.len()];
        for (place, &(_, cell)) in order.iter().enumerate() {
            choices[cell] = (place * tables / order.len()) as u8;
        }
        choices
    }

    fn learn(&self, bytes: &[u8], tables: usize) -> Costs {
        let windows = bytes
            .chunks(self.cell * TRAINING_WINDOW)
            .step_by(bytes.len().div_ceil(TRAINING_BYTES));
        let sample = windows.collect::<Vec<_>>().concat();
        let fit = |choices: &[u8]| fit_costs(&self.count_by_table(&sample, choices));

        let mut costs = fit(&self.assign_by_sum(&sample, tables));
        for _ in 0..ROUNDS {
            costs = fit(&self.assign(&sample, &costs));
        }
        costs
    }
}

impl Partitioner for Cluster {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let bytes = survey.bytes();
        let tables = self.tables.min(bytes.len() / MIN_BYTES_PER_TABLE).max(2);
        let choices = self.assign(bytes, &self.learn(bytes, tables));
        let counts_by_table = self.count_by_table(bytes, &choices);

        let price = |counts: &Counts| survey.pricer().estimate(&summary(Cpu::best(), counts));
        let used_tables = counts_by_table.iter().filter(|counts| **counts != [0; 256]);
        let changes = choices.windows(2).filter(|pair| pair[0] != pair[1]).count() as u64;
        let changes_cost = Cost::from_bits((changes * u64::from(CHANGE_COST)) >> COST_BITS);
        let clustered_cost = used_tables.map(price).sum::<Cost>() + changes_cost + SPLIT_COST;

        let mut partition = Partition::new();
        let total: Counts =
            std::array::from_fn(|byte| counts_by_table.iter().map(|counts| counts[byte]).sum());
        if clustered_cost >= price(&total) {
            let phase = partition.cut(bytes.len());
            partition.set_histogram(phase, Histogram::from_counts(total));
            return Ok(partition);
        }

        for (cell, &table) in bytes.chunks(self.cell).zip(&choices) {
            partition.route(cell.len(), table.into());
        }
        for (table, counts) in counts_by_table.into_iter().enumerate() {
            partition.set_histogram(table, Histogram::from_counts(counts));
        }
        Ok(partition)
    }
}
