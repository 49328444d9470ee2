//! Turning labelled rows into the transform's streams.

use super::band::Band;
use super::choose::{self, PixelForm};
use super::residuals::{ResidualModel, RowPair, STREAMS};
use crate::filter::{Kind, Streams, put_varint};
use crate::filters::transform::scanlines::label::Label;

const PIXEL_STREAM: usize = 2;
const FIRST_ERROR_STREAM: usize = 3;

/// The streams so far.
pub struct ImageWriter {
    level: u8,
    outline: Vec<u8>,
    row_filters: Vec<u8>,
    pixels: Vec<u8>,
    /// Where each image starts in `pixels`.
    joins: Vec<usize>,
    errors: [Vec<u8>; STREAMS],
    model: ResidualModel,
}

impl ImageWriter {
    pub fn new(level: u8) -> Self {
        Self {
            level,
            outline: Vec::new(),
            row_filters: Vec::new(),
            pixels: Vec::new(),
            joins: Vec::new(),
            errors: [const { Vec::new() }; STREAMS],
            model: ResidualModel::default(),
        }
    }

    /// Adds a label and its contents. `None` if they are better left as they are.
    pub fn add(&mut self, bytes: &[u8]) -> Option<()> {
        let (mut label, mut rest) = Label::read(bytes)?;
        label.advance(rest.split_off(..label.rest_of_row())?);
        let mut plain = &bytes[..bytes.len() - rest.len()];

        let mut above = label.above();
        let mut bands = Vec::new();
        for &pass in label.passes() {
            let Some((band, pixels)) = Band::unfilter(rest, pass, std::mem::take(&mut above))
            else {
                break;
            };
            let is_whole = band.pass == pass;
            let filtered = rest.split_off(..band.filtered_len())?;
            bands.push((band, filtered, pixels));
            if !is_whole {
                break;
            }
        }

        // The largest pass of an interlaced image decides the form of all.
        let (largest, filtered, pixels) = bands.iter().max_by_key(|band| band.1.len())?;
        let weights = match choose::form(largest, filtered, pixels, self.level) {
            PixelForm::Filtered => return None,
            PixelForm::Pixels => None,
            PixelForm::Residuals(weights) => Some(weights),
        };

        self.joins.push(self.pixels.len());
        for (mut band, filtered, pixels) in bands {
            band.weights = weights.clone();
            if let Some(weights) = &mut band.weights {
                weights.resize(band.channels.stored_count(), [0; 2]);
            }
            self.add_plain(std::mem::take(&mut plain));
            self.add_band(&band, filtered, &pixels);
        }
        if !rest.is_empty() {
            self.add_plain(rest);
            put_varint(&mut self.outline, 0);
        }
        Some(())
    }

    fn add_plain(&mut self, bytes: &[u8]) {
        put_varint(&mut self.outline, bytes.len() as u64);
        self.outline.extend(bytes);
    }

    fn add_band(&mut self, band: &Band<'_>, filtered: &[u8], pixels: &[u8]) {
        band.write(&mut self.outline);
        let row_filters = filtered.iter().step_by(1 + band.pass.row_len);
        self.row_filters.extend(row_filters);
        let Some(weights) = &band.weights else {
            return self.pixels.extend(pixels);
        };

        let row_len = band.stored_row_len();
        let mut rows = RowPair::new(weights.clone(), row_len);
        for row in pixels.chunks_exact(row_len) {
            rows.next_row().copy_from_slice(row);
            self.model.code_row(&mut self.errors, &mut rows);
        }
    }

    pub fn finish(self) -> Streams {
        let mut all = vec![self.outline, self.row_filters, self.pixels];
        if self.errors.iter().any(|errors| !errors.is_empty()) {
            all.extend(self.errors);
        }

        let count = all.len();
        let mut streams = Streams::new(Vec::new(), all).with_joins(PIXEL_STREAM, self.joins);
        for stream in 0..FIRST_ERROR_STREAM {
            streams = streams.with_kind(stream, Kind::Binary);
        }
        for stream in FIRST_ERROR_STREAM..count {
            streams = streams.with_kind(stream, Kind::Symbols);
        }
        streams
    }
}
