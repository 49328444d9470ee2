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

use decode::ImageReader;
use encode::ImageWriter;

use crate::filter::{Claim, Cursor, Filter, Input, Result, Search, Streams, Transform, submit};
use crate::filters::transform::scanlines::label::Label;
use crate::filters::transform::scanlines::passes::LONGEST_ROW;

submit! {
    Filter::transform("png", 1, "Undoes the row filters of the PNGs that deflate has opened", |_| Box::new(Png))
    .claiming_from(4)
}

struct Png;

impl Transform for Png {
    /// `deflate` makes a join before each stream's contents, so a label is only ever at the start.
    fn claim(&self, search: &Search<'_>) -> Option<Claim> {
        let bytes = search.bytes();
        let is_labelled = search.start() == 0 && Label::read(bytes).is_some();
        is_labelled.then(|| Claim::new(0..bytes.len(), bytes.len()))
    }

    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let mut writer = ImageWriter::new(input.level());
        let mut refused = Vec::new();
        for (index, claim) in input.claims().iter().enumerate() {
            if writer.add(&input.bytes()[claim.range()]).is_none() {
                refused.push(index);
            }
        }
        let is_any_kept = refused.len() < input.claims().len();
        Ok(is_any_kept.then(|| writer.finish().without_claims(refused)))
    }

    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        Cursor::new(parameters).finish()?;
        ImageReader::new(streams)?.fill(out)
    }

    /// Two rows of pixels, twelve times as much in a `RowPair`, and a model that grows by doubling.
    fn memory(&self, len: usize) -> usize {
        14 * len.min(LONGEST_ROW) + 2 * residuals::MODEL_BYTES
    }
}
