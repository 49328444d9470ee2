//! `deflate`: replaces deflate streams by their contents, and by what it takes to make the same bits again.
//!
//! [`find`] claims the streams. [`stream`] takes each apart, and [`predict`] guesses the encoder's
//! choices from the contents, so that only the wrong guesses are stored. [`piece`] is the stored form
//! of one claim.

mod checks;
mod chunks;
mod find;
mod piece;
mod place;
mod predict;
mod signatures;
mod stream;
#[cfg(test)]
mod tests;

use piece::{Piece, PieceModel, PieceWriter};
use place::StreamPlace;
use predict::chains::{CHAINS_BYTES, Chains};

use crate::filter::{
    Error, Filter, Finding, FoundStream, Input, Inverse, Recompressor, Result, Search, Streams,
    submit,
};
use crate::filters::entropy::arithmetic::ArithmeticDecoder;

submit! {
    Filter::recompressor("deflate", 1, "Looks inside gzip, zlib, zip, PDF and PNG streams", 4, |_| Box::new(Deflate))
}

/// What the tokens and the bits of one section take, for each byte of its piece and at most.
const SECTION_BYTES_PER_BYTE: usize = 512;
const MAX_SECTION_BYTES: usize = 8 << 20;
/// More than the models and the other buffers of a decoder take.
const MODEL_BYTES: usize = 1 << 20;
/// Room for the history and the labels that come with the contents.
const CONTENTS_SLACK: usize = 128 << 10;

struct Deflate;

impl Recompressor for Deflate {
    /// Where the stream or the part starts.
    type Note = StreamPlace;
    type State = StreamPlace;

    fn find(
        &self,
        search: &Search<'_>,
        resumed: Option<&StreamPlace>,
    ) -> Option<Finding<StreamPlace, StreamPlace>> {
        find::first_stream(search, resumed.cloned())
    }

    fn rewrite(
        &self,
        input: &Input<'_>,
        found: &[FoundStream<StreamPlace, StreamPlace>],
    ) -> Result<Option<Streams>> {
        let expanded_len: usize = found.iter().map(FoundStream::expanded_len).sum();
        let mut contents = Vec::with_capacity(expanded_len + CONTENTS_SLACK);
        let mut joins = Vec::new();
        let mut refused = Vec::new();
        let mut writer = PieceWriter::new(input.level(), input.may_guess());

        for (index, claim) in found.iter().enumerate() {
            let start = contents.len();
            let bytes = &input.bytes()[claim.range()];
            let piece = Piece::read(bytes, claim, &mut contents);
            if piece.is_some_and(|piece| writer.add(&piece, &contents[start..], bytes.len())) {
                joins.push(start);
            } else {
                contents.truncate(start);
                refused.push(index);
            }
        }

        if refused.len() == found.len() {
            return Ok(None);
        }
        let streams = Streams::new(writer.finish(), vec![contents]);
        Ok(Some(streams.with_joins(0, joins).without_claims(refused)))
    }
}

impl Inverse for Deflate {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], mut out: &mut [u8]) -> Result<()> {
        let &[mut contents] = streams else {
            return Err(Error::damaged("expected one stream"));
        };
        let mut coder = ArithmeticDecoder::new(parameters);
        let mut model = Box::<PieceModel>::default();
        let mut chains = Chains::default();
        while !out.is_empty() {
            let len = model.decode(&mut coder, &mut chains, &mut contents, out)?;
            out = &mut out[len..];
        }

        if !contents.is_empty() {
            return Err(Error::damaged("contents are left after the last piece"));
        }
        coder.finish()
    }

    /// A piece in a buffer that grows by halves, and one section's tokens and bits, with the chains.
    fn memory(&self, _: &[u8], len: usize) -> usize {
        let section = len
            .saturating_mul(SECTION_BYTES_PER_BYTE)
            .min(MAX_SECTION_BYTES);
        2 * len + section + CHAINS_BYTES + MODEL_BYTES
    }
}
