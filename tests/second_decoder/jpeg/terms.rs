//! "The strong model": the terms that correct its flags, and their contexts.

use super::block::{Block, Neighbours};
use super::coder::{Coder, Distribution, EXTRA, level, token};
use super::inputs::Current;
use super::segments::Steps;
use crate::cm::parts::{Counter, squash};
use crate::error::Result;

/// The *odds* and *count* of each term, by the position of a context, its value and *which*.
struct Family(Vec<(i32, i32)>);

impl Family {
    fn new(contexts: usize) -> Self {
        Self(vec![(0, 0); contexts * 1024 * 32])
    }

    fn corrected(
        &mut self,
        coder: &mut Coder,
        contexts: &[usize],
        which: usize,
        chance: usize,
    ) -> Result<bool> {
        let term = |j: usize| (j * 1024 + contexts[j]) * 32 + which;
        let sum: i32 = (0..contexts.len()).map(|j| self.0[term(j)].0).sum();
        let p = squash((Counter(chance as i32).odds() + (sum >> 4)).clamp(-3071, 3071));
        let flag = coder.flag(p as usize)?;
        let miss = (i32::from(flag) << 16) - p;
        for j in 0..contexts.len() {
            let (odds, count) = &mut self.0[term(j)];
            let shift = (if j == 0 { 6 } else { 8 }) + (*count + 4).ilog2() / 2;
            *odds = (*odds + ((miss + (1 << (shift - 1))) >> shift)).clamp(-32_768, 32_767);
            *count = (*count + 1).min(1024);
        }
        Ok(flag)
    }

    /// Finds a symbol by flags, starting at the distribution's median and going outwards.
    fn decode(
        &mut self,
        coder: &mut Coder,
        contexts: &[usize],
        distribution: &Distribution,
    ) -> Result<usize> {
        let start = &distribution.start;
        let mut low = 0;
        let mut high = 16;
        let mut split = start.partition_point(|&start| start < 32_768).min(15);
        let mut later = 0;
        while high - low > 1 {
            let chance = ((start[high] - start[split]) << 16) / (start[high] - start[low]);
            if self.corrected(coder, contexts, later + split, chance)? {
                low = split;
                split += 1;
            } else {
                high = split;
                split -= 1;
            }
            later = 16;
        }
        Ok(low)
    }
}

/// What is expected of a coefficient.
#[derive(Clone, Copy)]
pub struct Forecast {
    pub guess: i64,
    pub centre: usize,
    pub sign: i64,
    /// The level of the expected size.
    pub l: usize,
}

pub struct Terms {
    reach: Family,
    token: Family,
    sign: Family,
    bit: Family,
}

impl Terms {
    pub fn new() -> Self {
        Self {
            reach: Family::new(4),
            token: Family::new(8),
            sign: Family::new(4),
            bit: Family::new(2),
        }
    }

    pub fn decode_reach(
        &mut self,
        coder: &mut Coder,
        distribution: &Distribution,
        neighbours: &Neighbours,
        steps: &Steps,
    ) -> Result<usize> {
        let Neighbours {
            above,
            left,
            above_left,
            above_right,
            one_before,
            two_before,
        } = neighbours;
        let trends: i64 = left.trend.iter().chain(&above_right.trend).sum();
        let sides = above.bottom[1..].iter().chain(&left.right[1..]);
        let levels: i64 = sides.map(|side| side.level.abs()).sum();
        let contexts = [
            16 * above_left.reach + above_right.reach,
            16 * one_before.reach + two_before.reach,
            32 * (level(trends / 2) / 2) + above.reach + left.reach,
            16 * level(levels / steps[1]) + above.reach.max(left.reach),
        ];
        self.reach.decode(coder, &contexts, distribution)
    }

    pub fn decode_token(
        &mut self,
        coder: &mut Coder,
        distribution: &Distribution,
        current: &Current,
        forecast: Forecast,
    ) -> Result<usize> {
        let Neighbours {
            above,
            left,
            above_right,
            one_before,
            ..
        } = current.neighbours;
        let block = &current.block;
        let p = current.p;
        let l = forecast.l;
        let by_sizes = |a: i64, b: i64| 64 * token(a / 8) + 4 * token(b / 8) + l / 14;
        let by_class = |s: i64| 28 * (level(16 * s) / 2) + l / 2;
        let contexts = [
            16 * p + forecast.centre.min(15),
            16 * p + block.reach,
            by_sizes(above.size(p), left.size(p)),
            by_sizes(block.size(p + 1), block.size(p + 8)),
            by_class(current.recent),
            by_class((above_right.trend[p] + left.trend[p]) / 2),
            by_class(one_before.blend[p]),
            28 * (current.surprise as usize / 32).min(31) + l / 2,
        ];
        self.token.decode(coder, &contexts, distribution)
    }

    /// Stands in for `raw(extra[t])`.
    pub fn decode_extra(
        &mut self,
        coder: &mut Coder,
        t: usize,
        current: &Current,
        forecast: Forecast,
    ) -> Result<usize> {
        if EXTRA[t] == 0 {
            return Ok(0);
        }
        let Neighbours {
            above,
            left,
            one_before,
            two_before,
            ..
        } = current.neighbours;
        let Forecast {
            guess,
            centre,
            sign,
            l,
        } = forecast;
        let p = current.p;
        let way = |block: &Block| (1 + sign * block.error[p].signum()) as usize;
        let contexts = [
            16 * p + centre.min(15),
            56 * token(2 * guess.abs()) + l,
            9 * p + 3 * way(above) + way(left),
            9 * p + 3 * way(one_before) + way(two_before),
        ];
        let outwards = usize::from(self.sign.corrected(coder, &contexts, t, 32_768)?);

        let contexts = [16 * p + centre.min(7) + 8 * outwards, l];
        let mut k = EXTRA[t] - 1;
        let mut h = 0;
        if k > 0 {
            h = usize::from(self.bit.corrected(coder, &contexts, t - 5, 32_768)?);
            k -= 1;
        }
        if k > 0 {
            h = 2 * h + usize::from(self.bit.corrected(coder, &contexts, 2 * t + h, 32_768)?);
            k -= 1;
        }
        Ok(2 * ((h << k) + coder.raw(k)) + outwards)
    }
}
