//! A piece: one claim, which is a deflate stream or the part of one that lies in this block.

mod decode;
mod encode;
mod sections;

pub use encode::PieceWriter;
use sections::SectionModel;

use super::checks::Check;
use super::chunks::{Chunks, Fragment};
use super::place::StreamPlace;
use super::predict::counters::{Flag, Number, Symbol};
use super::predict::settings::SettingsModel;
use super::signatures::Wrapper;
use super::stream::inflate::Inflater;
use super::stream::{Opening, Section};
use crate::filter::FoundStream;

/// The most contents of one piece, which is also the most that a stream may hold.
const LONGEST_CONTENTS: usize = 1 << 30;

/// A piece that starts inside a block has at least this much history. Its header writes no bits, so
/// nothing else would bound the time that a decoder spends on such headers.
const SHORTEST_HEADLESS_HISTORY: usize = 256;

/// A claim, taken apart. Its stretch of the stream is a label, then the history, then the contents.
pub struct Piece<'a> {
    wrapper: Wrapper,
    label_len: usize,
    history_len: usize,
    /// The bits before the first section, and their count.
    lead: Vec<u8>,
    lead_bits: usize,
    /// Whether the header of the first section's block lies before the piece.
    is_headless: bool,
    sections: Vec<Section>,
    /// The bits after the last section that complete its byte.
    padding: u8,
    check: Check,
    tail: Vec<u8>,
    fragments: Vec<Fragment<'a>>,
}

/// The adaptive models of all the corrections. They last from one piece to the next.
#[derive(Clone, Default)]
pub struct PieceModel {
    label_len: Number,
    history_len: Number,
    contents_len: Number,
    lead_bits: Number,
    byte: Symbol<256>,
    is_headless: Flag,
    settings: SettingsModel,
    sections: SectionModel,
    more_sections: Flag,
    padding: Symbol<128>,
    check: Symbol<4>,
    tail_len: Number,
    /// By whether it would be the piece's first.
    more_fragments: [Flag; 2],
    is_chunk: Flag,
    loose_len: Number,
    takes_rest: Flag,
    data_len: Number,
}

impl<'a> Piece<'a> {
    /// Inflates the `bytes` of `claim`, and appends the piece's stretch to `stream`.
    pub fn read(
        bytes: &'a [u8],
        claim: &FoundStream<StreamPlace, StreamPlace>,
        stream: &mut Vec<u8>,
    ) -> Option<Self> {
        let place = claim.note();
        let joined;
        let mut data = bytes;
        let mut fragments = Vec::new();
        if place.wrapper == Wrapper::Png {
            let chunks = Chunks::new(bytes, place.chunk_left);
            fragments = chunks.fragments();
            joined = chunks.joined();
            data = &joined;
        }
        let lead = data.get(..place.lead_bits.div_ceil(8))?;

        let start = stream.len();
        if let Some(label) = &place.label {
            label.write(place.history.len(), stream);
        }
        let floor = stream.len();
        stream.extend(&place.history);

        // A pause leaves the last token's final bits to the next piece, so its first ones are the tail.
        let mut inflater = Inflater::new(data, place.lead_bits, place.open.clone());
        let limit = stream.len() + claim.expanded_len() + 1;
        let mut sections = Vec::new();
        let mut end = 0;
        while let Ok(section) = inflater.section(stream, floor, limit) {
            sections.push(section);
            end = inflater.position;
        }
        stream.truncate(floor + sections.last()?.contents.end);
        let is_headless = place.open.is_some();
        let lacks_history = is_headless && place.history.len() < SHORTEST_HEADLESS_HISTORY;
        if stream.len() > LONGEST_CONTENTS || lacks_history {
            return None;
        }
        if let Some(open) = place.open.clone() {
            sections[0].opening = Opening::Huffman {
                last: open.last,
                codes: open.codes,
            };
        }

        let (deflated, trailer) = data.split_at(end.div_ceil(8));
        let contents = &stream[floor + place.history.len()..];
        let check = Check::recognise(trailer, contents, deflated.len());
        Some(Self {
            wrapper: place.wrapper,
            label_len: floor - start,
            history_len: place.history.len(),
            lead: lead.into(),
            lead_bits: place.lead_bits,
            is_headless,
            sections,
            padding: if end % 8 == 0 {
                0
            } else {
                data[end / 8] >> (end % 8)
            },
            check,
            tail: trailer[check.len()..].into(),
            fragments,
        })
    }
}
