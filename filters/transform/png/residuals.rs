//! Predicting each byte of a picture, and sorting the errors into streams by how large they should be.
//!
//! The prediction is LOCO-I's median edge detector, plus a share of what that missed in the two
//! channels before. As in LOCO-I, the slopes around a byte pick a context, which learns the size and
//! the sign of its errors. Those pick the stream, so each stream suits one table of an entropy coder.

use std::cell::Cell;

use crate::filters::kernel::cpu::Cpu;
use crate::filters::transform::scanlines::passes::LONGEST_PIXEL;

/// Where everything nearby is equal, the errors go to this stream.
const FLAT_STREAM: usize = 0;
/// Two for each size class of a context's errors.
const QUIET_STREAMS: usize = 40;
const BUSY_STREAMS: usize = 8;
pub const STREAMS: usize = 1 + QUIET_STREAMS + BUSY_STREAMS;

/// From this size class of the errors nearby, they pick the stream with no context.
const BUSY_CLASS: usize = 11;
const CONTEXTS: usize = 81 * 5 * BUSY_CLASS;
/// The memory of a [`ResidualModel`].
pub const MODEL_BYTES: usize = LONGEST_PIXEL * CONTEXTS * size_of::<Tally>();

/// For each channel, the sixteenths that it takes of the misses one and two channels before.
pub type Weights = Vec<[i8; 2]>;

/// Running means of a context's errors, in 4096ths.
#[derive(Clone, Copy)]
struct Tally {
    size: i32,
    bias: i32,
}

/// Either direction of coding, so that the model is written once for both.
pub trait ErrorStreams {
    /// Passes a byte's error through `stream`. A decoder ignores `error`, and returns the real one.
    fn code(&mut self, stream: usize, error: i8) -> i8;
}

impl ErrorStreams for [Vec<u8>; STREAMS] {
    #[inline(always)]
    fn code(&mut self, stream: usize, error: i8) -> i8 {
        self[stream].push(error as u8);
        error
    }
}

/// Reads zeros past the end of a stream, so that the model's loop needs no check.
pub struct ErrorReader<'a> {
    streams: [&'a [u8]; STREAMS],
    positions: [usize; STREAMS],
}

impl<'a> ErrorReader<'a> {
    pub const fn new(streams: [&'a [u8]; STREAMS]) -> Self {
        Self {
            streams,
            positions: [0; STREAMS],
        }
    }

    /// Whether every stream has been read exactly to its end.
    pub fn is_finished(&self) -> bool {
        self.streams.map(<[u8]>::len) == self.positions
    }
}

impl ErrorStreams for ErrorReader<'_> {
    #[inline(always)]
    fn code(&mut self, stream: usize, _: i8) -> i8 {
        let error = self.streams[stream].get(self.positions[stream]);
        self.positions[stream] += 1;
        error.map_or(0, |&error| error as i8)
    }
}

/// What the contexts have learnt. It lasts from one band to the next.
#[derive(Default)]
pub struct ResidualModel {
    /// By channel and then context. A channel's are added when a band first has it.
    tallies: Vec<[Tally; CONTEXTS]>,
}

/// The current row and the one above it, each with a pixel of zeros at either end.
pub struct RowPair {
    weights: Weights,
    bytes: [Vec<u8>; 2],
    /// The size of each byte's error.
    errors: [Vec<u8>; 2],
    /// One for each byte of the current row.
    from_above: Vec<RowAbove>,
}

impl RowPair {
    /// For the top of a band with `row_len` bytes in a row, and one channel for each of `weights`.
    pub fn new(weights: Weights, row_len: usize) -> Self {
        let zeros = vec![0; row_len + 2 * weights.len()];
        Self {
            weights,
            bytes: [zeros.clone(), zeros.clone()],
            errors: [zeros.clone(), zeros],
            from_above: vec![RowAbove::default(); row_len],
        }
    }

    /// Moves down a row, and returns it for an encoder to fill.
    pub fn next_row(&mut self) -> &mut [u8] {
        self.bytes.swap(0, 1);
        self.errors.swap(0, 1);
        self.row()
    }

    pub fn row(&mut self) -> &mut [u8] {
        let margin = self.weights.len();
        let end = self.bytes[1].len() - margin;
        &mut self.bytes[1][margin..end]
    }
}

#[inline(always)]
pub fn median(left: i32, up: i32, corner: i32) -> i32 {
    (left + up - corner).max(left.min(up)).min(left.max(up))
}

#[inline(always)]
pub fn blend(weights: [i8; 2], misses: [i32; 2]) -> i32 {
    (i32::from(weights[0]) * misses[0] + i32::from(weights[1]) * misses[1] + 8) >> 4
}

/// A logarithm in half steps: 0, 1, 2, 3, 4 to 5, 6 to 7, 8 to 11, 12 to 15 and so on.
#[inline(always)]
pub fn size_class(size: u32) -> usize {
    let shift = (size | 2).ilog2() - 1;
    (2 * shift + (size >> shift)) as usize
}

impl ResidualModel {
    /// Codes the current row of `rows`. A decoder gets it filled in.
    pub fn code_row(&mut self, streams: &mut impl ErrorStreams, rows: &mut RowPair) {
        let channels = rows.weights.len();
        while self.tallies.len() < channels {
            self.tallies.push([Tally { size: 512, bias: 0 }; CONTEXTS]);
        }
        Cpu::best().run(
            #[inline(always)]
            || self.code_bytes(streams, rows),
        );
    }

    #[inline(always)]
    fn code_bytes(&mut self, streams: &mut impl ErrorStreams, rows: &mut RowPair) {
        let channels = rows.weights.len();
        let [above, row] = &mut rows.bytes;
        let [errors_above, errors] = &mut rows.errors;
        let len = rows.from_above.len();
        let [corners, ups, rights] = [0, 1, 2].map(|pixel| &above[pixel * channels..][..len]);
        let near = [0, 1, 2].map(|pixel| &errors_above[pixel * channels..][..len]);
        for (at, above_byte) in rows.from_above.iter_mut().enumerate() {
            let [corner, up, right] = near.map(|errors| u64::from(errors[at]));
            *above_byte =
                RowAbove::new([corners[at], ups[at], rights[at]], corner + 2 * up + right);
        }

        let lefts = Cell::from_mut(&mut row[..]).as_slice_of_cells();
        let errors_left = Cell::from_mut(&mut errors[..]).as_slice_of_cells();
        let bytes = &lefts[channels..][..len];
        let errors = &errors_left[channels..][..len];
        let lefts = &lefts[..len];
        let errors_left = &errors_left[..len];

        let mut channel = 0;
        let mut misses = [0; 2];
        let mut error_before = 0;
        for (at, &above_byte) in rows.from_above.iter().enumerate() {
            let left = lefts[at].get();
            let median = above_byte.median(left);
            let prediction = median + blend(rows.weights[channel], misses);
            let neighbourhood = Neighbourhood {
                shape: above_byte.shape(left, prediction),
                miss: misses[0],
                activity: above_byte.activity()
                    + 2 * (u32::from(errors_left[at].get()) + error_before),
            };

            let error = bytes[at].get().wrapping_sub(prediction as u8) as i8;
            let error = neighbourhood.code(&mut self.tallies[channel], streams, error);
            let byte = (prediction as u8).wrapping_add(error as u8);
            bytes[at].set(byte);
            errors[at].set(error.unsigned_abs());

            channel += 1;
            misses = [i32::from(byte) - median, misses[0]];
            error_before = error.unsigned_abs().into();
            if channel == channels {
                channel = 0;
                misses = [0; 2];
                error_before = 0;
            }
        }
    }
}

/// What the row above says about a byte, in four lanes of 16 bits: from the lowest, the bytes above
/// left, above and above right, and a weighted sum of their errors.
#[derive(Clone, Copy, Default)]
struct RowAbove(u64);

impl RowAbove {
    /// The [`shape`](Self::shape) where all four bytes equal the prediction.
    const FLAT_SHAPE: usize = 40;

    #[inline(always)]
    fn new([corner, up, right]: [u8; 3], activity: u64) -> Self {
        Self(u64::from(corner) | u64::from(up) << 16 | u64::from(right) << 32 | activity << 48)
    }

    #[inline(always)]
    const fn activity(self) -> u32 {
        (self.0 >> 48) as u32
    }

    #[inline(always)]
    fn median(self, left: u8) -> i32 {
        median(
            left.into(),
            ((self.0 >> 16) as u16).into(),
            (self.0 as u16).into(),
        )
    }

    /// Whether each of the three bytes and `left` is below, at or above `prediction`, as four digits
    /// in base 3. The lanes are compared at once, each with a bit to borrow from.
    #[inline(always)]
    fn shape(self, left: u8, prediction: i32) -> usize {
        const ONES: u64 = 0x0001_0001_0001_0001;
        const DIGIT_VALUES: u64 = 0x0001_0003_0009_001b;
        // The weights keep a prediction within 2^13 of 0, so no lane overflows.
        let bytes = self.0 << 16 | u64::from(left);
        let differences = bytes + ONES * (0x8000 - prediction) as u64;
        let digits = (differences >> 15 & ONES) + ((differences - ONES) >> 15 & ONES);
        (digits.wrapping_mul(DIGIT_VALUES) >> 48) as usize
    }
}

/// What is known around a byte.
struct Neighbourhood {
    shape: usize,
    /// What the median missed in the channel before.
    miss: i32,
    /// A weighted sum of the sizes of the errors nearby.
    activity: u32,
}

impl Neighbourhood {
    #[inline(always)]
    fn code(
        self,
        tallies: &mut [Tally; CONTEXTS],
        streams: &mut impl ErrorStreams,
        error: i8,
    ) -> i8 {
        if ((self.shape ^ RowAbove::FLAT_SHAPE) as u32 | self.miss as u32 | self.activity) == 0 {
            return streams.code(FLAT_STREAM, error);
        }
        let class = size_class(self.activity);
        if class >= BUSY_CLASS {
            let stream = 1 + QUIET_STREAMS + (class - BUSY_CLASS).min(BUSY_STREAMS - 1);
            return streams.code(stream, error);
        }

        let context = 5 * self.shape + (self.miss.clamp(-2, 2) + 2) as usize;
        let tally = &mut tallies[context * BUSY_CLASS + class];
        let size = size_class(tally.size as u32 >> 6).min(QUIET_STREAMS / 2 - 1);
        let is_skewed = 2 * tally.bias.abs() > tally.size;
        let sign = if tally.bias < 0 { -1 } else { 1 };

        let stream = 1 + 2 * size + usize::from(is_skewed);
        let error = streams.code(stream, error.wrapping_mul(sign));
        let error = error.wrapping_mul(sign);
        tally.size += ((i32::from(error).abs() << 12) - tally.size) >> 6;
        tally.bias += ((i32::from(error) << 12) - tally.bias) >> 6;
        error
    }
}
