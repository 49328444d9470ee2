//! Choosing how a block is coded: the trial, and what each level tries.

mod encoder;
mod level;
mod pricer;
mod recipe;
mod repeats;
mod sample;
pub mod train;
mod trial;

use std::sync::Arc;

pub use level::Level;

use crate::Result;
use crate::filter::{Chain, Partition, Tree};
use crate::format::block::Node;

/// How the blocks of some members are coded.
#[derive(Clone)]
pub enum Plan {
    /// A chain that the user gave, followed exactly.
    Chain(Chain),
    Level(Arc<recipe::Recipe>),
}

/// Runs only the partitioner that `chain` starts with.
pub fn partition(chain: &Chain, bytes: &[u8]) -> Result<Partition> {
    encoder::Encoder::new(&[]).partition(&chain.stages()[0][0], &chain.stages()[1..], bytes, &[])
}

impl Plan {
    pub fn level(level: Level) -> Result<Self> {
        Ok(Self::Level(Arc::new(recipe::Recipe::new(level)?)))
    }

    /// Codes a block. `joins` are the offsets at which one member ends and the next starts.
    pub fn encode(&self, bytes: &[u8], joins: &[usize], trees: &[Tree]) -> Result<Node<'static>> {
        let encoder = encoder::Encoder::new(trees);
        match self {
            Self::Chain(chain) => encoder.chain(chain.stages(), encoder::Input { joins, ..bytes.into() }),
            Self::Level(recipe) => recipe.encode(&encoder, bytes, joins),
        }
    }
}
