//! Finding the numbers in unknown bytes: their width, order, alignment and neighbours.
//!
//! Every search looks at a few windows of the data and keeps whatever predicts them best.

use std::ops::Range;

use super::kernel::cpu::Cpu;
use super::kernel::differences::{self, DifferenceScheme};
use super::kernel::entropy::source_entropy;
use super::kernel::planes::{self, Rotation};
use crate::filter::{Cost, Histogram};

pub const MAX_LAG: usize = 1 << 20;
/// Interleaved channels and the fields of small records lie within this many numbers.
const NEAR_LAGS: usize = 8;
/// Rows are looked for up to this many numbers long.
const LONGEST_ROW: usize = 4096;
/// How many lengths of a row are scored a second time, on a larger sample.
const RESCORED_ROWS: usize = 24;

/// About a 64th of `len` bytes, in evenly spread windows that start at multiples of `align`.
pub fn windows(
    len: usize,
    align: usize,
    most_bytes: usize,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let wanted = (len / 64).clamp(most_bytes.min(4096), most_bytes).min(len);
    let count = (wanted / 512).clamp(1, 32);
    let window = (wanted / count).max(align).min(len) / align * align;
    (0..count).map(move |index| {
        let start = (len - window) / (2 * count) * (2 * index + 1) / align * align;
        start..start + window
    })
}

/// What coding each byte plane of `records` on its own would cost.
pub fn plane_entropy(records: &[u8], width: usize, rotation: Rotation) -> Cost {
    let planes = planes::split(Cpu::best(), records, width, rotation);
    planes
        .iter()
        .map(|plane| source_entropy(Histogram::of(plane).counts()))
        .sum()
}

/// What the user has fixed. The rest is searched for.
#[derive(Clone, Copy)]
pub struct GivenOptions {
    pub widths: &'static [usize],
    pub big_endian: Option<bool>,
    pub order: Option<usize>,
    pub lag: Option<usize>,
    /// The lag of the second difference; `Some(0)` makes it that of the first.
    pub row: Option<usize>,
}

impl Default for GivenOptions {
    fn default() -> Self {
        Self {
            widths: &[1, 2, 4, 8],
            big_endian: None,
            order: None,
            lag: None,
            row: None,
        }
    }
}

/// A way to take differences, and the offset of the first number.
type Placed = (DifferenceScheme, usize);

/// First differences of neighbouring little-endian numbers.
const fn simplest_scheme(width: usize) -> DifferenceScheme {
    DifferenceScheme {
        width,
        big_endian: false,
        zigzag: true,
        lag: 1,
        second_lag: None,
    }
}

/// The differences that make `bytes` smallest, and the offset of the first number.
///
/// The search is greedy: first the width with its byte order, offset and lag; then the length of a
/// row; and last, which of those lags to subtract.
pub fn find_scheme(bytes: &[u8], known: &GivenOptions) -> Placed {
    let cost = |&(scheme, offset): &Placed| residual_entropy(&bytes[offset..], scheme, bytes.len());

    // A wider number must win clearly, or pairs of narrow ones would pass for it.
    let handicapped =
        |&(scheme, offset): &Placed| cost(&(scheme, offset)).bits() * (200 + scheme.width as u64);
    let widths = known.widths.iter();
    let (first, offset) = widths
        .map(|&width| best_of_width(bytes, width, known))
        .min_by_key(handicapped)
        .unwrap_or((simplest_scheme(1), 0));

    let may_use_row = known.order != Some(1) || known.lag.is_none();
    let row = match known.row {
        Some(0) => None,
        Some(row) => Some(row),
        None if may_use_row => find_row(&bytes[offset..], first),
        None => None,
    };

    let twice = |second_lag| DifferenceScheme {
        second_lag: Some(second_lag),
        ..first
    };
    let mut schemes = Vec::new();
    if known.order != Some(2) {
        schemes.push(first);
        if let (Some(lag), None) = (row, known.lag) {
            schemes.push(DifferenceScheme { lag, ..first });
        }
    }
    if known.order != Some(1) {
        if known.row.is_none() || row.is_none() {
            schemes.push(twice(first.lag));
        }
        schemes.extend(row.map(twice));
    }

    let placed = schemes.into_iter().map(|scheme| (scheme, offset));
    placed.min_by_key(cost).unwrap_or((first, offset))
}

/// The summed bit lengths of sampled differences at one lag.
fn distance(
    numbers: &[u8],
    scheme: DifferenceScheme,
    lag: usize,
    windows: impl Iterator<Item = Range<usize>>,
) -> u32 {
    let cpu = Cpu::best();
    let back = lag * scheme.width;
    windows
        .map(|window| {
            differences::distance(
                cpu,
                scheme,
                &numbers[window.clone()],
                &numbers[window.start - back..],
            )
        })
        .sum()
}

/// Windows that leave `margin` bytes before them.
fn windows_after(
    len: usize,
    margin: usize,
    most_bytes: usize,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let margin = margin.next_multiple_of(8);
    let shifted = move |window: Range<usize>| window.start + margin..window.end + margin;
    windows(len.saturating_sub(margin), 8, most_bytes)
        .filter(|window| !window.is_empty())
        .map(shifted)
}

/// Tries every byte order, offset and near lag for numbers of one width.
fn best_of_width(bytes: &[u8], width: usize, known: &GivenOptions) -> Placed {
    let lags = known.lag.map_or(1..=NEAR_LAGS, |lag| lag..=lag);
    let sample = windows_after(bytes.len().saturating_sub(8), lags.end() * width, 8 << 10);
    let byte_orders: &[bool] = match known.big_endian {
        Some(true) => &[true],
        None if width > 1 => &[false, true],
        _ => &[false],
    };

    let mut best = (simplest_scheme(width), 0);
    let mut least_distance = u32::MAX;
    for &big_endian in byte_orders {
        for offset in 0..width.min(bytes.len()) {
            for lag in lags.clone() {
                let scheme = DifferenceScheme {
                    big_endian,
                    lag,
                    ..simplest_scheme(width)
                };
                let distance = distance(&bytes[offset..], scheme, lag, sample.clone());
                if distance < least_distance {
                    least_distance = distance;
                    best = (scheme, offset);
                }
            }
        }
    }
    best
}

/// The far lag at which numbers are most alike: the length of a row, if there are rows.
///
/// Like a search for pitch by the average magnitude difference, it scores every lag on a small sample.
/// The best few are then scored on a larger one.
pub fn find_row(numbers: &[u8], scheme: DifferenceScheme) -> Option<usize> {
    // The search costs a pass over its sample for every lag, so short data gets few lags.
    let longest = (numbers.len() / scheme.width / 256).min(LONGEST_ROW);
    let shortest = 3 * scheme.lag.max(NEAR_LAGS);
    let lags = (shortest..=longest).filter(|lag| lag.is_multiple_of(scheme.lag));

    let small_sample = windows_after(numbers.len(), longest * scheme.width, 4096)
        .map(|window| window.start..window.start + 64 * scheme.width.min(4));
    let mut scored: Vec<(u32, usize)> = lags
        .map(|lag| (distance(numbers, scheme, lag, small_sample.clone()), lag))
        .collect();
    scored.sort_unstable();
    scored.truncate(RESCORED_ROWS);

    let large_sample = windows_after(numbers.len(), longest * scheme.width, 32 << 10);
    let distance_at = |lag| u64::from(distance(numbers, scheme, lag, large_sample.clone()));
    let rescored = scored.iter().map(|&(_, lag)| (distance_at(lag), lag));
    let (row_distance, row) = rescored.min()?;

    // Without rows, numbers that far apart are much less alike than neighbours.
    (row_distance * 10 < distance_at(2 * scheme.lag) * 11).then_some(row)
}

/// What the differences in a sample cost. The sample is placed by `len`, which is the same for every
/// offset, so that schemes are compared on like bytes.
fn residual_entropy(numbers: &[u8], scheme: DifferenceScheme, len: usize) -> Cost {
    let reach = (scheme.lag + scheme.second_lag.unwrap_or(0)) * scheme.width;
    let mut residuals = Vec::new();
    let mut scratch = Vec::new();
    for window in windows(len.saturating_sub(8), 8, 32 << 10) {
        let start = window.start.saturating_sub(reach);
        scratch.resize(window.end - start, 0);
        differences::subtract(
            Cpu::best(),
            scheme,
            &numbers[start..window.end],
            &mut scratch,
        );
        residuals.extend_from_slice(&scratch[window.start - start..]);
    }
    plane_entropy(&residuals, scheme.width, Rotation::None)
}
