//! Learning trees from samples, by clustering their histograms.
//!
//! This is greedy global k-means. Trees are added one at a time, and after each, Lloyd's algorithm
//! alternates between giving every cell its best tree and fitting every tree to its cells. A cell's
//! distance from a tree is its size in bits under that tree.

use std::io::{BufReader, Read};

use super::dictionary::DictionarySamples;
use super::even_sample::EvenSample;
use crate::filter::{Coder, Dictionary, Histogram, Instance, Step, Tree};
use crate::{Error, Result};

/// Samples are learnt in cells of about the size of the phases that a trained tree suits.
const CELL: u64 = 2048;
/// Beyond this many cells, an evenly spread part of them is kept.
const MOST_CELLS: usize = 1 << 15;
/// The most rounds of Lloyd's algorithm for each new tree.
const ROUNDS: usize = 12;
/// How many evenly spread cells compete to be the seed of a new tree.
const SEEDS: usize = 32;
/// A tree must save the samples this many bits to be worth its place in an archive.
const TREE_BITS: u64 = 8 * 160;

/// How often each byte value occurs in one cell.
type CellCounts = [u16; 256];
/// The length of the code of each byte value.
type CodeLengths = [u8; 256];

/// The histograms of the samples' cells, in bounded memory.
#[derive(Default)]
pub struct Samples {
    cells: EvenSample<CellCounts, MOST_CELLS>,
    dictionary: DictionarySamples,
}

/// A tree, and how it does on the cells that it codes best.
pub struct Learnt {
    pub tree: Tree,
    pub bytes: u64,
    pub bits: u64,
}

/// A cell's best tree, and its size under that tree.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Assignment {
    bits: u64,
    tree: usize,
}

fn total_bits(assignments: &[Assignment]) -> u64 {
    assignments.iter().map(|assignment| assignment.bits).sum()
}

/// The tree that `coder` wants for these cells together.
fn fit<'a>(
    coder: &dyn Coder,
    cells: impl IntoIterator<Item = &'a CellCounts>,
) -> Result<CodeLengths> {
    let mut sums = [0u32; 256];
    for cell in cells {
        for (sum, &count) in sums.iter_mut().zip(cell) {
            *sum += u32::from(count);
        }
    }
    let lengths = coder.train(&Histogram::from_counts(sums));
    lengths.ok_or_else(|| Error::invalid("pretrained does not train"))
}

fn bits(cell: &CellCounts, lengths: &CodeLengths) -> u64 {
    cell.iter()
        .zip(lengths)
        .map(|(&count, &length)| u32::from(count) * u32::from(length))
        .sum::<u32>()
        .into()
}

impl Samples {
    /// Adds one sample, and tells `advance` of the bytes as they are read.
    pub fn add(&mut self, sample: impl Read, advance: impl Fn(u64)) -> Result<()> {
        let mut sample = BufReader::with_capacity(64 << 10, sample);
        let mut cell = Vec::new();
        while sample.by_ref().take(CELL).read_to_end(&mut cell)? > 0 {
            self.cells
                .offer(|| Histogram::of(&cell).counts().map(|count| count as u16));
            self.dictionary.add_cell(&cell);
            advance(cell.len() as u64);
            cell.clear();
        }
        Ok(())
    }

    /// A dictionary of at most `max_len` bytes, under `number`, if the samples give one.
    pub fn learn_dictionary(&self, number: u8, max_len: usize) -> Result<Option<Tree>> {
        let Some(mut bytes) = self.dictionary.learn(max_len) else {
            return Ok(None);
        };
        if bytes.starts_with(&Dictionary::ZSTD_MAGIC) {
            bytes.remove(0);
        }
        Tree::from_dictionary(number, &bytes).map(Some)
    }

    /// Up to `count` trees, the most used first.
    pub fn learn(&self, count: usize) -> Result<Vec<Learnt>> {
        let Instance::Coder(coder) = Step::parse("pretrained")?.instance else {
            return Err(Error::invalid("pretrained is not a coder"));
        };
        let coder = &*coder;
        if self.cells.is_empty() {
            return Err(Error::invalid("the samples hold no bytes to learn from"));
        }

        let mut bits_alone = Vec::with_capacity(self.cells.len());
        for cell in self.cells.iter() {
            bits_alone.push(bits(cell, &fit(coder, [cell])?));
        }

        let mut trees = vec![fit(coder, self.cells.iter())?];
        let mut assignments = self.assign(&trees);
        while trees.len() < count {
            let mut more_trees = trees.clone();
            more_trees.extend(self.best_seed(coder, &assignments, &bits_alone)?);
            let new_assignments = self.refine(coder, &mut more_trees)?;
            if total_bits(&new_assignments) + TREE_BITS > total_bits(&assignments) {
                break;
            }
            trees = more_trees;
            assignments = new_assignments;
        }
        self.report(&trees, &assignments)
    }

    /// The tree of one cell that would save the most bits if it were added.
    ///
    /// The cell that is furthest from its size under a tree of its own may be an outlier, so a
    /// spread of others competes with it.
    fn best_seed(
        &self,
        coder: &dyn Coder,
        assignments: &[Assignment],
        bits_alone: &[u64],
    ) -> Result<Option<CodeLengths>> {
        let cell_count = self.cells.len();
        let excess = |&cell: &usize| assignments[cell].bits.saturating_sub(bits_alone[cell]);
        let worst = (0..cell_count).max_by_key(excess);
        let spread = (0..cell_count).step_by(cell_count.div_ceil(SEEDS));
        let mut seeds = Vec::new();
        for cell in worst.into_iter().chain(spread) {
            seeds.push(fit(coder, [&self.cells[cell]])?);
        }

        let saved_bits = |seed: &CodeLengths| -> u64 {
            let cells = self.cells.iter().zip(assignments);
            cells
                .map(|(cell, now)| now.bits.saturating_sub(bits(cell, seed)))
                .sum()
        };
        Ok(seeds.into_iter().max_by_key(saved_bits))
    }

    /// Runs Lloyd's algorithm on `trees`, and returns the last assignments.
    fn refine(&self, coder: &dyn Coder, trees: &mut [CodeLengths]) -> Result<Vec<Assignment>> {
        let mut assignments = self.assign(trees);
        for _ in 0..ROUNDS {
            for (tree, lengths) in trees.iter_mut().enumerate() {
                let cells = self.cells.iter().zip(&assignments);
                let own_cells = cells.filter(|(_, assignment)| assignment.tree == tree);
                *lengths = fit(coder, own_cells.map(|(cell, _)| cell))?;
            }

            let new_assignments = self.assign(trees);
            if new_assignments == assignments {
                break;
            }
            assignments = new_assignments;
        }
        Ok(assignments)
    }

    fn assign(&self, trees: &[CodeLengths]) -> Vec<Assignment> {
        let best_for = |cell| {
            let all = trees.iter().enumerate().map(|(tree, lengths)| Assignment {
                bits: bits(cell, lengths),
                tree,
            });
            all.min().unwrap_or_default()
        };
        self.cells.iter().map(best_for).collect()
    }

    /// Numbers the trees that have any cells, the most used first.
    fn report(&self, trees: &[CodeLengths], assignments: &[Assignment]) -> Result<Vec<Learnt>> {
        let mut uses: Vec<_> = trees.iter().map(|lengths| (0, 0, lengths)).collect();
        for (cell, assignment) in self.cells.iter().zip(assignments) {
            let (bytes, bits, _) = &mut uses[assignment.tree];
            *bytes += cell.iter().map(|&count| u64::from(count)).sum::<u64>();
            *bits += assignment.bits;
        }
        uses.retain(|&(bytes, ..)| bytes > 0);
        uses.sort_by(|a, b| b.cmp(a));

        let mut learnt = Vec::new();
        for ((bytes, bits, lengths), number) in uses.into_iter().zip(0..) {
            let tree = Tree::new(number, *lengths)?;
            learnt.push(Learnt { tree, bytes, bits });
        }
        Ok(learnt)
    }
}
