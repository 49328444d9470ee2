//! "A block" and "A coefficient".

use super::block::{Block, Neighbours};
use super::coder::{Coder, Distribution, EXTRA, LEAST, level};
use super::inputs::Current;
use super::segments::Steps;
use super::terms::{Forecast, Terms};
use crate::cursor::unzigzag;
use crate::error::Result;

const LEANS: [usize; 24] = [
    0, 1, 1, 2, 3, 3, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 6, 6, 6, 6,
];

/// A linear predictor that learns by normalised gradient steps.
#[derive(Clone)]
struct Weights {
    weights: Vec<i64>,
    steps: u32,
}

impl Weights {
    fn for_each_place(weights: Vec<i64>) -> Vec<Self> {
        vec![Self { weights, steps: 0 }; 64]
    }

    fn sum(&self, inputs: &[i64]) -> i64 {
        self.weights
            .iter()
            .zip(inputs)
            .map(|(weight, input)| weight * input)
            .sum()
    }

    fn adjust(&mut self, inputs: &[i64], gradient: i64, shift: u32, lowest: i64) {
        self.steps = (self.steps + 1).min(1024);
        let gradient = gradient >> ((self.steps / 16 + 1).ilog2() / 2);
        for (weight, input) in self.weights.iter_mut().zip(inputs) {
            let change = (gradient * input + (1 << (shift - 1))) >> shift;
            *weight = (*weight + change).clamp(lowest, 1 << 18);
        }
    }
}

/// It is all zeros, with no inputs, at a place that is not predicted.
#[derive(Default)]
struct Prediction {
    inputs: Vec<i64>,
    sum: i64,
    guess: i64,
    doubt: i64,
}

pub struct Model {
    /// R, by *m* and *hint*.
    reaches: Vec<Vec<Distribution>>,
    /// T, by *situation*, *lean* and *l*.
    tokens: Vec<Vec<Vec<Distribution>>>,
    /// W and S, by place.
    value_weights: Vec<Weights>,
    size_weights: Vec<Weights>,
    /// Only the strong model has them.
    terms: Option<Terms>,
    max_skip: usize,
    blocks: usize,
    next: usize,
}

/// The places that are coded, in order.
fn coded_places(reach: usize) -> Vec<usize> {
    let mut places = Vec::new();
    for diagonal in (2..=reach).rev() {
        let rows = (1..diagonal.min(8)).filter(|r| diagonal - r < 8);
        places.extend(rows.map(|r| 8 * r + diagonal - r));
    }
    for diagonal in (1..=reach.min(7)).rev() {
        places.extend([diagonal, 8 * diagonal]);
    }
    places.push(0);
    places
}

fn situation(current: &Current, seen: bool) -> usize {
    match (current.r(), current.c(), seen) {
        (0, 0, _) => 7,
        (0, _, true) | (_, 0, true) => 6,
        (0, _, false) => 4,
        (_, 0, false) => 5,
        (r, c, true) => 1 + (current.block.reach - r - c).min(2),
        (_, _, false) => 0,
    }
}

impl Model {
    pub fn new(strong: bool, max_skip: usize) -> Self {
        let mut value_weights = Weights::for_each_place(vec![0; if strong { 24 } else { 4 }]);
        for set in &mut value_weights[1..] {
            set.weights[0] = 24_576;
        }
        let size_weights = if strong {
            [vec![4096; 16], vec![1024; 8]].concat()
        } else {
            vec![16_384, 4096, 8192, 16_384, 4096, 12_288]
        };
        Self {
            reaches: (0..=28)
                .map(|m| vec![Distribution::for_reach(m); 8])
                .collect(),
            tokens: vec![vec![(0..=55).map(Distribution::for_token).collect(); 8]; 8],
            value_weights,
            size_weights: Weights::for_each_place(size_weights),
            terms: strong.then(Terms::new),
            max_skip,
            blocks: 0,
            next: 0,
        }
    }

    pub fn decode_block(
        &mut self,
        coder: &mut Coder,
        neighbours: &Neighbours,
        steps: &Steps,
    ) -> Result<Block> {
        let teaches = self.blocks == self.next;
        if teaches {
            self.next += 1 + (self.blocks / 256).min(self.max_skip);
        }
        self.blocks += 1;

        let reach = self.decode_reach(coder, neighbours, steps)?;
        let mut current = Current {
            block: Block::new(true, reach),
            neighbours: *neighbours,
            recent: 0,
            lagging: 0,
            surprise: 256,
            p: 0,
            q: 0,
        };
        let mut seen = false;
        for p in coded_places(reach) {
            current.p = p;
            current.q = steps[p];
            let situation = situation(&current, seen);
            let (value, error) =
                self.decode_coefficient(coder, &mut current, situation, teaches)?;
            current.block.set(p, value, error, steps);
            current.lagging = current.recent;
            current.recent += (current.block.size(p) - current.recent) >> 3;
            seen |= value != 0;
        }
        current.block.finish(neighbours);
        Ok(current.block)
    }

    fn decode_reach(
        &mut self,
        coder: &mut Coder,
        neighbours: &Neighbours,
        steps: &Steps,
    ) -> Result<usize> {
        let Neighbours {
            above,
            left,
            above_left,
            above_right,
            one_before,
            ..
        } = neighbours;
        let m = (2 * (above.reach + left.reach) + above_left.reach + above_right.reach) / 3;
        let hint = if one_before.exists {
            one_before.reach / 2
        } else {
            above.reach.abs_diff(left.reach).div_ceil(2)
        };
        let distribution = &mut self.reaches[m][hint];
        let s = match &mut self.terms {
            Some(terms) => terms.decode_reach(coder, distribution, neighbours, steps)?,
            None => coder.decode(distribution)?,
        };
        distribution.learn(s);
        Ok(s.min(14))
    }

    fn predict(&self, current: &Current) -> Prediction {
        let strong = self.terms.is_some();
        if current.is_inner() && !strong {
            return Prediction::default();
        }
        let mut base = 0;
        let mut edge = 0;
        let mut mismatch = 0;
        match (current.r(), current.c()) {
            (0, 0) if current.neighbours.above.exists && current.neighbours.left.exists => {
                let a = 1024 + (1..=3).map(|c| current.up(c).abs()).sum::<i64>();
                let b = 1024 + (1..=3).map(|r| current.back(r).abs()).sum::<i64>();
                edge = current.up(0) - current.back(0);
                base = current.back(0) + edge * b / (a + b);
                mismatch = a.min(b);
            }
            (0, 0) if current.neighbours.above.exists => base = current.up(0),
            (0, 0) => base = current.back(0),
            (0, c) => edge = current.up(c),
            (r, 0) => edge = current.back(r),
            _ => {}
        }

        let inputs = if strong {
            current.strong_value_inputs(edge)
        } else {
            current.quick_value_inputs(edge)
        };
        let q = current.q;
        let sum = (base + (self.value_weights[current.p].sum(&inputs) >> 16))
            .clamp(-65_504 * q, 65_504 * q);
        let guess = sum / (2 * q);
        let doubt = if current.p == 0 {
            (edge.abs() + mismatch) / (2 * q)
        } else {
            guess.abs()
        };
        Prediction {
            inputs,
            sum,
            guess,
            doubt: doubt.min(16_383),
        }
    }

    /// Gives the coefficient's value and its error.
    fn decode_coefficient(
        &mut self,
        coder: &mut Coder,
        current: &mut Current,
        situation: usize,
        teaches: bool,
    ) -> Result<(i64, i64)> {
        let p = current.p;
        let prediction = self.predict(current);
        let size_inputs = match self.terms {
            Some(_) => current.strong_size_inputs(prediction.doubt),
            None => current.quick_size_inputs(prediction.doubt),
        };
        let expected = (self.size_weights[p].sum(&size_inputs) >> 12).min(131_063);
        let forecast = Forecast {
            guess: prediction.guess,
            centre: (prediction.guess.unsigned_abs() as usize + 8) / 16,
            sign: if prediction.guess < 0 { -1 } else { 1 },
            l: level(expected),
        };
        let e = self.decode_error(coder, current, situation, forecast)?;
        let v = ((forecast.centre as i64 + e) * forecast.sign).clamp(-2047, 2047);

        if teaches {
            let scale = expected + 128;
            let gradient = ((256 * e.abs() - expected).min(4 * scale) << 33) / scale.pow(2);
            self.size_weights[p].adjust(&size_inputs, gradient, 20, 0);
        }
        if teaches && !prediction.inputs.is_empty() {
            let miss = 32 * current.q * v - prediction.sum;
            let noise = (expected + 64) * current.q / 8;
            let squares: i64 = prediction.inputs.iter().map(|input| input * input).sum();
            let energy = squares + 16 * noise.pow(2) + 2 * miss.pow(2) + 1024;
            self.value_weights[p].adjust(&prediction.inputs, (miss << 37) / energy, 22, -(1 << 18));
        }
        let surprise = (256 * (256 * e.abs() + 64) / (expected + 64)).min(1024);
        current.surprise += (surprise - current.surprise) >> 3;
        Ok((v, e * forecast.sign))
    }

    fn decode_error(
        &mut self,
        coder: &mut Coder,
        current: &Current,
        situation: usize,
        forecast: Forecast,
    ) -> Result<i64> {
        let k = forecast.guess.unsigned_abs() as usize / 2;
        let lean = LEANS[if k >= 16 { 16 + k % 8 } else { k }];
        let distribution = &mut self.tokens[situation][lean][forecast.l];
        let t = match &mut self.terms {
            Some(terms) => terms.decode_token(coder, distribution, current, forecast)?,
            None => coder.decode(distribution)?,
        };
        distribution.learn(t);
        let extra = match &mut self.terms {
            Some(terms) => terms.decode_extra(coder, t, current, forecast)?,
            None => coder.raw(EXTRA[t]),
        };
        Ok(unzigzag(LEAST[t] as u64 + extra as u64))
    }
}
