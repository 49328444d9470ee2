//! Learning trees from samples, by clustering their histograms.

use std::io::{BufReader, Read};

use crate::filter::{Histogram, Instance, Step, Tree};
use crate::{Error, Result};

/// Samples are learnt in cells of about the size of the phases that a trained tree suits.
const CELL: u64 = 2048;
/// Beyond this many cells, an evenly spread part of them is kept.
const MOST_CELLS: usize = 1 << 15;
const ROUNDS: usize = 12;
/// A tree must save the samples this many bits to be worth its place in an archive.
const TREE_BITS: u64 = 8 * 160;

/// The histograms of the samples' cells, in bounded memory.
#[derive(Default)]
pub struct Samples {
    cells: Vec<[u16; 256]>,
    seen: u64,
    /// One cell in 2^`thinning` is kept.
    thinning: u32,
}

/// A tree, and how it does on the cells that it codes best.
pub struct Learnt {
    pub tree: Tree,
    pub bytes: u64,
    pub bits: u64,
}

fn bits(cell: &[u16; 256], lengths: &[u8; 256]) -> u64 {
    cell.iter().zip(lengths).map(|(&count, &length)| u32::from(count) * u32::from(length)).sum::<u32>().into()
}

impl Samples {
    /// Adds one sample, and tells `advance` of the bytes as they are read.
    pub fn add(&mut self, sample: impl Read, advance: impl Fn(u64)) -> Result<()> {
        let (mut sample, mut cell) = (BufReader::with_capacity(64 << 10, sample), Vec::new());
        while sample.by_ref().take(CELL).read_to_end(&mut cell)? > 0 {
            self.add_cell(&cell);
            advance(cell.len() as u64);
            cell.clear();
        }
        Ok(())
    }

    fn add_cell(&mut self, cell: &[u8]) {
        if self.seen.trailing_zeros() >= self.thinning {
            self.cells.push(Histogram::of(cell).counts().map(|count| count as u16));
        }
        self.seen += 1;
        if self.cells.len() > MOST_CELLS {
            self.cells = self.cells.iter().step_by(2).copied().collect();
            self.thinning += 1;
        }
    }

    /// Up to `count` trees, the most used first. Each new one starts from the cells that the others serve worst.
    pub fn learn(&self, count: usize) -> Result<Vec<Learnt>> {
        let step = Step::parse("pretrained")?;
        let fit = |cells: &mut dyn Iterator<Item = &[u16; 256]>| -> Result<[u8; 256]> {
            let mut sum = [0u32; 256];
            cells
                .for_each(|cell| sum.iter_mut().zip(cell).for_each(|(sum, &count)| *sum += u32::from(count)));
            let Instance::Coder(coder) = &step.instance else {
                return Err(Error::invalid("pretrained is not a coder"));
            };
            coder
                .train(&Histogram::from_counts(sum))
                .ok_or_else(|| Error::invalid("pretrained does not train"))
        };
        if self.cells.is_empty() {
            return Err(Error::invalid("the samples hold no bytes to learn from"));
        }
        let alone = self
            .cells
            .iter()
            .map(|cell| Ok(bits(cell, &fit(&mut [cell].into_iter())?)))
            .collect::<Result<Vec<u64>>>()?;
        let mut trees = vec![fit(&mut self.cells.iter())?];
        let mut choices = self.choose(&trees);
        while trees.len() < count {
            let worst = (0..self.cells.len())
                .max_by_key(|&cell| choices[cell].0.saturating_sub(alone[cell]))
                .unwrap_or(0);
            // The worst cell may be a freak, so a spread of others competes with it as the seed.
            let seeds =
                [worst].into_iter().chain((0..self.cells.len()).step_by(self.cells.len().div_ceil(32)));
            let seeds =
                seeds.map(|cell| fit(&mut [&self.cells[cell]].into_iter())).collect::<Result<Vec<_>>>()?;
            let gain = |seed: &[u8; 256]| {
                self.cells
                    .iter()
                    .zip(&choices)
                    .map(|(cell, now)| now.0.saturating_sub(bits(cell, seed)))
                    .sum::<u64>()
            };
            let mut grown = trees.clone();
            grown.extend(seeds.into_iter().max_by_key(gain));
            let mut rechosen = self.choose(&grown);
            for _ in 0..ROUNDS {
                let served = |tree: usize| {
                    self.cells
                        .iter()
                        .zip(&rechosen)
                        .filter(move |(_, choice)| choice.1 == tree)
                        .map(|(cell, _)| cell)
                };
                grown = (0..grown.len()).map(|tree| fit(&mut served(tree))).collect::<Result<_>>()?;
                if std::mem::replace(&mut rechosen, self.choose(&grown)) == rechosen {
                    break;
                }
            }
            let total = |choices: &[(u64, usize)]| choices.iter().map(|choice| choice.0).sum::<u64>();
            if total(&rechosen) + TREE_BITS > total(&choices) {
                break;
            }
            (trees, choices) = (grown, rechosen);
        }
        self.report(&trees, &choices)
    }

    /// Each cell's size under its best tree, and that tree.
    fn choose(&self, trees: &[[u8; 256]]) -> Vec<(u64, usize)> {
        self.cells
            .iter()
            .map(|cell| trees.iter().map(|tree| bits(cell, tree)).zip(0..).min().unwrap_or_default())
            .collect()
    }

    fn report(&self, trees: &[[u8; 256]], choices: &[(u64, usize)]) -> Result<Vec<Learnt>> {
        let mut uses: Vec<(u64, u64, &[u8; 256])> = trees.iter().map(|lengths| (0, 0, lengths)).collect();
        for (cell, &(bits, tree)) in self.cells.iter().zip(choices) {
            uses[tree].0 += cell.iter().map(|&count| u64::from(count)).sum::<u64>();
            uses[tree].1 += bits;
        }
        uses.retain(|(bytes, ..)| *bytes > 0);
        uses.sort_by(|a, b| b.cmp(a));
        uses.into_iter()
            .zip(0..)
            .map(|((bytes, bits, lengths), number)| {
                Ok(Learnt { tree: Tree::new(number, *lengths)?, bytes, bits })
            })
            .collect()
    }
}
