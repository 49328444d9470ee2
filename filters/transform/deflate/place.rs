//! A place in a deflate stream, with all that it takes to inflate from there.
//!
//! It travels as a claim's note and as the state of a pause, and is never stored in an archive.

use super::signatures::Wrapper;
use super::stream::Codes;
use super::stream::header::DeflateHeader;
use super::stream::inflate::OpenBlock;
use crate::filter::{Cursor, put_varint};
use crate::filters::kernel::bits::{BitReader, BitWriter};
use crate::filters::transform::scanlines::label::Label;

#[derive(Clone, Debug)]
pub struct StreamPlace {
    pub wrapper: Wrapper,
    /// The bits of the data that come before the place.
    pub lead_bits: usize,
    /// The bytes that the stream has taken and given up to here.
    pub deflated_len: u64,
    pub inflated_len: u64,
    /// For PNG, what is left of the current chunk's data. `None` before the first chunk's header.
    pub chunk_left: Option<usize>,
    /// For PNG, the place in the image, if its IHDR chunk was found.
    pub label: Option<Label>,
    /// The last window of the contents.
    pub history: Vec<u8>,
    pub open: Option<OpenBlock>,
}

impl StreamPlace {
    pub fn start(wrapper: Wrapper) -> Self {
        Self {
            wrapper,
            // A PNG's data starts with the two bytes of the zlib header.
            lead_bits: if wrapper == Wrapper::Png { 16 } else { 0 },
            deflated_len: 0,
            inflated_len: 0,
            chunk_left: None,
            label: None,
            history: Vec::new(),
            open: None,
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = vec![self.wrapper as u8, self.lead_bits as u8];
        put_varint(&mut out, self.deflated_len);
        put_varint(&mut out, self.inflated_len);
        put_varint(&mut out, self.chunk_left.map_or(0, |left| left as u64 + 1));
        let mut label = Vec::new();
        if let Some(known) = &self.label {
            known.write(0, &mut label);
        }
        for field in [&label, &self.history] {
            put_varint(&mut out, field.len() as u64);
            out.extend(field);
        }

        if let Some(open) = &self.open {
            out.push(open.last.into());
            if let Codes::Dynamic(header) = &open.codes {
                let mut bits = BitWriter::default();
                header.write(&mut bits);
                out.extend(bits.finish());
            }
        }
        out
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        let [wrapper, lead_bits] = cursor.array().ok()?;
        let mut place = Self {
            wrapper: *Wrapper::ALL.get(usize::from(wrapper))?,
            lead_bits: lead_bits.into(),
            deflated_len: cursor.varint().ok()?,
            inflated_len: cursor.varint().ok()?,
            chunk_left: cursor.at_most(usize::MAX).ok()?.checked_sub(1),
            label: Label::read(cursor.counted_bytes().ok()?).map(|(label, _)| label),
            history: cursor.counted_bytes().ok()?.into(),
            open: None,
        };

        if let [last, header @ ..] = cursor.rest() {
            let codes = match header {
                [] => Codes::Fixed,
                _ => Codes::Dynamic(Box::new(DeflateHeader::read(&mut BitReader::new(header))?)),
            };
            let last = *last == 1;
            place.open = Some(OpenBlock { last, codes });
        }
        Some(place)
    }
}
