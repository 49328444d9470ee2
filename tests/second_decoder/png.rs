//! filters/png.md.

use std::collections::BTreeMap;

use crate::cursor::{Cursor, all_used_up};
use crate::error::{Error, Result, must};

/// Where one byte of each pixel comes from.
#[derive(Clone, Copy, PartialEq)]
enum ByteSource {
    Stored,
    ByteBefore,
    Constant(u8),
}

/// One channel of one pixel.
#[derive(Clone, Copy, Default)]
struct Sample {
    byte: i32,
    error_size: i32,
}

struct Tally {
    mean: i32,
    bias: i32,
}

struct Bands<'a> {
    outline: Cursor<'a>,
    filters: Cursor<'a>,
    pixels: Cursor<'a>,
    errors: Vec<Cursor<'a>>,
    /// By the channel's number, and then the page's six indices.
    tallies: BTreeMap<[i32; 7], Tally>,
    output: Vec<u8>,
}

pub fn undo(streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    must(matches!(streams.len(), 3 | 52), "png's count of streams")?;
    let stream = |i: usize| Cursor(streams.get(i).map_or(&[], Vec::as_slice));
    let mut bands = Bands {
        outline: stream(0),
        filters: stream(1),
        pixels: stream(2),
        errors: (3..52).map(stream).collect(),
        tallies: BTreeMap::new(),
        output: Vec::new(),
    };
    while bands.output.len() < n {
        bands.output.extend(bands.outline.counted()?);
        let rows = bands.outline.varint()?;
        if rows > 0 {
            bands.band(rows)?;
        }
    }
    all_used_up([bands.outline, bands.filters, bands.pixels])?;
    all_used_up(bands.errors)?;
    Ok(bands.output)
}

impl Bands<'_> {
    fn band(&mut self, rows: usize) -> Result<()> {
        let size = self.outline.varint_in(1..=8, "a pixel's size")?;
        let width = self
            .outline
            .varint_in(1..=(1 << 20) / size, "a band's width")?;
        let mut above = self.outline.counted()?.to_vec();
        if above.is_empty() {
            above = vec![0; size * width];
        }
        must(above.len() == size * width, "the row above a band")?;
        let sources = (0..size)
            .map(|_| self.source())
            .collect::<Result<Vec<_>>>()?;
        let channels = sources
            .iter()
            .filter(|&&source| source == ByteSource::Stored)
            .count();
        must(
            channels > 0 && sources[0] != ByteSource::ByteBefore,
            "a pixel's sources",
        )?;
        let predicted = self.outline.flag()?;
        let weights = self
            .outline
            .bytes(if predicted { 2 * channels } else { 0 })?;

        let mut samples = vec![Sample::default(); channels * width];
        for _ in 0..rows {
            let stored = if predicted {
                samples = self.predicted_row(&samples, weights.as_chunks().0)?;
                samples.iter().map(|sample| sample.byte as u8).collect()
            } else {
                self.pixels.bytes(channels * width)?.to_vec()
            };
            let mut stored = Cursor(&stored);
            let mut row = Vec::new();
            for source in sources.iter().cycle().take(size * width) {
                row.push(match source {
                    ByteSource::Stored => stored.u8()?,
                    ByteSource::ByteBefore => row[row.len() - 1],
                    ByteSource::Constant(byte) => *byte,
                });
            }
            self.write_filtered(&row, &above, size)?;
            above = row;
        }
        Ok(())
    }

    fn source(&mut self) -> Result<ByteSource> {
        Ok(match self.outline.varint_in(0..=2, "a byte's source")? {
            0 => ByteSource::Stored,
            1 => ByteSource::ByteBefore,
            _ => ByteSource::Constant(self.outline.u8()?),
        })
    }

    fn write_filtered(&mut self, row: &[u8], above: &[u8], size: usize) -> Result<()> {
        let filter = self.filters.u8()?;
        self.output.push(filter);
        for (i, byte) in row.iter().enumerate() {
            let before = |row: &[u8]| i.checked_sub(size).map_or(0, |i| i32::from(row[i]));
            let a = before(row);
            let b = i32::from(above[i]);
            let c = before(above);
            let prediction = match filter {
                0 => 0,
                1 => a,
                2 => b,
                3 => (a + b) / 2,
                4 => [a, b, c]
                    .into_iter()
                    .min_by_key(|x| (a + b - c - x).abs())
                    .expect("there are three"),
                _ => return Err(Error::Damaged("a row's filter")),
            };
            self.output.push(byte.wrapping_sub(prediction as u8));
        }
        Ok(())
    }

    fn next_error(&mut self, stream: i32) -> Result<i32> {
        Ok(signed(self.errors[stream as usize].u8()?))
    }

    /// `weights` has a pair for each channel.
    fn predicted_row(&mut self, above: &[Sample], weights: &[[u8; 2]]) -> Result<Vec<Sample>> {
        let channels = weights.len();
        let mut row = Vec::new();
        while row.len() < above.len() {
            let mut miss1 = 0;
            let mut miss2 = 0;
            let mut before = 0;
            for (channel, &[k1, k2]) in (0..).zip(weights) {
                let i = row.len();
                let left = |row: &[Sample]| i.checked_sub(channels).map(|i| row[i]);
                let w = left(&row).unwrap_or_default();
                let n = above[i];
                let nw = left(above).unwrap_or_default();
                let ne = above.get(i + channels).copied().unwrap_or_default();

                let median =
                    (w.byte + n.byte - nw.byte).clamp(w.byte.min(n.byte), w.byte.max(n.byte));
                let p = median + ((signed(k1) * miss1 + signed(k2) * miss2 + 8) >> 4);
                let activity =
                    2 * (w.error_size + n.error_size + before) + nw.error_size + ne.error_size;
                let signs = [w, n, nw, ne].map(|sample| (sample.byte - p).signum());

                let error = if signs == [0; 4] && miss1 == 0 && activity == 0 {
                    self.next_error(0)?
                } else if class(activity) >= 11 {
                    self.next_error(41 + (class(activity) - 11).min(7))?
                } else {
                    let [w, n, nw, ne] = signs;
                    self.tallied_error([
                        channel,
                        w,
                        n,
                        nw,
                        ne,
                        miss1.clamp(-2, 2),
                        class(activity),
                    ])?
                };

                let byte = (p + error).rem_euclid(256);
                miss2 = miss1;
                miss1 = byte - median;
                before = error.abs();
                row.push(Sample {
                    byte,
                    error_size: error.abs(),
                });
            }
        }
        Ok(row)
    }

    fn tallied_error(&mut self, indices: [i32; 7]) -> Result<i32> {
        let tally = self
            .tallies
            .entry(indices)
            .or_insert(Tally { mean: 512, bias: 0 });
        let is_biased = 2 * tally.bias.abs() > tally.mean;
        let stream = 1 + 2 * class(tally.mean >> 6).min(19) + i32::from(is_biased);
        let mut error = signed(self.errors[stream as usize].u8()?);
        if tally.bias < 0 && error > -128 {
            error = -error;
        }
        tally.mean += (error.abs() * 4096 - tally.mean) >> 6;
        tally.bias += (error * 4096 - tally.bias) >> 6;
        Ok(error)
    }
}

fn signed(byte: u8) -> i32 {
    (byte as i8).into()
}

fn class(v: i32) -> i32 {
    if v < 4 {
        return v;
    }
    let s = v.ilog2() as i32 - 1;
    2 * s + (v >> s)
}
