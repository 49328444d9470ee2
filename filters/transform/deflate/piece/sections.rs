//! The corrections for one section: its kind, its length, its tokens and its header.

use crate::filter::{Error, Result};
use crate::filters::entropy::arithmetic::{ArithmeticDecoder, ArithmeticEncoder, BitCoder};
use crate::filters::transform::deflate::predict::counters::{Flag, Number, Symbol};
use crate::filters::transform::deflate::predict::headers::{HeaderModel, code_lengths};
use crate::filters::transform::deflate::predict::misses::TokenModel;
use crate::filters::transform::deflate::predict::tokens::TokenPredictor;
use crate::filters::transform::deflate::stream::alphabets::{
    ALL_SYMBOLS, FIXED_LENGTHS, Lengths, count_symbols,
};
use crate::filters::transform::deflate::stream::header::DeflateHeader;
use crate::filters::transform::deflate::stream::{Codes, Opening, Section};

// The block types of RFC 1951.
const STORED: usize = 0;
const FIXED: usize = 1;
const DYNAMIC: usize = 2;

/// Codes how long sections are. Encoders tend to end their blocks at one count.
#[derive(Clone, Default)]
struct CountModel {
    is_same: Flag,
    count: Number,
    previous: usize,
}

impl CountModel {
    fn code(&mut self, coder: &mut impl BitCoder, real: usize) -> usize {
        if !self.is_same.code(coder, real == self.previous) {
            self.previous = self.count.code(coder, real);
        }
        self.previous
    }
}

#[derive(Clone, Default)]
pub struct SectionModel {
    is_last: Flag,
    kind: Symbol<4>,
    /// By whether the section opens the stream's last block.
    reaches_end: [Flag; 2],
    padding: Symbol<128>,
    stored_len: CountModel,
    token_count: CountModel,
    pub tokens: TokenModel,
    is_closed: Flag,
    headers: HeaderModel,
    /// Those of the last header that came before its tokens.
    early_lengths: Option<Lengths>,
}

impl SectionModel {
    pub fn encode(
        &mut self,
        coder: &mut ArithmeticEncoder,
        predictor: &mut TokenPredictor<'_>,
        text: &[u8],
        section: &Section,
    ) -> Result<()> {
        let (last, kind) = match &section.opening {
            Opening::Stored { last, .. } => (*last, Some(STORED)),
            Opening::Huffman { last, codes } if *codes == Codes::Fixed => (*last, Some(FIXED)),
            Opening::Huffman { last, .. } => (*last, Some(DYNAMIC)),
            Opening::Continued => (false, None),
        };
        if let Some(kind) = kind {
            self.is_last.code(coder, last);
            self.kind.code(coder, kind);
        }
        let reaches_end = section.contents.end == text.len();
        self.reaches_end[usize::from(last)].code(coder, reaches_end);

        if let Opening::Stored { padding, .. } = section.opening {
            if !reaches_end {
                self.stored_len.code(coder, section.contents.len());
            }
            self.padding.code(coder, padding.into());
            predictor.skip_literals(section.contents.len());
            return Ok(());
        }

        let header = match &section.opening {
            Opening::Huffman {
                codes: Codes::Dynamic(header),
                ..
            } => Some(&**header),
            _ => None,
        };
        if predictor.needs_codes() {
            self.code_codes_first(coder, predictor, kind, header)?;
        }
        if !reaches_end {
            let counts = section.sequences.iter().map(|each| each.token_count());
            self.token_count.code(coder, counts.sum());
        }
        predictor.encode(coder, &mut self.tokens, &section.sequences)?;
        self.is_closed.code(coder, section.closed);
        if header.is_some() && !predictor.needs_codes() {
            let counts = count_symbols(&section.sequences, &text[section.contents.clone()]);
            self.headers.code(coder, code_lengths(&counts), header)?;
        }
        Ok(())
    }

    /// Codes a dynamic block's header against the last one that came before its tokens, and tells
    /// `predictor` the block's codes.
    fn code_codes_first(
        &mut self,
        coder: &mut impl BitCoder,
        predictor: &mut TokenPredictor<'_>,
        kind: Option<usize>,
        real: Option<&DeflateHeader>,
    ) -> Result<Option<DeflateHeader>> {
        if kind == Some(DYNAMIC) {
            let expected = self.early_lengths.unwrap_or([0; ALL_SYMBOLS]);
            let header = self.headers.code(coder, expected, real)?;
            self.early_lengths = Some(header.lengths);
            predictor.set_codes(&header.lengths);
            return Ok(Some(header));
        }
        if kind.is_some() {
            predictor.set_codes(&FIXED_LENGTHS);
        }
        Ok(None)
    }

    /// `is_open` says whether the section before left its block open.
    pub fn decode(
        &mut self,
        coder: &mut ArithmeticDecoder<'_>,
        predictor: &mut TokenPredictor<'_>,
        text: &[u8],
        is_open: bool,
    ) -> Result<Section> {
        let start = predictor.at;
        let mut last = false;
        let mut kind = None;
        if !is_open {
            last = self.is_last.code(coder, false);
            kind = Some(self.kind.code(coder, 0));
        }
        let reaches_end = self.reaches_end[usize::from(last)].code(coder, false);

        if kind == Some(STORED) {
            let mut len = text.len() - start;
            if !reaches_end {
                len = self.stored_len.code(coder, 0);
            }
            if len > text.len() - start {
                return Err(Error::damaged("a stored block runs past the contents"));
            }
            let padding = self.padding.code(coder, 0) as u8;
            predictor.skip_literals(len);
            return Ok(Section {
                opening: Opening::Stored { last, padding },
                contents: start..start + len,
                sequences: Vec::new(),
                closed: true,
            });
        }

        let mut header = None;
        if predictor.needs_codes() {
            header = self.code_codes_first(coder, predictor, kind, None)?;
        }
        let mut count = None;
        if !reaches_end {
            count = Some(self.token_count.code(coder, 0));
        }
        let sequences = predictor.decode(coder, &mut self.tokens, count)?;
        let contents = start..predictor.at;
        let closed = self.is_closed.code(coder, false);
        if !closed && contents.is_empty() {
            return Err(Error::damaged("an open section has no tokens"));
        }

        if kind == Some(DYNAMIC) && header.is_none() {
            let counts = count_symbols(&sequences, &text[contents.clone()]);
            header = Some(self.headers.code(coder, code_lengths(&counts), None)?);
        }
        let codes = header.map_or(Codes::Fixed, |header| Codes::Dynamic(Box::new(header)));
        let opening = match kind {
            None => Opening::Continued,
            Some(FIXED | DYNAMIC) => Opening::Huffman { last, codes },
            Some(_) => return Err(Error::damaged("a deflate block's type is 3")),
        };
        Ok(Section {
            opening,
            contents,
            sequences,
            closed,
        })
    }
}
