//! Choosing the form in which an image goes on, from a few strips of it.
//!
//! Drawings and screenshots repeat themselves, which shows best in their pixels. Photos and
//! gradients do not, and are best predicted. A quick Zstandard pass stands in for the later trial.

use std::ops::Range;

use super::band::Band;
use super::residuals::{
    ErrorStreams, ResidualModel, RowPair, STREAMS, Weights, blend, median, size_class,
};
use crate::filters::kernel::cpu::Cpu;
use crate::filters::kernel::entropy::summary;

/// How many strips are sampled, and about how many stored bytes each has.
const STRIPS: usize = 4;
const STRIP_LEN: usize = 64 << 10;
/// The most pixels to which weights are fitted.
const FITTED_PIXELS: usize = 2048;
/// A smaller image gains more from what it shares with its neighbours than from prediction.
const SHORTEST_PREDICTED: usize = 8 << 10;

pub enum PixelForm {
    /// The rows as the PNG has them.
    Filtered,
    Pixels,
    Residuals(Weights),
}

/// The best form for `band`, whose rows are `filtered` and whose stored bytes are `pixels`.
pub fn form(band: &Band<'_>, filtered: &[u8], pixels: &[u8], level: u8) -> PixelForm {
    if pixels.len() < SHORTEST_PREDICTED {
        return PixelForm::Pixels;
    }
    let row_len = band.stored_row_len();
    let strips = strips(band.pass.rows, row_len);
    let sample = |bytes: &[u8], row_len: usize| {
        let strip = |rows: &Range<usize>| &bytes[rows.start * row_len..rows.end * row_len];
        strips.iter().map(strip).collect::<Vec<_>>().concat()
    };
    let pixel_sample = sample(pixels, row_len);
    let as_pixels = matched_len(&pixel_sample);
    let as_filtered = matched_len(&sample(filtered, 1 + band.pass.row_len));
    let weights = fit_weights(pixels, row_len, band.channels.stored_count());
    let as_residuals = predicted_len(&pixel_sample, row_len, &weights);

    // In percent. The trial's coders beat the quick pass, but take longer than prediction does.
    let share = if level >= 8 { 80 } else { 90 };
    if 100 * as_residuals < share * as_pixels.min(as_filtered) {
        PixelForm::Residuals(weights)
    } else if as_pixels <= as_filtered {
        PixelForm::Pixels
    } else {
        PixelForm::Filtered
    }
}

/// Runs of rows that are spread evenly over the image.
fn strips(rows: usize, row_len: usize) -> Vec<Range<usize>> {
    let strip_rows = STRIP_LEN.div_ceil(row_len).max(4);
    let count = (rows / (4 * strip_rows)).clamp(1, STRIPS);
    let strip_rows = strip_rows.min(rows);
    let strip = |index: usize| {
        let start = (rows - strip_rows) / (2 * count) * (2 * index + 1);
        start..start + strip_rows
    };
    (0..count).map(strip).collect()
}

fn matched_len(sample: &[u8]) -> usize {
    zstd::bulk::compress(sample, 3).map_or(sample.len(), |coded| coded.len())
}

/// Counts the errors instead of keeping them.
struct ErrorCounts(Vec<[u32; 256]>);

impl ErrorStreams for ErrorCounts {
    fn code(&mut self, stream: usize, error: i8) -> i8 {
        self.0[stream][usize::from(error as u8)] += 1;
        error
    }
}

/// The entropy of the residuals of `sample`, in bytes.
fn predicted_len(sample: &[u8], row_len: usize, weights: &Weights) -> usize {
    let mut counts = ErrorCounts(vec![[0; 256]; STREAMS]);
    let mut model = ResidualModel::default();
    let mut rows = RowPair::new(weights.clone(), row_len);
    for row in sample.chunks_exact(row_len) {
        rows.next_row().copy_from_slice(row);
        model.code_row(&mut counts, &mut rows);
    }
    let bits = |counts| summary(Cpu::best(), &counts).entropy.bits();
    (counts.0.into_iter().map(bits).sum::<u64>() / 8) as usize
}

/// The weights that leave the smallest errors on a sample, found by coordinate descent.
fn fit_weights(pixels: &[u8], row_len: usize, channels: usize) -> Weights {
    let miss_at = |at: usize| {
        let back = |distance: usize| i32::from(pixels[at - distance]);
        back(0) - median(back(channels), back(row_len), back(row_len + channels))
    };
    let step = channels * ((pixels.len() / channels / FITTED_PIXELS) | 1);
    let starts = (row_len + channels..pixels.len()).step_by(step);

    let mut weights = vec![[0; 2]; channels];
    for (channel, best) in weights.iter_mut().enumerate().skip(1) {
        let samples = starts.clone().map(|start| {
            let miss = |back| {
                channel
                    .checked_sub(back)
                    .map_or(0, |at| miss_at(start + at))
            };
            (miss(0), [miss(1), miss(2)])
        });
        let samples: Vec<_> = samples.filter(|(_, before)| *before != [0; 2]).collect();
        let cost = |weights: &[i8; 2]| -> usize {
            let error = |&(miss, before): &(i32, _)| miss.abs_diff(blend(*weights, before));
            samples.iter().map(error).map(size_class).sum()
        };
        for step in [16, 8, 4, 2] {
            let moves = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, -1], [-1, 1]];
            let moved = moves.map(|[one, two]| [best[0] + step * one, best[1] + step * two]);
            *best = moved.into_iter().min_by_key(cost).unwrap_or(*best);
        }
    }
    weights
}
