//! Making a piece's bytes again from its contents and corrections, neither of which is trusted.

use super::{PieceModel, SHORTEST_HEADLESS_HISTORY};
use crate::filter::{Error, Result};
use crate::filters::entropy::arithmetic::{ArithmeticDecoder, BitCoder};
use crate::filters::transform::deflate::checks::Check;
use crate::filters::transform::deflate::chunks::{self, IDAT};
use crate::filters::transform::deflate::predict::chains::Chains;
use crate::filters::transform::deflate::predict::tokens::{READER_WORK, TokenPredictor};
use crate::filters::transform::deflate::stream::write::SectionWriter;
use crate::filters::transform::deflate::stream::{Opening, WINDOW};

fn too_long() -> Error {
    Error::damaged("a piece is longer than the bytes")
}

fn bad_padding() -> Error {
    Error::damaged("a piece's loose bits do not fit")
}

/// Splits off the first `len` bytes.
fn take<'a>(bytes: &mut &'a [u8], len: usize) -> Result<&'a [u8]> {
    bytes
        .split_off(..len)
        .ok_or_else(|| Error::damaged("a piece takes more bytes than there are"))
}

/// Fills the front of `out`, and moves past it.
fn put(out: &mut &mut [u8], bytes: &[u8]) -> Result<()> {
    let front = out.split_off_mut(..bytes.len()).ok_or_else(too_long)?;
    front.copy_from_slice(bytes);
    Ok(())
}

impl PieceModel {
    /// Decodes a piece from the front of `stream` into the front of `out`, and returns its length.
    pub fn decode(
        &mut self,
        coder: &mut ArithmeticDecoder<'_>,
        chains: &mut Chains,
        stream: &mut &[u8],
        out: &mut [u8],
    ) -> Result<usize> {
        take(stream, self.label_len.code(coder, 0))?;
        let history_len = self.history_len.code(coder, 0);
        if history_len > WINDOW {
            return Err(Error::damaged("a piece's history is longer than a window"));
        }
        let text = take(stream, history_len + self.contents_len.code(coder, 0))?;

        let mut writer = SectionWriter::default();
        self.decode_lead(coder, &mut writer, out.len())?;
        self.decode_sections(coder, chains, text, history_len, &mut writer, out.len())?;
        let padding = self.padding.code(coder, 0) as u8;
        writer.pad(padding).ok_or_else(bad_padding)?;

        let mut data = writer.bits.finish();
        let check = Check::ALL[self.check.code(coder, 0)];
        data.extend(check.bytes(&text[history_len..], data.len()));
        let tail_len = self.tail_len.code(coder, 0);
        if data.is_empty() || data.len() + tail_len > out.len() {
            return Err(Error::damaged("a piece's length is out of range"));
        }
        data.extend((0..tail_len).map(|_| self.byte.code(coder, 0) as u8));
        self.decode_fragments(coder, &data, out)
    }

    fn decode_lead(
        &mut self,
        coder: &mut ArithmeticDecoder<'_>,
        writer: &mut SectionWriter,
        room: usize,
    ) -> Result<()> {
        let lead_bits = self.lead_bits.code(coder, 0);
        if lead_bits / 8 > room {
            return Err(too_long());
        }
        for done in (0..lead_bits).step_by(8) {
            let bits = (lead_bits - done).min(8) as u32;
            let byte = self.byte.code(coder, 0) as u64;
            if byte >> bits != 0 {
                return Err(bad_padding());
            }
            writer.bits.put(byte, bits);
        }
        Ok(())
    }

    /// Each section writes a header, takes contents or closes a block, so the loop is bounded.
    fn decode_sections(
        &mut self,
        coder: &mut ArithmeticDecoder<'_>,
        chains: &mut Chains,
        text: &[u8],
        history_len: usize,
        writer: &mut SectionWriter,
        room: usize,
    ) -> Result<()> {
        let mut is_headless = self.is_headless.code(coder, false);
        if is_headless && history_len < SHORTEST_HEADLESS_HISTORY {
            return Err(Error::damaged(
                "a piece starts inside a block with too little history",
            ));
        }
        let settings = self.settings.code(coder, self.settings.current)?;
        let mut predictor = TokenPredictor::new(chains, text, settings, history_len, READER_WORK);
        let mut is_open = false;
        loop {
            let section = self.sections.decode(coder, &mut predictor, text, is_open)?;
            if is_headless && !matches!(section.opening, Opening::Huffman { .. }) {
                return Err(Error::damaged("a piece starts inside a stored block"));
            }
            writer
                .write(&section, text, is_headless)
                .ok_or_else(|| Error::damaged("a deflate block cannot be written"))?;
            if writer.bits.bit_len() / 8 > room {
                return Err(too_long());
            }
            if coder.exhausted() {
                return Err(Error::damaged("the corrections end too soon"));
            }

            is_headless = false;
            is_open = !section.closed;
            if !self.more_sections.code(coder, false) {
                break;
            }
        }

        if predictor.at != text.len() {
            return Err(Error::damaged("a piece's sections leave contents over"));
        }
        Ok(())
    }

    /// Spreads `data` over the front of `out`, and returns how much of that it took.
    fn decode_fragments(
        &mut self,
        coder: &mut ArithmeticDecoder<'_>,
        mut data: &[u8],
        mut out: &mut [u8],
    ) -> Result<usize> {
        let room = out.len();
        let mut is_first = true;
        while self.more_fragments[usize::from(is_first)].code(coder, false) {
            is_first = false;
            let room_before = out.len();
            let is_chunk = self.is_chunk.code(coder, false);
            if !is_chunk {
                for _ in 0..self.loose_len.code(coder, 0) {
                    put(&mut out, &[self.byte.code(coder, 0) as u8])?;
                }
            }

            let len = match self.takes_rest.code(coder, false) {
                true => data.len(),
                false => self.data_len.code(coder, 0),
            };
            let part = take(&mut data, len)?;
            if is_chunk {
                for field in [&(len as u32).to_be_bytes(), IDAT, part, &chunks::crc(part)] {
                    put(&mut out, field)?;
                }
            } else {
                put(&mut out, part)?;
            }
            if out.len() == room_before {
                return Err(Error::damaged("a fragment is empty"));
            }
        }
        put(&mut out, data)?;
        Ok(room - out.len())
    }
}
