//! Making the filtered rows again from the transform's streams, none of which is trusted.

use super::band::Band;
use super::residuals::{ErrorReader, ResidualModel, RowPair, STREAMS};
use crate::filter::{Cursor, Error, Result};
use crate::filters::transform::scanlines::row_filters::RowFilter;

/// What is left of the streams.
pub struct ImageReader<'a> {
    outline: Cursor<'a>,
    row_filters: Cursor<'a>,
    pixels: Cursor<'a>,
    errors: ErrorReader<'a>,
    model: ResidualModel,
}

impl<'a> ImageReader<'a> {
    pub fn new(streams: &[&'a [u8]]) -> Result<Self> {
        let wrong_count = || Error::damaged("expected 3 or 52 streams");
        let (&[outline, row_filters, pixels], errors) =
            streams.split_first_chunk().ok_or_else(wrong_count)?;
        let errors = match errors {
            [] => [&[][..]; STREAMS],
            _ => errors.try_into().map_err(|_| wrong_count())?,
        };
        Ok(Self {
            outline: Cursor::new(outline),
            row_filters: Cursor::new(row_filters),
            pixels: Cursor::new(pixels),
            errors: ErrorReader::new(errors),
            model: ResidualModel::default(),
        })
    }

    pub fn fill(mut self, mut out: &mut [u8]) -> Result<()> {
        while !out.is_empty() {
            let plain = self.outline.counted_bytes()?;
            out.split_off_mut(..plain.len())
                .ok_or_else(|| Error::damaged("plain bytes run past the end"))?
                .copy_from_slice(plain);
            if let Some(band) = Band::read(&mut self.outline, out.len())? {
                let (filtered, rest) = out.split_at_mut(band.filtered_len());
                self.fill_band(band, filtered)?;
                out = rest;
            }
        }

        if !self.errors.is_finished() {
            return Err(Error::damaged("the errors are not as many as the bytes"));
        }
        self.outline.finish()?;
        self.row_filters.finish()?;
        self.pixels.finish()
    }

    fn fill_band(&mut self, band: Band<'_>, out: &mut [u8]) -> Result<()> {
        let stored_len = band.stored_row_len();
        let mut predicted = band
            .weights
            .map(|weights| RowPair::new(weights, stored_len));
        let mut row = vec![0; band.pass.row_len];
        let mut above = band.above.to_vec();
        above.resize(row.len(), 0);

        for filtered in out.chunks_exact_mut(1 + row.len()) {
            let stored = match &mut predicted {
                None => self.pixels.bytes(stored_len)?,
                Some(rows) => {
                    rows.next_row();
                    self.model.code_row(&mut self.errors, rows);
                    rows.row()
                }
            };
            band.channels.widen(stored, &mut row);

            filtered[0] = self.row_filters.byte()?;
            RowFilter::numbered(filtered[0])
                .ok_or_else(|| Error::damaged("a row's filter is above 4"))?
                .apply(band.pass.pixel_len, &above, &row, &mut filtered[1..]);
            std::mem::swap(&mut above, &mut row);
        }
        Ok(())
    }
}
