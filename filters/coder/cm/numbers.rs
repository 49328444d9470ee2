//! The model for arrays of numbers: sound, images, grids and tables.
//!
//! Each number is predicted from its neighbours by a linear filter, whose weights follow normalised
//! least mean squares (NLMS). The error's bit length is then coded by mixing, and so are its leading bits.

use super::contexts::hash;
use super::mixer::{Counter, Weights, mix};
use crate::filter::{Cursor, Error, Result, put_varint};
use crate::filters::entropy::alphabet::{put_symbol, symbol};
use crate::filters::entropy::arithmetic::{ArithmeticEncoder, BitCoder};
use crate::filters::numeric::{self, GivenOptions, MAX_LAG};

/// Where the numbers lie, and which of them are neighbours.
#[derive(Clone, Copy)]
pub struct ArrayShape {
    width: usize,
    big_endian: bool,
    offset: usize,
    /// The distance to the previous number of the same channel.
    lag: usize,
    /// The distance to the number above, or 0 if there are no rows.
    row: usize,
}

const MAX_CHANNELS: usize = 16;

impl ArrayShape {
    /// Differences alone cannot tell two channels from one wide number, so each width is tried for real.
    pub fn find(bytes: &[u8]) -> Self {
        let len = (bytes.len() / 24).clamp(8 << 10, 96 << 10).min(bytes.len());
        let sample = &bytes[(bytes.len() - len) / 8 * 4..][..len];
        let coded_len = |shape: &Self| {
            let mut encoder = ArithmeticEncoder::new();
            code(*shape, &mut encoder, &mut sample.to_vec());
            encoder.finish().len()
        };
        let shapes = [&[1], &[2], &[4]].map(|widths| Self::of_width(bytes, widths));
        shapes
            .into_iter()
            .min_by_key(coded_len)
            .unwrap_or(shapes[0])
    }

    fn of_width(bytes: &[u8], widths: &'static [usize]) -> Self {
        let (scheme, offset) = numeric::find_scheme(
            bytes,
            &GivenOptions {
                widths,
                ..GivenOptions::default()
            },
        );
        let far = scheme.second_lag.unwrap_or(0).max(scheme.lag);
        let lag = if scheme.lag <= MAX_CHANNELS {
            scheme.lag
        } else {
            1
        };
        let row = if far > MAX_CHANNELS {
            far
        } else {
            numeric::find_row(&bytes[offset..], scheme).unwrap_or(0)
        };
        Self {
            width: scheme.width,
            big_endian: scheme.big_endian,
            offset,
            lag,
            row,
        }
    }

    pub fn write(self, table: &mut Vec<u8>) {
        for field in [
            self.width,
            self.big_endian.into(),
            self.offset,
            self.lag,
            self.row,
        ] {
            put_varint(table, field as u64);
        }
    }

    pub fn parse(table: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(table);
        let width = cursor.at_most(4)?;
        let big_endian = cursor.at_most(1)? == 1;
        let offset = cursor.at_most(3)?;
        let lag = cursor.at_most(MAX_CHANNELS)?;
        let row = cursor.at_most(MAX_LAG)?;
        if !width.is_power_of_two() || lag == 0 || (row > 0 && row <= 2 * lag) {
            return Err(Error::damaged("the numbers' layout is out of range"));
        }
        cursor.finish().map(|()| Self {
            width,
            big_endian,
            offset,
            lag,
            row,
        })
    }
}

/// Neighbours that the filter weighs.
const TAPS: usize = 16;
/// Counters that are mixed for each decision.
const COUNTERS: usize = 7;
/// The decisions about an error's bit length, and then those about its leading bits, for each length.
const NODES: usize = 128 + 33 * 4;
/// More than any result of [`magnitude`].
const MAGNITUDES: usize = 136;

/// Numbers are compared in this many bits, with the sign extended.
#[inline(always)]
const fn signed(value: u32, bits: u32) -> i32 {
    ((value << (32 - bits)) as i32) >> (32 - bits)
}

/// The logarithm of `size`, in four steps for each doubling.
#[inline(always)]
fn magnitude(size: u64) -> usize {
    let size = size.min(u32::MAX.into()) + 4;
    let log = size.ilog2();
    (4 * (log - 2)) as usize + (size >> (log - 2)) as usize % 4
}

/// What is known about one of the interleaved channels.
#[derive(Clone, Copy, Default)]
struct ChannelState {
    /// In 65536ths.
    weights: [i64; TAPS],
    /// Recent errors' sizes, averaged quickly and slowly, in 16ths.
    fast: u64,
    slow: u64,
}

struct ErrorModel {
    counters: [Vec<Counter>; COUNTERS],
    by_node: Vec<Weights<8>>,
    by_magnitude: Vec<Weights<8>>,
}

/// How many numbers back each tap lies: along the channel, or around the number in a grid.
#[inline(always)]
fn tap_distances(lag: usize, row: usize) -> [usize; TAPS] {
    match row {
        0 => std::array::from_fn(|tap| (tap + 2) * lag),
        _ => {
            let [two, three] = [2 * row, 3 * row];
            [
                row,
                row + lag,
                row - lag,
                2 * lag,
                two,
                two + lag,
                two - lag,
                row + 2 * lag,
                row - 2 * lag,
                3 * lag,
                three,
                two + 2 * lag,
                two - 2 * lag,
                4 * lag,
                row + 3 * lag,
                three + lag,
            ]
        }
    }
}

#[inline(always)]
pub fn code(shape: ArrayShape, coder: &mut impl BitCoder, bytes: &mut [u8]) {
    let ArrayShape {
        width, lag, row, ..
    } = shape;
    let (head, rest) = bytes.split_at_mut(shape.offset.min(bytes.len()));
    let (numbers, tail) = rest.split_at_mut(rest.len() / width * width);
    for byte in head.iter_mut().chain(tail) {
        *byte = coder.code_plain((*byte).into(), 8) as u8;
    }

    let distances = tap_distances(lag, row);
    // The ring buffers reach as far back as any tap does.
    let ring = (3 * row + 32 * lag)
        .min(numbers.len() / width + 1)
        .next_power_of_two();
    let mut values = vec![0u32; ring];
    let mut errors = vec![0u32; ring];
    let mut channels = vec![ChannelState::default(); lag];
    let mut model = ErrorModel {
        counters: std::array::from_fn(|_| vec![Counter::default(); 1 << 16]),
        by_node: Weights::sets(NODES, 12_000),
        by_magnitude: Weights::sets(MAGNITUDES, 0),
    };
    let bits = 8 * width as u32;
    for (index, number) in numbers.chunks_exact_mut(width).enumerate() {
        if coder.exhausted() {
            return;
        }
        let back = |ring: &[u32], distance: usize| {
            if distance > index {
                0
            } else {
                ring[(index - distance) & (ring.len() - 1)]
            }
        };

        // The prediction is the last number plus a weighted sum of differences.
        let channel = &mut channels[index % lag];
        let last = back(&values, lag);
        let mut inputs = [0i64; TAPS];
        let mut sum = 0i64;
        let mut energy = 0i64;
        for tap in 0..TAPS {
            let later = if row == 0 {
                back(&values, distances[tap] - lag)
            } else {
                last
            };
            inputs[tap] = signed(back(&values, distances[tap]).wrapping_sub(later), bits)
                .clamp(-1 << 24, 1 << 24)
                .into();
            sum += inputs[tap] * channel.weights[tap];
            energy += inputs[tap] * inputs[tap];
        }
        let predicted = last.wrapping_add(((sum + (1 << 15)) >> 16) as u32);

        // The contexts say how large the error is likely to be.
        let above = if row == 0 { 2 * lag } else { row };
        let near = [lag, above, above - lag, above + lag]
            .map(|distance| u64::from(back(&errors, distance)));
        let local = magnitude(2 * near[0] + 2 * near[1] + near[2] + near[3]);
        let fast = magnitude(channel.fast / 4);
        let slow = magnitude(channel.slow / 4);
        let contexts = [
            local as u64,
            (fast / 2 * MAGNITUDES + slow / 2) as u64,
            (magnitude(near[0]) / 2 * MAGNITUDES + magnitude(near[1]) / 2) as u64,
            (magnitude(energy.isqrt() as u64) / 2 * MAGNITUDES + local / 4) as u64,
            u64::from(predicted >> (bits - 8) & 0xff) << 8 | (local / 4) as u64,
            hash(last.into(), predicted.into()),
            (index % lag * MAGNITUDES + slow) as u64,
        ];

        if shape.big_endian {
            number.reverse();
        }
        let error = signed(symbol(number).wrapping_sub(predicted), bits);
        let expected_len = (channel.fast / 16 + 1).ilog2().min(bits);
        let folded = model.code_error(
            coder,
            ((error << 1) ^ (error >> 31)) as u32,
            bits,
            expected_len,
            contexts,
            local,
        );
        let error = (folded >> 1) as i32 ^ -((folded & 1) as i32);
        put_symbol(predicted.wrapping_add(error as u32), number);
        values[index & (ring - 1)] = symbol(number);
        errors[index & (ring - 1)] = folded;
        if shape.big_endian {
            number.reverse();
        }

        channel.fast = channel.fast - channel.fast / 4 + 4 * u64::from(folded);
        channel.slow = channel.slow - channel.slow / 32 + u64::from(folded) / 2;
        // Normalised least mean squares. The error's own size in the divisor tames outliers.
        let error = i64::from(error.clamp(-1 << 24, 1 << 24));
        let step = (error << 36) / (energy + error * error + 16);
        for (weight, input) in channel.weights.iter_mut().zip(inputs) {
            *weight = (*weight + ((step * input + (1 << 25)) >> 26)).clamp(-1 << 20, 1 << 20);
        }
    }
}

impl ErrorModel {
    /// Codes one binary decision. `starts` are where the counters of each context begin.
    #[inline(always)]
    fn decide(
        &mut self,
        coder: &mut impl BitCoder,
        bit: bool,
        node: usize,
        starts: &[usize; COUNTERS],
        magnitude: usize,
    ) -> bool {
        let mut inputs = [256; 8];
        for ((input, counters), start) in inputs.iter_mut().zip(&self.counters).zip(starts) {
            *input = counters[(start + node) % (1 << 16)].odds();
        }
        let bit = mix(
            coder,
            bit.into(),
            &inputs,
            [&mut self.by_node[node], &mut self.by_magnitude[magnitude]],
            2,
        );
        for (counters, start) in self.counters.iter_mut().zip(starts) {
            counters[(start + node) % (1 << 16)].learn(bit, 6);
        }
        bit == 1
    }

    /// Codes the bit length in steps away from the expected one, then two leading bits, then the rest plainly.
    #[inline(always)]
    fn code_error(
        &mut self,
        coder: &mut impl BitCoder,
        folded: u32,
        bits: u32,
        expected_len: u32,
        contexts: [u64; COUNTERS],
        magnitude: usize,
    ) -> u32 {
        let starts = contexts.map(
            #[inline(always)]
            |context| (hash(0, context) >> 48) as usize,
        );
        let wanted = u32::BITS - folded.leading_zeros();
        let mut len = expected_len;
        if len < bits && self.decide(coder, wanted > len, 3 * len as usize, &starts, magnitude) {
            len += 1;
            while len < bits
                && self.decide(
                    coder,
                    wanted > len,
                    3 * len as usize + 1,
                    &starts,
                    magnitude,
                )
            {
                len += 1;
            }
        } else {
            while len > 0
                && self.decide(
                    coder,
                    wanted < len,
                    3 * len as usize + 2,
                    &starts,
                    magnitude,
                )
            {
                len -= 1;
            }
        }
        let Some(mut left) = len.checked_sub(1) else {
            return 0;
        };
        let mut value = 1;
        while left > 0 && value < 4 {
            left -= 1;
            value = value << 1
                | u32::from(self.decide(
                    coder,
                    folded >> left & 1 == 1,
                    128 + 4 * len as usize + value as usize,
                    &starts,
                    magnitude,
                ));
        }
        value << left | coder.code_plain(folded as usize, left) as u32
    }
}
