//! Finding the numbers in unknown bytes: their width, order, alignment and neighbours.
//!
//! Every search looks at a few windows of the data and keeps whatever predicts them best.

use std::ops::Range;

use super::kernel::cpu::Cpu;
use super::kernel::differences::{self, Scheme};
use super::kernel::entropy::source_entropy;
use super::kernel::planes::{self, Rotation};
use crate::filter::{Cost, Histogram};

pub const MAX_LAG: usize = 1 << 20;
/// Interleaved channels and the fields of small records lie within this many numbers.
const NEAR_LAGS: usize = 8;
/// Rows are looked for up to this many numbers long.
const LONGEST_ROW: usize = 4096;

/// About a 64th of `len` bytes, in evenly spread windows that start at multiples of `align`.
pub fn windows(len: usize, align: usize, most_bytes: usize) -> impl Iterator<Item = Range<usize>> + Clone {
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
    planes.iter().map(|plane| source_entropy(Histogram::of(plane).counts())).sum()
}

/// What the user has fixed. The rest is searched for.
#[derive(Clone, Copy)]
pub struct Known {
    pub widths: &'static [usize],
    pub big_endian: Option<bool>,
    pub order: Option<usize>,
    pub lag: Option<usize>,
    /// The lag of the second difference; `Some(0)` makes it that of the first.
    pub row: Option<usize>,
}

impl Default for Known {
    fn default() -> Self {
        Self { widths: &[1, 2, 4, 8], big_endian: None, order: None, lag: None, row: None }
    }
}

/// The differences that make `bytes` smallest, and the offset of the first number.
pub fn find_scheme(bytes: &[u8], known: &Known) -> (Scheme, usize) {
    let cost = |&(scheme, offset): &(Scheme, usize)| residual_entropy(&bytes[offset..], scheme, bytes.len());
    let layouts = known.widths.iter().map(|&width| best_of_width(bytes, width, known));
    // A wider number must win clearly, or pairs of narrow ones would pass for it.
    let handicapped = |layout: &(Scheme, usize)| cost(layout).bits() * (200 + layout.0.width as u64);
    let plain = Scheme { width: 1, big_endian: false, zigzag: true, lag: 1, second_lag: None };
    let (first, offset) = layouts.min_by_key(handicapped).unwrap_or((plain, 0));

    let row = known.row.or_else(|| {
        (known.order != Some(1) || known.lag.is_none()).then(|| find_row(&bytes[offset..], first))?
    });
    let row = row.filter(|&row| row > 0);
    let mut schemes = Vec::new();
    if known.order != Some(2) {
        schemes.push(first);
        schemes.extend(row.filter(|_| known.lag.is_none()).map(|lag| Scheme { lag, ..first }));
    }
    if known.order != Some(1) {
        schemes.extend(
            (known.row.is_none() || row.is_none()).then_some(Scheme { second_lag: Some(first.lag), ..first }),
        );
        schemes.extend(row.map(|row| Scheme { second_lag: Some(row), ..first }));
    }
    schemes.into_iter().map(|scheme| (scheme, offset)).min_by_key(cost).unwrap_or((first, offset))
}

/// The summed bit lengths of sampled differences at one lag.
fn distance(numbers: &[u8], scheme: Scheme, lag: usize, windows: impl Iterator<Item = Range<usize>>) -> u32 {
    let (cpu, back) = (Cpu::best(), lag * scheme.width);
    windows
        .map(|window| {
            differences::distance(cpu, scheme, &numbers[window.clone()], &numbers[window.start - back..])
        })
        .sum()
}

/// Windows that leave `margin` bytes before them.
fn windows_after(len: usize, margin: usize, most_bytes: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let margin = margin.next_multiple_of(8);
    let shifted = move |window: Range<usize>| window.start + margin..window.end + margin;
    windows(len.saturating_sub(margin), 8, most_bytes).filter(|window| !window.is_empty()).map(shifted)
}

fn best_of_width(bytes: &[u8], width: usize, known: &Known) -> (Scheme, usize) {
    let lags = known.lag.map_or(1..=NEAR_LAGS, |lag| lag..=lag);
    let sample = windows_after(bytes.len().saturating_sub(8), lags.end() * width, 8 << 10);
    let orders = [false, true]
        .into_iter()
        .filter(|&big| known.big_endian.map_or(width > 1 || !big, |known| known == big));
    let mut best = (u32::MAX, Scheme { width, big_endian: false, zigzag: true, lag: 1, second_lag: None }, 0);
    for big_endian in orders {
        for (offset, lag) in
            (0..width.min(bytes.len())).flat_map(|offset| lags.clone().map(move |lag| (offset, lag)))
        {
            let scheme = Scheme { big_endian, lag, ..best.1 };
            let distance = distance(&bytes[offset..], scheme, lag, sample.clone());
            if distance < best.0 {
                best = (distance, scheme, offset);
            }
        }
    }
    (best.1, best.2)
}

/// The far lag at which numbers are most alike: the length of a row, if there are rows.
pub fn find_row(numbers: &[u8], scheme: Scheme) -> Option<usize> {
    // The search costs a pass over its sample for every lag, so short data gets few lags.
    let longest = (numbers.len() / scheme.width / 256).min(LONGEST_ROW);
    let rough = windows_after(numbers.len(), longest * scheme.width, 4096);
    let rough = rough.map(|window| window.start..window.start + 64 * scheme.width.min(4));
    let lags = (3 * scheme.lag.max(NEAR_LAGS)..=longest).filter(|lag| lag.is_multiple_of(scheme.lag));
    let mut scored: Vec<(u32, usize)> =
        lags.map(|lag| (distance(numbers, scheme, lag, rough.clone()), lag)).collect();
    scored.sort_unstable();
    let fine = windows_after(numbers.len(), longest * scheme.width, 32 << 10);
    let (best, row) =
        scored.iter().take(24).map(|&(_, lag)| (distance(numbers, scheme, lag, fine.clone()), lag)).min()?;
    // Without rows, numbers that far apart are much less alike than neighbours.
    (u64::from(best) * 10 < u64::from(distance(numbers, scheme, 2 * scheme.lag, fine)) * 11).then_some(row)
}

fn residual_entropy(numbers: &[u8], scheme: Scheme, len: usize) -> Cost {
    let reach = (scheme.lag + scheme.second_lag.unwrap_or(0)) * scheme.width;
    let (mut residuals, mut scratch) = (Vec::new(), Vec::new());
    for window in windows(len.saturating_sub(8), 8, 32 << 10) {
        let start = window.start.saturating_sub(reach);
        scratch.resize(window.end - start, 0);
        differences::subtract(Cpu::best(), scheme, &numbers[start..window.end], &mut scratch);
        residuals.extend_from_slice(&scratch[window.start - start..]);
    }
    plane_entropy(&residuals, scheme.width, Rotation::None)
}
