//! The quick model: few inputs, and one step of the entropy coder for each coefficient.

use super::places::CoefficientPlace;
use super::planes::Neighbours;
use super::progress::ScanProgress;
use super::rans::{Starts, SymbolChannel};
use super::tokens::RAW_BITS;
use super::variant::{Prediction, Variant};

pub const VALUE_INPUTS: usize = 4;
pub const SIZE_INPUTS: usize = 6;

#[derive(Clone)]
pub struct Quick;

impl Variant<VALUE_INPUTS, SIZE_INPUTS> for Quick {
    const PREDICTS_ALL: bool = false;
    const MEMORY: usize = 0;
    const FIRST_SIZE_WEIGHTS: [i32; SIZE_INPUTS] = [16384, 4096, 8192, 16384, 4096, 12288];

    #[inline(always)]
    fn value_inputs(
        progress: &ScanProgress<'_>,
        place: CoefficientPlace,
        gap: i32,
    ) -> [i32; VALUE_INPUTS] {
        let (own, facing) = if place.is_dc() {
            let near = &progress.near;
            let own = progress.top(0).slope() + progress.left(0).slope();
            (
                own,
                near.above.bottom[0].slope() + near.left.right[0].slope(),
            )
        } else {
            let (own, facing) = progress.sides_at_border(place);
            (own.slope(), facing.slope())
        };
        let earlier = progress.dequantise(place, progress.near.earlier[0].errors[place.at()]);
        [gap, facing, own, earlier]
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
        [
            i32::from(near.above.blend[at]) + i32::from(near.left.blend[at]),
            near.earlier[0].blend[at].into(),
            progress.size(at + 1) + progress.size(at + 8),
            progress.lagging,
            uncertainty,
            progress.base_size(place),
        ]
    }

    #[inline(always)]
    fn code_reach(
        &mut self,
        channel: &mut impl SymbolChannel,
        _: &Neighbours<'_>,
        starts: &Starts,
        reach: usize,
    ) -> usize {
        channel.symbol(reach, starts)
    }

    #[inline(always)]
    fn code_token(
        &mut self,
        channel: &mut impl SymbolChannel,
        _: &ScanProgress<'_>,
        _: Prediction,
        starts: &Starts,
        token: usize,
    ) -> usize {
        channel.symbol(token, starts)
    }

    #[inline(always)]
    fn code_extra(
        &mut self,
        channel: &mut impl SymbolChannel,
        _: &ScanProgress<'_>,
        _: Prediction,
        token: usize,
        extra: u32,
    ) -> u32 {
        channel.raw(extra, RAW_BITS[token])
    }
}
