//! Codes one block: how far its coefficients reach, and then each coefficient within that reach.

use super::distribution::TokenDistribution;
use super::places::{self, CoefficientPlace, LAST_DIAGONAL};
use super::planes::{BlockSummary, Neighbours, Planes};
use super::progress::ScanProgress;
use super::rans::SymbolChannel;
use super::tokens::{LEAST, LEVELS, MAX_SIZE, fold, level, token, unfold};
use super::variant::{MAX_SIZE_INPUT, Prediction, Variant};
use super::weights::NeighbourWeights;
use crate::filters::kernel::ranking::magnitudes_at_least;
use crate::filters::transform::jpeg::picture::{Block, MAX_COEFFICIENT};

/// The three kinds of place, as const parameters, so that each is compiled by itself.
const INNER: u8 = 0;
const BORDER: u8 = 1;
const DC: u8 = 2;

/// The situations in which tokens have distributions of their own. The outermost diagonal must have
/// a value other than zero, so it matters whether one has been seen.
mod situation {
    use std::hint::select_unpredictable;

    pub const DC: usize = 7;
    pub const COUNT: usize = 8;

    /// `seen` is zero while the block has only zeros, and `depth` counts diagonals in from the reach.
    #[inline(always)]
    pub fn of_inner(seen: i16, depth: usize) -> usize {
        select_unpredictable(seen == 0, 0, 1 + depth.min(2))
    }

    /// `side` is 0 for the first row, and 1 for the first column.
    #[inline(always)]
    pub fn of_border(seen: i16, side: usize) -> usize {
        select_unpredictable(seen == 0, 4 + side, 6)
    }
}

/// How many values [`rounding_class`] has.
const ROUNDING_CLASSES: usize = 8;

/// All that is learnt about one component, by a model with `V` inputs to a value and `S` to a size.
#[derive(Clone)]
pub struct BlockCoder<M, const V: usize, const S: usize> {
    variant: M,
    blocks: u64,
    max_skip: u8,
    /// The number of the next block from which the weights learn.
    next_to_learn: u64,
    /// Whether the weights learn from the current block.
    is_learning: bool,
    reaches: [[TokenDistribution; 8]; 2 * LAST_DIAGONAL + 1],
    values: [NeighbourWeights<V>; 64],
    sizes: [NeighbourWeights<S>; 64],
    /// By situation, rounding class and level.
    tokens: Box<[TokenDistribution; TOKEN_CONTEXTS]>,
}

const TOKEN_CONTEXTS: usize = situation::COUNT * ROUNDING_CLASSES * LEVELS;

impl<M: Variant<V, S>, const V: usize, const S: usize> BlockCoder<M, V, S> {
    /// The bytes that one takes.
    pub const MEMORY: usize =
        size_of::<Self>() + TOKEN_CONTEXTS * size_of::<TokenDistribution>() + M::MEMORY;

    pub fn new(variant: M, max_skip: u8) -> Self {
        // Part of the gap at an edge is a fair first guess.
        let mut from_gap = [0; V];
        from_gap[0] = 3 << 13;
        let mut values = [NeighbourWeights::new(from_gap); 64];
        values[0] = NeighbourWeights::new([0; V]);

        let by_level: [_; LEVELS] = std::array::from_fn(TokenDistribution::geometric);
        let Ok(tokens) = by_level
            .repeat(situation::COUNT * ROUNDING_CLASSES)
            .try_into()
        else {
            unreachable!("the lengths are the same product");
        };
        Self {
            variant,
            blocks: 0,
            max_skip,
            next_to_learn: 0,
            is_learning: true,
            reaches: std::array::from_fn(|twice| [TokenDistribution::around(twice / 2); 8]),
            values,
            sizes: [NeighbourWeights::new(M::FIRST_SIZE_WEIGHTS); 64],
            tokens,
        }
    }

    /// Codes the next line of blocks of `component`, and returns how many tokens that took.
    #[inline(always)]
    pub fn code_line(
        &mut self,
        channel: &mut impl SymbolChannel,
        planes: &mut Planes,
        component: usize,
        blocks: &mut [Block],
    ) -> u64 {
        let mut tokens = 0;
        let mut line = planes.take_line(component);
        let surroundings = planes.surroundings(component);
        for (x, block) in blocks.iter_mut().enumerate() {
            let (done, rest) = line.split_at_mut(x);
            self.start_block();
            self.code_block(channel, surroundings.of_next(done), block, &mut rest[0]);
            tokens += places::count_within(rest[0].reach) as u64;
        }
        planes.add_line(component, line);
        tokens
    }

    /// Learning takes longer than coding, so it thins out as the weights settle.
    #[inline(always)]
    fn start_block(&mut self) {
        self.is_learning = self.blocks == self.next_to_learn;
        if self.is_learning {
            self.next_to_learn += 1 + (self.blocks >> 8).min(self.max_skip.into());
        }
        self.blocks += 1;
    }

    #[inline(always)]
    fn code_block<C: SymbolChannel>(
        &mut self,
        channel: &mut C,
        near: Neighbours<'_>,
        block: &mut Block,
        summary: &mut BlockSummary,
    ) {
        let mut reach = 0;
        if C::DECODES {
            *block = [0; 64];
        } else {
            reach = places::diagonal_of((magnitudes_at_least(block, 1) | 1).ilog2() as usize);
        }
        let reach = self.code_reach(channel, &near, reach);
        let mut progress = ScanProgress::new(near, reach);

        let mut seen = 0;
        for &place in places::inner(reach) {
            let situation = situation::of_inner(seen, reach - place.diagonal());
            seen |=
                self.code_coefficient::<INNER, C>(channel, &mut progress, block, place, situation);
        }
        for &[top, left] in places::borders(reach) {
            let situation = situation::of_border(seen, 0);
            seen |= self.code_coefficient::<BORDER, C>(
                channel,
                &mut progress,
                block,
                top.in_first_row(),
                situation,
            );
            let situation = situation::of_border(seen, 1);
            seen |= self.code_coefficient::<BORDER, C>(
                channel,
                &mut progress,
                block,
                left.in_first_column(),
                situation,
            );
        }
        self.code_coefficient::<DC, C>(
            channel,
            &mut progress,
            block,
            CoefficientPlace::DC,
            situation::DC,
        );
        progress.summarise(summary, M::PREDICTS_ALL);
    }

    #[inline(always)]
    fn code_reach(
        &mut self,
        channel: &mut impl SymbolChannel,
        near: &Neighbours<'_>,
        reach: usize,
    ) -> usize {
        let beside = near.above.reach + near.left.reach;
        let twice_mean = (2 * beside + near.above_left.reach + near.above_right.reach) / 3;
        let hint = if near.has_earlier {
            near.earlier[0].reach / 2
        } else {
            near.above.reach.abs_diff(near.left.reach).div_ceil(2)
        };
        let distribution = &mut self.reaches[twice_mean][hint];
        let reach = self
            .variant
            .code_reach(channel, near, distribution.starts(), reach);
        distribution.learn(reach);
        reach.min(LAST_DIAGONAL)
    }

    /// Codes the coefficient at `place`, which is of the kind `KIND`, and returns it.
    #[inline(always)]
    fn code_coefficient<const KIND: u8, C: SymbolChannel>(
        &mut self,
        channel: &mut C,
        progress: &mut ScanProgress<'_>,
        block: &mut Block,
        place: CoefficientPlace,
        situation: usize,
    ) -> i16 {
        let at = place.at();
        let step = progress.step(place);
        let is_predicted = KIND != INNER || M::PREDICTS_ALL;

        // The value: first dequantised, in 32nds, and then quantised, in sixteenths.
        let mut value_inputs = [0; V];
        let mut dequantised = 0;
        let mut predicted = 0;
        let mut uncertainty = 0;
        if is_predicted {
            let dc = if KIND == DC {
                progress.estimate_dc()
            } else {
                Default::default()
            };
            let gap = match KIND {
                DC => dc.disagreement,
                INNER => 0,
                _ => progress.gap_at_border(place),
            };
            value_inputs = M::value_inputs(progress, place, gap);
            let most = i64::from(32 * MAX_COEFFICIENT * step);
            let sum = i64::from(dc.value) + (self.values[at].sum(&value_inputs) >> 16);
            dequantised = sum.max(-most).min(most) as i32;
            predicted = dequantised / (2 * step);
            uncertainty = if KIND == DC {
                (gap.abs() + dc.mismatch) / (2 * step)
            } else {
                predicted.abs()
            };
        }

        let size_inputs =
            self.variant
                .size_inputs(progress, place, uncertainty.min(MAX_SIZE_INPUT));
        let size = (self.sizes[at].sum(&size_inputs) as u64 >> 12).min(MAX_SIZE.into()) as u32;
        let prediction = Prediction {
            place,
            value: predicted,
            size,
            level: level(size),
        };

        // Errors count away from zero, so that a prediction and its negative share what is learnt.
        let centre = prediction.centre() as i32;
        let direction = predicted >> 31 | 1;
        let error = i32::from(block[place.zigzag()]) * direction - centre;
        let context = situation * ROUNDING_CLASSES
            + if is_predicted {
                rounding_class(predicted)
            } else {
                0
            };
        let error = self.code_error(channel, progress, prediction, context, error);
        let value = ((centre + error) * direction).clamp(-MAX_COEFFICIENT, MAX_COEFFICIENT) as i16;
        if C::DECODES {
            block[place.zigzag()] = value;
        }

        if self.is_learning {
            self.sizes[at].learn_size(&size_inputs, size, 256 * error.unsigned_abs());
            if is_predicted {
                let shortfall = 32 * step * i32::from(value) - dequantised;
                let noise = i64::from(size + 64) * i64::from(step) / 8;
                self.values[at].learn_value(&value_inputs, shortfall.into(), noise);
            }
        }
        self.variant.observe(prediction, error.unsigned_abs());
        progress.record(place, value, (error * direction) as i16, M::PREDICTS_ALL);
        value
    }

    #[inline(always)]
    fn code_error(
        &mut self,
        channel: &mut impl SymbolChannel,
        progress: &ScanProgress<'_>,
        prediction: Prediction,
        context: usize,
        error: i32,
    ) -> i32 {
        let distribution = &mut self.tokens[context * LEVELS + prediction.level];
        let folded = fold(error);
        let token = self.variant.code_token(
            channel,
            progress,
            prediction,
            distribution.starts(),
            token(folded),
        ) % 16;
        distribution.learn(token);

        let extra = folded.wrapping_sub(LEAST[token]);
        unfold(
            LEAST[token]
                + self
                    .variant
                    .code_extra(channel, progress, prediction, token, extra),
        )
    }
}

/// A class for a predicted value in sixteenths. It says how near zero is, and which way the value
/// was rounded.
#[inline(always)]
fn rounding_class(predicted: i32) -> usize {
    static CLASSES_BY_EIGHTH: [u8; 24] = [
        0, 1, 1, 2, 3, 3, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 6, 6, 6, 6,
    ];
    let eighths = predicted.unsigned_abs() as usize / 2;
    usize::from(CLASSES_BY_EIGHTH[eighths.min(16 + eighths % 8)]) % ROUNDING_CLASSES
}
