//! Choosing how a block is coded.
//!
//! While a block is filled, a [`Scanner`] finds the stretches that transforms claim. Then
//! [`recompress`] rewrites those, and [`level_plan`] cuts the other bytes by kind and holds a
//! [`phase_trial`] for each among the [`candidates`] that [`level`] lists. That is a series of
//! [`race`]s, within an [`allowance`] of time. [`encoder`] passes bytes through one chain.
//!
//! A level's chain is some **fronts**, which are transforms that may decline, and then a **base**.
//! A **preparer** is a transform whose streams each get a trial of their own.

mod allowance;
mod candidates;
mod data;
mod decoding_work;
mod dictionary;
mod encoder;
mod even_sample;
mod expansion;
mod inverse_check;
mod level;
mod level_plan;
mod nodes;
mod phase_coder;
mod phase_trial;
mod price_list;
mod race;
mod recompress;
mod sample;
mod scanner;
mod split;
mod string_counts;
pub mod train;
mod trial;

use std::sync::Arc;

pub use allowance::Allowance;
use data::Data;
pub use decoding_work::decoding_work;
pub use encoder::BlockEncoder;
pub use expansion::Expansion;
pub use level::{Level, Pace};
use level_plan::LevelPlan;
pub use scanner::{Claimed, Pause, Scanner};

use crate::Result;
use crate::filter::{Chain, Partition, Step, Tree};
use crate::format::block::Node;

/// How the blocks of some members are coded.
#[derive(Clone)]
pub enum Plan {
    /// A chain that the user gave, followed exactly.
    Chain(Chain),
    Level(Arc<LevelPlan>),
}

/// Runs only the partitioner that `chain` starts with.
pub fn partition(chain: &Chain, bytes: &[u8]) -> Result<Partition> {
    let stages = chain.stages();
    BlockEncoder::at_default_level(&[]).partition(&stages[0][0], &stages[1..], &Data::new(bytes))
}

impl Plan {
    /// The plan of `level`. Unless it is to `recompress`, no transform is asked for claims.
    pub fn level(level: Level, recompress: bool) -> Result<Self> {
        Ok(Self::Level(Arc::new(LevelPlan::new(level, recompress)?)))
    }

    /// The transforms that are asked for claims while a block is filled.
    pub fn claimers(&self) -> &[Step] {
        match self {
            Self::Chain(chain) => match &chain.stages()[0][..] {
                first @ [step] if step.filter.claims_from.is_some() => first,
                _ => &[],
            },
            Self::Level(plan) => plan.claimers(),
        }
    }

    /// Codes `bytes` as one block. `joins` are the offsets at which one member ends and the next starts.
    pub fn encode(&self, bytes: &[u8], joins: &[usize], trees: &[Tree]) -> Result<Node<'static>> {
        let encoder = BlockEncoder::at_default_level(trees);
        let claims = encoder.find_claims(self.claimers(), &Data::new(bytes).with_joins(joins));
        self.encode_scanned(&encoder, bytes, joins, claims)
    }

    /// Codes a block in which the [`claimers`](Self::claimers) have made their `claims`.
    pub fn encode_scanned(
        &self,
        encoder: &BlockEncoder<'_>,
        bytes: &[u8],
        joins: &[usize],
        claims: Vec<Claimed>,
    ) -> Result<Node<'static>> {
        let data = Data::new(bytes).with_joins(joins);
        match self {
            Self::Level(plan) => plan.encode(encoder, &data, claims),
            Self::Chain(chain) => match self.claimers() {
                [step] => encoder.claiming_step(step, &chain.stages()[1..], &data, claims),
                _ => encoder.chain(chain.stages(), &data),
            },
        }
    }
}
