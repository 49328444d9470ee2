//! `png`: undoes the row filters of a PNG's inflated contents, so that the pixels get their own trial.
//!
//! It claims the contents that `deflate` has [labelled](Label). [`choose`] leaves each image as it
//! is, or stores its pixels, or stores their [`residuals`].

mod band;
mod channels;
mod choose;
mod decode;
mod encode;
mod residuals;
#[cfg(test)]
mod tests;

use std::convert::Infallible;

use decode::ImageReader;
use encode::ImageWriter;

use crate::filter::{
    Cursor, Filter, Finding, FoundStream, Input, Inverse, Recompressor, Result, Search, Streams,
    submit,
};
use crate::filters::transform::scanlines::label::Label;
use crate::filters::transform::scanlines::passes::LONGEST_ROW;

submit! {
    Filter::recompressor("png", 1, "Undoes the row filters of the PNGs that deflate has opened", 4, |_| Box::new(Png))
}

struct Png;

impl Recompressor for Png {
    type Note = ();
    type State = Infallible;

    /// `deflate` makes a join before each stream's contents, so a label is only ever at the start.
    fn find(&self, search: &Search<'_>, _: Option<&Infallible>) -> Option<Finding> {
        let bytes = search.bytes();
        let is_labelled = search.start() == 0 && Label::read(bytes).is_some();
        is_labelled.then(|| Finding::Stream(FoundStream::new(0..bytes.len(), bytes.len(), ())))
    }

    fn rewrite(&self, input: &Input<'_>, found: &[FoundStream]) -> Result<Option<Streams>> {
        let mut writer = ImageWriter::new(input.level());
        let mut refused = Vec::new();
        for (index, claim) in found.iter().enumerate() {
            if writer.add(&input.bytes()[claim.range()]).is_none() {
                refused.push(index);
            }
        }
        let is_any_kept = refused.len() < found.len();
        Ok(is_any_kept.then(|| writer.finish().without_claims(refused)))
    }
}

impl Inverse for Png {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        Cursor::new(parameters).finish()?;
        ImageReader::new(streams)?.fill(out)
    }

    /// Two rows of pixels, twelve times as much in a `RowPair`, and a model that grows by doubling.
    fn memory(&self, _: &[u8], len: usize) -> usize {
        14 * len.min(LONGEST_ROW) + 2 * residuals::MODEL_BYTES
    }
}
