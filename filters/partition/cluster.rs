//! `cluster`: a few tables learnt from the bytes themselves, and a choice among them for every cell.
//!
//! Cells are dealt to tables by how small their bytes are. Then each cell goes to the table that
//! codes it best and each table is fitted to its cells, a few times over. A change of table costs
//! bits too, so the last pass finds the cheapest path through all the choices.

use crate::filter::{Cost, Filter, Histogram, OptionSpec, Partition, Partitioner, Result, Survey, submit};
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
/// About what one more stretch costs in the side streams of a split.
const CHANGE: u16 = 7 << COST_BITS;
const ROUNDS: usize = 6;
/// Tables are learnt from about this many bytes, in windows of this many cells.
const TRAINING_BYTES: usize = 512 << 10;
const TRAINING_WINDOW: usize = 32;
/// A table has to earn its own bytes, so each gets at least this many to code.
const BYTES_A_TABLE: usize = 3000;

/// What each byte value costs under each table.
type Costs = [[u16; MAX_TABLES]; 256];

struct Cluster {
    tables: usize,
    cell: usize,
}

fn costs(counts: &[[u32; 256]]) -> Costs {
    let mut costs = [[20 << COST_BITS; MAX_TABLES]; 256];
    for (table, counts) in counts.iter().enumerate().filter(|(_, counts)| **counts != [0; 256]) {
        let whole = log2(counts.iter().sum::<u32>() + 64);
        for (costs, &count) in costs.iter_mut().zip(counts) {
            let cost = (whole + (2 << FRACTION_BITS)).saturating_sub(log2(4 * count.min(1 << 28) + 1));
            costs[table] = (cost >> (FRACTION_BITS - COST_BITS)).min(20 << COST_BITS) as u16;
        }
    }
    costs
}

impl Cluster {
    /// The table of each cell on the cheapest path.
    fn choose(&self, bytes: &[u8], costs: &Costs) -> Vec<u8> {
        // For each cell: the best table so far, and those that are better reached from it than from themselves.
        let mut steps: Vec<(u8, u16)> = Vec::with_capacity(bytes.len().div_ceil(self.cell));
        Cpu::best().run(
            #[inline(always)]
            || {
                let mut behind = [0u16; MAX_TABLES];
                for cell in bytes.chunks(self.cell) {
                    let mut sums = [0u16; MAX_TABLES];
                    for &byte in cell {
                        let row = &costs[byte as usize];
                        sums = std::array::from_fn(|table| sums[table].wrapping_add(row[table]));
                    }
                    sums = std::array::from_fn(|table| sums[table].wrapping_add(behind[table]));
                    let (mut least, mut changes) = (u32::MAX, 0);
                    for (table, &sum) in sums.iter().enumerate() {
                        least = least.min(u32::from(sum) << 4 | table as u32);
                    }
                    behind = sums.map(|sum| sum.wrapping_sub((least >> 4) as u16).min(CHANGE));
                    for (table, &behind) in behind.iter().enumerate() {
                        changes |= u16::from(behind == CHANGE) << table;
                    }
                    steps.push((least as u8 & 15, changes));
                }
            },
        );
        let (mut choices, mut table) = (vec![0; steps.len()], steps.last().map_or(0, |step| step.0));
        for (choice, (best, changes)) in choices.iter_mut().zip(steps).rev() {
            table = if changes >> table & 1 == 1 { best } else { table };
            *choice = table;
        }
        choices
    }

    fn count(&self, bytes: &[u8], choices: &[u8]) -> Vec<[u32; 256]> {
        let mut counts = vec![[0; 256]; MAX_TABLES];
        for (cell, &table) in bytes.chunks(self.cell).zip(choices) {
            let counts = &mut counts[table as usize];
            cell.iter().for_each(|&byte| counts[byte as usize] += 1);
        }
        counts
    }

    fn learn(&self, bytes: &[u8], tables: usize) -> Costs {
        let windows = bytes.chunks(self.cell * TRAINING_WINDOW).step_by(bytes.len().div_ceil(TRAINING_BYTES));
        let sample = windows.collect::<Vec<_>>().concat();
        let mut order: Vec<(u32, usize)> = sample
            .chunks(self.cell)
            .map(|cell| cell.iter().map(|&byte| u32::from(byte)).sum())
            .zip(0..)
            .collect();
        order.sort_unstable();
        let mut choices = vec![0; order.len()];
        for (place, &(_, cell)) in order.iter().enumerate() {
            choices[cell] = (place * tables / order.len()) as u8;
        }
        for _ in 0..ROUNDS {
            choices = self.choose(&sample, &costs(&self.count(&sample, &choices)));
        }
        costs(&self.count(&sample, &choices))
    }
}

impl Partitioner for Cluster {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let (bytes, mut partition) = (survey.bytes(), Partition::new());
        let tables = self.tables.min(bytes.len() / BYTES_A_TABLE).max(2);
        let choices = self.choose(bytes, &self.learn(bytes, tables));
        let counts = self.count(bytes, &choices);

        let price = |counts: &[u32; 256]| survey.pricer().estimate(&summary(Cpu::best(), counts));
        let whole = std::array::from_fn(|byte| counts.iter().map(|counts| counts[byte]).sum());
        let changes = choices.windows(2).filter(|pair| pair[0] != pair[1]).count() as u64;
        let tables: Cost = counts.iter().filter(|counts| **counts != [0; 256]).map(price).sum();
        if tables + Cost::from_bits(400 + ((changes * u64::from(CHANGE)) >> COST_BITS)) >= price(&whole) {
            let phase = partition.cut(bytes.len());
            partition.set_histogram(phase, Histogram::from_counts(whole));
            return Ok(partition);
        }
        for (cell, &table) in bytes.chunks(self.cell).zip(&choices) {
            partition.route(cell.len(), table.into());
        }
        counts
            .into_iter()
            .enumerate()
            .for_each(|(table, counts)| partition.set_histogram(table, Histogram::from_counts(counts)));
        Ok(partition)
    }
}
