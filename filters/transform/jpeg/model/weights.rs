//! Weighted sums whose weights learn by gradient descent.

/// Weights stay within four either way.
const MAX_WEIGHT: i32 = 1 << 18;
/// The count of steps at which the rate has been halved three times, and falls no further.
const SETTLED_STEPS: u32 = 1024;

/// A weight for each of `N` inputs, in 65536ths.
#[derive(Clone, Copy)]
pub struct NeighbourWeights<const N: usize> {
    weights: [i32; N],
    steps: u32,
}

#[inline(always)]
fn dot<const N: usize>(left: &[i32; N], right: &[i32; N]) -> i64 {
    let mut sum = 0;
    for index in 0..N {
        sum += i64::from(left[index]) * i64::from(right[index]);
    }
    sum
}

impl<const N: usize> NeighbourWeights<N> {
    pub const fn new(weights: [i32; N]) -> Self {
        Self { weights, steps: 0 }
    }

    /// The weighted sum, in 65536ths of the inputs' unit.
    #[inline(always)]
    pub fn sum(&self, inputs: &[i32; N]) -> i64 {
        dot(&self.weights, inputs)
    }

    /// Learns that a size was `actual` and not `predicted`, both in 256ths, from inputs in sixteenths.
    ///
    /// The step is the gradient of the log-likelihood of a Laplace distribution, with outliers held in.
    #[inline(always)]
    pub fn learn_size(&mut self, inputs: &[i32; N], predicted: u32, actual: u32) {
        let scale = i64::from(predicted) + 128;
        let error = (i64::from(actual) - i64::from(predicted)).min(4 * scale);
        self.step(inputs, (error << 33) / (scale * scale), 20, 0);
    }

    /// Learns that the sum fell short by `error`, which is within 2^25, where about `noise` was
    /// expected: normalised least mean squares.
    #[inline(always)]
    pub fn learn_value(&mut self, inputs: &[i32; N], error: i64, noise: i64) {
        let energy = dot(inputs, inputs) + 16 * noise * noise + 2 * error * error + 1024;
        self.step(inputs, (error << 37) / energy, 22, -MAX_WEIGHT);
    }

    /// Adds `gradient` × input / 2^`shift` to each weight, halved each time that the steps grow fourfold.
    #[inline(always)]
    fn step(&mut self, inputs: &[i32; N], gradient: i64, shift: u32, least: i32) {
        self.steps += u32::from(self.steps < SETTLED_STEPS);
        let halvings = (self.steps / 16 + 1).ilog2() / 2;
        // Both callers' divisors keep the gradient within 31 bits. Saying so allows narrower multiplies.
        let gradient = i64::from(gradient as i32 >> halvings);
        for (weight, &input) in self.weights.iter_mut().zip(inputs) {
            let change = ((gradient * i64::from(input) + (1 << (shift - 1))) >> shift) as i32;
            *weight = (*weight + change).clamp(least, MAX_WEIGHT);
        }
    }
}
