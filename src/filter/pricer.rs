//! What a partitioner's phases will cost under the rest of their chain.

use super::{Coder, Cost, Histogram, Instance, Pricer, Stage, Summary, Tree};

/// A coder node's head and two lengths, and its length in the split above it.
const FRAMING: Cost = Cost::from_bytes(6);

/// About what a table takes beyond a byte for each value that occurs.
const TABLE_LEN: usize = 32;

/// Prices a phase under the cheapest of the coders that the chain goes on to.
pub struct ChainPricer<'a> {
    coders: Vec<&'a dyn Coder>,
    trees: &'a [Tree],
}

impl<'a> ChainPricer<'a> {
    pub fn new(rest: &'a [Stage], trees: &'a [Tree]) -> Self {
        let coders = rest
            .iter()
            .flat_map(|stage| stage.iter())
            .filter_map(|step| match &step.instance {
                Instance::Coder(coder) => Some(&**coder),
                _ => None,
            });
        Self {
            coders: coders.collect(),
            trees,
        }
    }
}

impl Pricer for ChainPricer<'_> {
    fn estimate(&self, summary: &Summary) -> Cost {
        let cheapest = self
            .coders
            .iter()
            .filter_map(|coder| coder.estimate(summary))
            .min();
        // A coder that cannot say is taken to reach the entropy, after learning each byte value.
        FRAMING
            + cheapest.unwrap_or_else(|| {
                summary.entropy + Cost::from_bytes(TABLE_LEN + summary.distinct as usize)
            })
    }

    fn price(&self, histogram: &Histogram) -> Option<Cost> {
        let coders = self.coders.iter();
        let prices = coders.filter_map(|coder| coder.price(histogram, self.trees));
        Some(FRAMING + prices.min()?)
    }
}
