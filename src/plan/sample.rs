//! Samples that stand for a long phase in a trial. A phase is given as the pieces that make it up.

use std::borrow::Cow;

const WINDOWS: usize = 8;
/// Unless a filter needs another unit, this one keeps numbers and most records aligned across windows.
const DEFAULT_UNIT: usize = 3 << 9;
/// A first sample is one part in this many of its phase, so that pricing a chain on it takes little time.
const FIRST_PARTS: usize = 64;
const MAX_FIRST_LEN: usize = 384 << 10;

/// A sample is some evenly spread windows, each of `units` times `unit` bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleSize {
    unit: usize,
    units: usize,
}

impl SampleSize {
    /// The size that takes all of any phase.
    pub const WHOLE: Self = Self {
        unit: 1,
        units: usize::MAX,
    };

    /// At least `wanted` bytes, and some.
    pub fn about(wanted: usize) -> Self {
        Self {
            unit: DEFAULT_UNIT,
            units: wanted.div_ceil(WINDOWS * DEFAULT_UNIT).max(1),
        }
    }

    /// The size of the first sample in the trial of a phase of `len` bytes.
    pub fn first_for(len: usize) -> Self {
        Self::about((len / FIRST_PARTS).min(MAX_FIRST_LEN))
    }

    /// The next size whose windows start at multiples of `unit`, and are multiples of it.
    pub fn in_units_of(self, unit: usize) -> Self {
        if self.unit.is_multiple_of(unit) {
            return self;
        }
        Self {
            unit,
            units: self.window().div_ceil(unit),
        }
    }

    pub const fn times(self, factor: usize) -> Self {
        Self {
            units: self.units.saturating_mul(factor),
            ..self
        }
    }

    const fn window(self) -> usize {
        self.unit.saturating_mul(self.units)
    }

    /// How many bytes it takes of a phase of `len`: all, if that is not much more than its windows.
    pub const fn len_of(self, len: usize) -> usize {
        if len.div_ceil(2 * WINDOWS) <= self.window() {
            len
        } else {
            WINDOWS * self.window()
        }
    }

    /// How often it would have to double to be all of a phase of `len`.
    pub fn doublings_to(self, len: usize) -> u64 {
        len.checked_div(self.len_of(len))
            .map_or(0, |parts| parts.ilog2().into())
    }

    /// Each window is centred on its equal share of a phase of `len`.
    const fn window_start(self, index: usize, len: usize) -> usize {
        let centre = len / (2 * WINDOWS) * (2 * index + 1);
        (centre - self.window() / 2) / self.unit * self.unit
    }

    /// Where members meet in the sample of a phase of `len` that has these `joins`. Two windows meet
    /// as members do if a join lies between them, so that a transform does not take two files for one.
    pub fn joins(self, len: usize, joins: &[usize]) -> Vec<usize> {
        if self.len_of(len) == len {
            return joins.to_vec();
        }
        let window = self.window();
        let mut places = Vec::new();
        let mut rest = joins;
        for index in 0..WINDOWS {
            let start = self.window_start(index, len);
            let passed;
            (passed, rest) = rest.split_at(rest.partition_point(|&join| join < start + window));
            places.extend(
                passed
                    .iter()
                    .map(|join| index * window + join.saturating_sub(start)),
            );
        }
        places.dedup();
        places.retain(|&place| place > 0);
        places
    }

    /// The sample of the phase that `pieces` make up.
    pub fn cut<'a>(self, pieces: &[&'a [u8]]) -> Cow<'a, [u8]> {
        let len: usize = pieces.iter().map(|piece| piece.len()).sum();
        if self.len_of(len) == len {
            return match *pieces {
                [only] => only.into(),
                _ => pieces.concat().into(),
            };
        }

        let window = self.window();
        let mut sample = Vec::with_capacity(WINDOWS * window);
        for index in 0..WINDOWS {
            let mut to_skip = self.window_start(index, len);
            for piece in pieces {
                let rest = piece.get(to_skip..).unwrap_or_default();
                let missing = (index + 1) * window - sample.len();
                sample.extend_from_slice(&rest[..rest.len().min(missing)]);
                to_skip = to_skip.saturating_sub(piece.len());
            }
        }
        sample.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_keeps_the_joins_in_its_windows_and_one_for_those_between() {
        // The windows are 4..6, 14..16 and so on.
        let size = SampleSize { unit: 1, units: 2 };
        assert_eq!(size.joins(80, &[2, 5, 20, 21, 24, 45, 79]), [1, 4, 9]);
        assert_eq!(size.joins(30, &[2, 29]), [2, 29]);
    }
}
