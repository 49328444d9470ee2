//! The strong model: many inputs, a predicted value for every coefficient, and corrected chances.

use super::corrections::{Corrections, TABLE_MEMORY};
use super::places::CoefficientPlace;
use super::planes::{BlockSummary, Neighbours};
use super::progress::ScanProgress;
use super::rans::{CERTAIN, Starts, SymbolChannel};
use super::tokens::{LEVELS, RAW_BITS, level, token};
use super::variant::{MAX_SIZE_INPUT, Prediction, Variant};

pub const VALUE_INPUTS: usize = 24;
pub const SIZE_INPUTS: usize = 24;

/// The `error_ratio` of errors that are just as large as predicted.
const UNIT_RATIO: i32 = 256;
/// A context has 1,024 values, so two sizes fit in one only with half as many levels each.
const SIZE_CLASSES: usize = LEVELS / 2;
/// Beside two tokens, there is room for only this many levels.
const COARSE_LEVELS: usize = 4;

#[derive(Clone)]
pub struct Strong {
    reaches: Corrections<4>,
    tokens: Corrections<8>,
    signs: Corrections<4>,
    extras: Corrections<2>,
    /// A running mean, within the block, of each error's size over its predicted size.
    error_ratio: i32,
}

impl Strong {
    pub fn new() -> Self {
        Self {
            reaches: Corrections::new(),
            tokens: Corrections::new(),
            signs: Corrections::new(),
            extras: Corrections::new(),
            error_ratio: UNIT_RATIO,
        }
    }
}

/// One of the [`SIZE_CLASSES`] for a size in sixteenths.
#[inline(always)]
fn size_class(size: i32) -> usize {
    level(16 * size as u32) / 2
}

/// The position and the predicted value. A picture that was compressed twice has only certain values
/// at each position, and this context learns which errors lead to them.
#[inline(always)]
fn position_and_value(prediction: Prediction) -> usize {
    prediction.place.at() * 16 + prediction.centre().min(15)
}

impl Variant<VALUE_INPUTS, SIZE_INPUTS> for Strong {
    const PREDICTS_ALL: bool = true;
    const MEMORY: usize = (4 + 8 + 4 + 2) * TABLE_MEMORY;
    const FIRST_SIZE_WEIGHTS: [i32; SIZE_INPUTS] = {
        let mut weights = [4096; SIZE_INPUTS];
        let mut index = 16;
        while index < SIZE_INPUTS {
            weights[index] = 1024;
            index += 1;
        }
        weights
    };

    #[inline(always)]
    fn value_inputs(
        progress: &ScanProgress<'_>,
        place: CoefficientPlace,
        gap: i32,
    ) -> [i32; VALUE_INPUTS] {
        let near = &progress.near;
        let at = place.at();
        let own = |ahead: usize| progress.dequantise(place, progress.value(at + ahead));
        let error = |block: &BlockSummary| progress.dequantise(place, block.errors[at]);
        let value = |block: &BlockSummary, at: usize| {
            progress.dequantise(place, block.values.get(at).copied().unwrap_or(0))
        };
        let inner = |gap: i32| {
            if place.row() > 0 && place.column() > 0 {
                gap >> 2
            } else {
                0
            }
        };
        [
            gap,
            inner(progress.gap_above(place.column())),
            inner(progress.gap_left(place.row())),
            near.above.bottom[place.column()].slope(),
            progress.top(place.column()).slope(),
            near.left.right[place.row()].slope(),
            progress.left(place.row()).slope(),
            error(near.earlier[0]),
            error(near.earlier[1]),
            value(near.earlier[0], at),
            value(near.above, at),
            value(near.left, at),
            value(near.above_left, at),
            value(near.above_right, at),
            value(near.above, at + 8),
            value(near.above, at.wrapping_sub(8)),
            value(near.left, at + 1),
            value(near.left, at.wrapping_sub(1)),
            own(1),
            own(2),
            own(3),
            own(8),
            own(16),
            own(24),
        ]
    }

    #[inline(always)]
    fn size_inputs(
        &self,
        progress: &ScanProgress<'_>,
        place: CoefficientPlace,
        uncertainty: i32,
    ) -> [i32; SIZE_INPUTS] {
        let near = &progress.near;
        let at = place.at();
        let own = |ahead: usize| progress.size(at + ahead);
        let size = |block: &BlockSummary| block.size(at);
        let blend = |block: &BlockSummary| i32::from(block.blend[at]);
        let trend = |block: &BlockSummary| i32::from(block.trend[at]);
        let slopes =
            progress.top(place.column()).slope().abs() + progress.left(place.row()).slope().abs();
        [
            size(near.above),
            size(near.left),
            blend(near.above),
            blend(near.left),
            blend(near.above_left),
            blend(near.above_right),
            trend(near.above_right),
            trend(near.left),
            own(1),
            own(8),
            own(9),
            own(2),
            own(16),
            (own(3) + own(10) + own(17) + own(24)) / 4,
            progress.recent,
            ((blend(near.above) + blend(near.left)) * self.error_ratio) >> 9,
            size(near.earlier[0]),
            blend(near.earlier[0]),
            size(near.earlier[1]),
            blend(near.earlier[1]),
            progress.size(at.saturating_sub(7)),
            (slopes / (4 * progress.step(place))).min(MAX_SIZE_INPUT),
            uncertainty,
            progress.base_size(place),
        ]
    }

    #[inline(always)]
    fn code_reach(
        &mut self,
        channel: &mut impl SymbolChannel,
        near: &Neighbours<'_>,
        starts: &Starts,
        reach: usize,
    ) -> usize {
        self.error_ratio = UNIT_RATIO;
        let levels = near.above.bottom[1..].iter().chain(&near.left.right[1..]);
        let contrast: u32 = levels.map(|side| side.level().unsigned_abs()).sum();
        let activity: u32 = near
            .left
            .trend
            .iter()
            .chain(&near.above_right.trend)
            .map(|&size| u32::from(size))
            .sum();
        let contexts = [
            near.above_left.reach * 16 + near.above_right.reach,
            near.earlier[0].reach * 16 + near.earlier[1].reach,
            level(activity / 2) / 2 * 32 + near.above.reach + near.left.reach,
            level(contrast / u32::from(near.steps[1])) * 16 + near.above.reach.max(near.left.reach),
        ];
        self.reaches.symbol(channel, reach, starts, &contexts)
    }

    #[inline(always)]
    fn code_token(
        &mut self,
        channel: &mut impl SymbolChannel,
        progress: &ScanProgress<'_>,
        prediction: Prediction,
        starts: &Starts,
        symbol: usize,
    ) -> usize {
        let near = &progress.near;
        let at = prediction.place.at();
        let half_level = prediction.level / 2;
        let coarse_level = prediction.level / (LEVELS / COARSE_LEVELS);
        let own = |ahead: usize| token(progress.size(at + ahead) as u32 / 8);
        let error = |block: &BlockSummary| token(block.size(at) as u32 / 8);
        let trend = i32::from(near.above_right.trend[at]) + i32::from(near.left.trend[at]);
        let contexts = [
            position_and_value(prediction),
            at * 16 + progress.reach,
            (error(near.above) * 16 + error(near.left)) * COARSE_LEVELS + coarse_level,
            (own(1) * 16 + own(8)) * COARSE_LEVELS + coarse_level,
            size_class(progress.recent) * SIZE_CLASSES + half_level,
            size_class(trend / 2) * SIZE_CLASSES + half_level,
            size_class(near.earlier[0].blend[at].into()) * SIZE_CLASSES + half_level,
            (self.error_ratio as usize / 32).min(31) * SIZE_CLASSES + half_level,
        ];
        self.tokens.symbol(channel, symbol, starts, &contexts)
    }

    #[inline(always)]
    fn code_extra(
        &mut self,
        channel: &mut impl SymbolChannel,
        progress: &ScanProgress<'_>,
        prediction: Prediction,
        symbol: usize,
        extra: u32,
    ) -> u32 {
        let Some(mut left) = RAW_BITS[symbol].checked_sub(1) else {
            return 0;
        };

        // The lowest bit says whether the error points away from zero.
        let near = &progress.near;
        let at = prediction.place.at();
        let direction = if prediction.value < 0 { -1 } else { 1 };
        let sign = |block: &BlockSummary| (block.errors[at].signum() * direction + 1) as usize;
        let contexts = [
            position_and_value(prediction),
            token(2 * prediction.value.unsigned_abs()) * LEVELS + prediction.level,
            at * 9 + sign(near.above) * 3 + sign(near.left),
            at * 9 + sign(near.earlier[0]) * 3 + sign(near.earlier[1]),
        ];
        let outwards = self
            .signs
            .flag(channel, extra & 1 == 1, CERTAIN / 2, symbol, &contexts);

        // Of the magnitude's bits, the first two are flags and the others raw.
        let magnitude = extra >> 1;
        let side = at * 16 + prediction.centre().min(7) + 8 * usize::from(outwards);
        let contexts = [side, prediction.level];
        let mut high = 0;
        for depth in 0..left.min(2) {
            left -= 1;
            let which = if depth == 0 {
                symbol - 5
            } else {
                2 * symbol + high as usize
            };
            let bit = self.extras.flag(
                channel,
                magnitude >> left & 1 == 1,
                CERTAIN / 2,
                which,
                &contexts,
            );
            high = 2 * high + u32::from(bit);
        }
        let magnitude = high << left | channel.raw(magnitude & ((1 << left) - 1), left);
        magnitude << 1 | u32::from(outwards)
    }

    #[inline(always)]
    fn observe(&mut self, prediction: Prediction, magnitude: u32) {
        let ratio = (256 * (256 * magnitude + 64) / (prediction.size + 64)).min(1024);
        self.error_ratio += (ratio as i32 - self.error_ratio) >> 3;
    }
}
