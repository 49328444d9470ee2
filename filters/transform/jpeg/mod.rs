//! `jpeg`: a picture's Huffman-coded scans, replaced by a far better code for the same coefficients.
//!
//! [`find`] claims pictures. [`picture`] reads their headers, [`scan`] turns their data into
//! coefficients and back, and [`model`] codes those. [`forward`] and [`inverse`] drive the three.

mod find;
mod forward;
mod huffman;
mod inverse;
mod model;
mod parameters;
mod picture;
mod scan;
mod segments;
mod standard_tables;
#[cfg(test)]
mod tests;

use std::convert::Infallible;

use crate::filter::{
    Error, Filter, Finding, FoundStream, Input, Inverse, Kind, OptionSpec, Recompressor, Result,
    Search, Streams, submit,
};
use find::{FoundPicture, find};
use forward::PictureWriter;
use model::{ModelSettings, Strength};
use parameters::Parameters;

submit! {
    Filter::recompressor("jpeg", 1, "Recompresses baseline and progressive JPEG pictures", 4, |options| {
        let strength = match options.word("model") {
            "quick" => Some(Strength::Quick),
            "strong" => Some(Strength::Strong),
            _ => None,
        };
        Box::new(Jpeg { strength })
    })
    .with_options(&[
        OptionSpec::choice("model", &["auto", "quick", "strong"], "How coefficients are predicted; auto is strong from level 8"),
    ])
}

struct Jpeg {
    /// If there is none, the level decides.
    strength: Option<Strength>,
}

impl Jpeg {
    /// The strong model takes ten times as long as the quick one, in both directions.
    fn settings(&self, level: u8) -> ModelSettings {
        let by_level = if level >= 8 {
            Strength::Strong
        } else {
            Strength::Quick
        };
        let strength = self.strength.unwrap_or(by_level);
        // An even skip keeps the learning from falling on the same columns of every line.
        let max_skip = match (strength, level) {
            (Strength::Quick, ..=5) => 30,
            (Strength::Quick, 6) => 4,
            _ => 0,
        };
        ModelSettings { strength, max_skip }
    }
}

impl Recompressor for Jpeg {
    type Note = ();
    type State = Infallible;

    fn find(&self, search: &Search<'_>, _: Option<&Infallible>) -> Option<Finding> {
        match find(search.bytes(), search.start())? {
            // Counting it twice makes blocks smaller, so that more threads share the work.
            FoundPicture::Whole(range) => Some(Finding::Stream(FoundStream::new(
                range.clone(),
                2 * range.len(),
                (),
            ))),
            FoundPicture::Cut(_) if search.is_complete() => None,
            FoundPicture::Cut(start) => Some(Finding::Unfinished(start)),
        }
    }

    fn rewrite(&self, input: &Input<'_>, found: &[FoundStream]) -> Result<Option<Streams>> {
        let mut writer = PictureWriter::new(self.settings(input.level()));
        let mut given_back = Vec::new();
        for (index, claim) in found.iter().enumerate() {
            if !writer.add_file(&input.bytes()[claim.range()]) {
                given_back.push(index);
            }
        }
        if given_back.len() == found.len() {
            return Ok(None);
        }

        let (parameters, streams) = writer.finish();
        let streams = Streams::new(parameters.to_bytes(), streams.into())
            .with_kind(1, Kind::Binary)
            .with_kind(2, Kind::Coded)
            .without_claims(given_back);
        Ok(Some(streams))
    }
}

impl Inverse for Jpeg {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let streams = streams
            .try_into()
            .map_err(|_| Error::damaged("expected three streams"))?;
        inverse::restore(Parameters::read(parameters)?, streams, out)
    }

    fn memory(&self, parameters: &[u8], len: usize) -> usize {
        Parameters::read(parameters).map_or(0, |parameters| inverse::memory(parameters, len))
    }
}
