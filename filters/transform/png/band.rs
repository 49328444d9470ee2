//! A band: some rows of one pass, and how their pixels are stored.

use super::channels::Channels;
use super::residuals::Weights;
use crate::filter::{Cursor, Error, Result, put_varint};
use crate::filters::transform::scanlines::passes::{LONGEST_PIXEL, LONGEST_ROW, Pass};
use crate::filters::transform::scanlines::row_filters::RowFilter;

pub struct Band<'a> {
    pub pass: Pass,
    /// The pixels above the first row, or nothing for zeros.
    pub above: &'a [u8],
    pub channels: Channels,
    /// `None` if the pixels are stored as they are.
    pub weights: Option<Weights>,
}

impl<'a> Band<'a> {
    /// The band of the whole rows at the start of `filtered` that belong to `pass` and name a
    /// filter, and the stored bytes of their pixels. `None` if there are no such rows.
    pub fn unfilter(filtered: &[u8], pass: Pass, above: &'a [u8]) -> Option<(Self, Vec<u8>)> {
        let rows = filtered.chunks_exact(1 + pass.row_len).take(pass.rows);
        let mut pixels = Vec::with_capacity(rows.len() * pass.row_len);
        let mut top = above.to_vec();
        top.resize(pass.row_len, 0);
        for row in rows {
            let Some(filter) = RowFilter::numbered(row[0]) else {
                break;
            };
            let start = pixels.len();
            pixels.extend(&row[1..]);
            let (before, row) = pixels.split_at_mut(start);
            let above = before.rchunks(pass.row_len).next().unwrap_or(&top);
            filter.undo(pass.pixel_len, above, row);
        }
        if pixels.is_empty() {
            return None;
        }

        let band = Self {
            pass: Pass {
                rows: pixels.len() / pass.row_len,
                ..pass
            },
            above,
            channels: Channels::of(&pixels, pass.pixel_len),
            weights: None,
        };
        band.channels.narrow(&mut pixels);
        Some((band, pixels))
    }

    /// The length of its filtered rows.
    pub const fn filtered_len(&self) -> usize {
        self.pass.rows * (1 + self.pass.row_len)
    }

    /// How many bytes of a row are stored.
    pub fn stored_row_len(&self) -> usize {
        self.pass.row_len / self.pass.pixel_len * self.channels.stored_count()
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        put_varint(out, self.pass.rows as u64);
        put_varint(out, self.pass.pixel_len as u64);
        put_varint(out, (self.pass.row_len / self.pass.pixel_len) as u64);
        put_varint(out, self.above.len() as u64);
        out.extend(self.above);
        self.channels.write(out);
        out.push(self.weights.is_some().into());
        let weights = self.weights.iter().flatten().flatten();
        out.extend(weights.map(|&weight| weight as u8));
    }

    /// Reads a band of at most `room` filtered bytes, or the 0 that stands for none.
    pub fn read(cursor: &mut Cursor<'a>, room: usize) -> Result<Option<Self>> {
        let rows = cursor.at_most(room)?;
        if rows == 0 {
            return Ok(None);
        }
        let pixel_len = cursor.at_most(LONGEST_PIXEL)?;
        let row_len = pixel_len * cursor.at_most(LONGEST_ROW)?;
        if !(1..=LONGEST_ROW).contains(&row_len) || rows > room / (1 + row_len) {
            return Err(Error::damaged("a band's size is out of range"));
        }
        let above = cursor.counted_bytes()?;
        if ![0, row_len].contains(&above.len()) {
            return Err(Error::damaged("the row above a band has another length"));
        }

        let channels = Channels::read(cursor, pixel_len)?;
        let mut weights = None;
        if cursor.at_most(1)? == 1 {
            let pairs = cursor.bytes(2 * channels.stored_count())?.as_chunks().0;
            weights = Some(pairs.iter().map(|pair| pair.map(u8::cast_signed)).collect());
        }
        Ok(Some(Self {
            pass: Pass {
                pixel_len,
                row_len,
                rows,
            },
            above,
            channels,
            weights,
        }))
    }
}
