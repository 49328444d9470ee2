//! Predicts and codes the coefficients.
//!
//! Each coefficient is coded as its error from a predicted value, under a distribution that is
//! chosen by the predicted size of that error. Both predictions are weighted sums, whose weights are
//! learnt as the picture goes by. The strong model has more inputs to each, and corrects the
//! distribution by several further contexts.

mod block;
mod corrections;
mod distribution;
mod edges;
mod places;
mod planes;
mod progress;
mod quick;
mod rans;
mod strong;
mod tokens;
mod variant;
mod weights;

use super::picture::{McuRow, Picture};
use crate::filters::kernel::cpu::Cpu;
use block::BlockCoder;
use planes::Planes;
use quick::Quick;
use rans::SymbolChannel;
use strong::Strong;

pub use rans::{RansDecoder, RansEncoder};

/// Which of the two models codes the coefficients.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strength {
    Quick = 0,
    Strong = 1,
}

type QuickCoder = BlockCoder<Quick, { quick::VALUE_INPUTS }, { quick::SIZE_INPUTS }>;
type StrongCoder = BlockCoder<Strong, { strong::VALUE_INPUTS }, { strong::SIZE_INPUTS }>;

/// All that decides how coefficients are coded.
#[derive(Clone, Copy)]
pub struct ModelSettings {
    pub strength: Strength,
    /// The most blocks that the weights pass over between two from which they learn.
    pub max_skip: u8,
}

#[derive(Clone)]
enum ComponentModel {
    Quick(Box<QuickCoder>),
    Strong(Box<StrongCoder>),
}

/// All that is learnt, for each component. It carries over from one picture to the next.
#[derive(Clone)]
pub struct Model {
    settings: ModelSettings,
    components: Vec<ComponentModel>,
}

impl Model {
    pub const fn new(settings: ModelSettings) -> Self {
        Self {
            settings,
            components: Vec::new(),
        }
    }

    /// The most memory that a model and the planes of a picture take.
    pub const fn memory(strength: Strength, row_blocks: usize) -> usize {
        let component = match strength {
            Strength::Quick => QuickCoder::MEMORY,
            Strength::Strong => StrongCoder::MEMORY,
        };
        4 * component + Planes::memory(row_blocks)
    }

    /// Gets ready for `picture`, and returns the room for its blocks' neighbours.
    pub fn start(&mut self, picture: &Picture) -> Planes {
        while self.components.len() < picture.components.len() {
            let ModelSettings { strength, max_skip } = self.settings;
            self.components.push(match strength {
                Strength::Quick => {
                    ComponentModel::Quick(Box::new(BlockCoder::new(Quick, max_skip)))
                }
                Strength::Strong => {
                    ComponentModel::Strong(Box::new(BlockCoder::new(Strong::new(), max_skip)))
                }
            });
        }
        Planes::new(picture)
    }

    /// Codes the picture's next row of MCUs. A decoder fills `row`. Returns how many tokens it took.
    pub fn code_row(
        &mut self,
        channel: &mut impl SymbolChannel,
        planes: &mut Planes,
        row: &mut McuRow,
    ) -> u64 {
        let mut tokens = 0;
        let cpu = Cpu::best();
        for (component, (model, blocks)) in self.components.iter_mut().zip(row).enumerate() {
            for line in blocks.chunks_mut(planes.columns(component)) {
                tokens += match model {
                    ComponentModel::Quick(coder) => cpu.run_up_to_avx2(
                        #[inline(always)]
                        || coder.code_line(channel, planes, component, line),
                    ),
                    ComponentModel::Strong(coder) => cpu.run_up_to_avx2(
                        #[inline(always)]
                        || coder.code_line(channel, planes, component, line),
                    ),
                };
            }
        }
        tokens
    }
}
