//! What the quick and the strong model each decide for themselves.

use super::places::CoefficientPlace;
use super::planes::Neighbours;
use super::progress::ScanProgress;
use super::rans::{Starts, SymbolChannel};

/// An input to a size's prediction is held to 14 bits, as the sizes themselves are.
pub const MAX_SIZE_INPUT: i32 = (1 << 14) - 1;

/// What is expected of a coefficient before it is coded.
#[derive(Clone, Copy)]
pub struct Prediction {
    pub place: CoefficientPlace,
    /// The predicted value, in sixteenths.
    pub value: i32,
    /// The predicted size of the error, in 256ths, and that size's level.
    pub size: u32,
    pub level: usize,
}

impl Prediction {
    /// The magnitude of the predicted value, rounded.
    #[inline(always)]
    pub const fn centre(self) -> usize {
        (self.value.unsigned_abs() as usize + 8) / 16
    }
}

/// A model with `V` inputs to a value's prediction and `S` to a size's.
pub trait Variant<const V: usize, const S: usize> {
    /// Whether inner places have predicted values too.
    const PREDICTS_ALL: bool;
    /// The bytes that it keeps on the heap.
    const MEMORY: usize;
    const FIRST_SIZE_WEIGHTS: [i32; S];

    /// Dequantised, in 32nds. The first is `gap`, which the edges suggest.
    fn value_inputs(progress: &ScanProgress<'_>, place: CoefficientPlace, gap: i32) -> [i32; V];

    /// In sixteenths. `uncertainty` comes from the value's prediction, and grows with its likely error.
    fn size_inputs(
        &self,
        progress: &ScanProgress<'_>,
        place: CoefficientPlace,
        uncertainty: i32,
    ) -> [i32; S];

    fn code_reach(
        &mut self,
        channel: &mut impl SymbolChannel,
        near: &Neighbours<'_>,
        starts: &Starts,
        reach: usize,
    ) -> usize;

    fn code_token(
        &mut self,
        channel: &mut impl SymbolChannel,
        progress: &ScanProgress<'_>,
        prediction: Prediction,
        starts: &Starts,
        token: usize,
    ) -> usize;

    /// Codes by how much the folded error exceeds the least of its token.
    fn code_extra(
        &mut self,
        channel: &mut impl SymbolChannel,
        progress: &ScanProgress<'_>,
        prediction: Prediction,
        token: usize,
        extra: u32,
    ) -> u32;

    /// Takes note of the magnitude of an error.
    fn observe(&mut self, _: Prediction, _magnitude: u32) {}
}
