//! Writing sections as the bits of a deflate stream.

use super::alphabets::{
    ALL_SYMBOLS, END_OF_BLOCK, FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS, Lengths, assign_words,
    distance_span, distance_symbol, length_index, length_span,
};
use super::{Codes, Opening, Section};
use crate::filters::kernel::bits::BitWriter;

/// The code words of the deflate block that is open.
struct CodeWords {
    words: [u16; ALL_SYMBOLS],
    lengths: Lengths,
}

impl CodeWords {
    fn new(lengths: &Lengths) -> Option<Self> {
        let mut words = [0; ALL_SYMBOLS];
        assign_words(&lengths[..LITERAL_SYMBOLS], &mut words)?;
        assign_words(&lengths[LITERAL_SYMBOLS..], &mut words[LITERAL_SYMBOLS..])?;
        Some(Self {
            words,
            lengths: *lengths,
        })
    }

    #[inline(always)]
    fn field(&self, symbol: usize) -> (u64, u32) {
        (self.words[symbol].into(), self.lengths[symbol].into())
    }

    /// A match's two words and two extra fields as one field, of at most 48 bits.
    #[inline(always)]
    fn match_field(&self, len: usize, distance: usize) -> (u64, u32) {
        let index = length_index(len);
        let near = length_span(index);
        let symbol = distance_symbol(distance);
        let far = distance_span(symbol);
        let parts = [
            self.field(FIRST_LENGTH_SYMBOL + index),
            ((len - near.first) as u64, near.extra_bits),
            self.field(LITERAL_SYMBOLS + symbol),
            ((distance - far.first) as u64, far.extra_bits),
        ];

        let mut field = 0;
        let mut used = 0;
        for (value, bits) in parts {
            field |= value << used;
            used += bits;
        }
        (field, used)
    }
}

/// Writes sections one after another. A symbol that has no code word takes no bits.
#[derive(Default)]
pub struct SectionWriter {
    pub bits: BitWriter,
    open: Option<CodeWords>,
}

impl SectionWriter {
    /// Writes `section`, whose bytes are in `contents`, without its block's header if `headless`.
    /// `None` if its code lengths are those of no prefix code, or its padding does not fit.
    pub fn write(&mut self, section: &Section, contents: &[u8], headless: bool) -> Option<()> {
        let contents = &contents[section.contents.clone()];
        match &section.opening {
            &Opening::Stored { last, padding } => return self.stored(last, padding, contents),
            Opening::Huffman { last, codes } => {
                if !headless {
                    self.header(*last, codes)?;
                }
                self.open = Some(CodeWords::new(codes.lengths())?);
            }
            Opening::Continued => {}
        }

        let words = self.open.as_ref()?;
        let mut at = 0;
        for sequence in &section.sequences {
            let literals = contents[at..][..sequence.literals as usize].iter();
            self.bits
                .put_all(literals.map(|&literal| words.field(literal.into())));
            if sequence.len > 0 {
                let (field, bits) =
                    words.match_field(sequence.len.into(), sequence.distance.into());
                self.bits.put(field, bits);
            }
            at += sequence.contents_len();
        }
        if section.closed {
            let (word, bits) = words.field(END_OF_BLOCK);
            self.bits.put(word, bits);
        }
        Some(())
    }

    /// Completes the current byte with `padding`. `None` if that needs more bits than are left.
    pub fn pad(&mut self, padding: u8) -> Option<()> {
        let bits = (self.bits.bit_len().wrapping_neg() % 8) as u32;
        if padding >> bits != 0 {
            return None;
        }
        self.bits.put(padding.into(), bits);
        Some(())
    }

    fn header(&mut self, last: bool, codes: &Codes) -> Option<()> {
        self.bits.put(last.into(), 1);
        match codes {
            Codes::Fixed => self.bits.put(1, 2),
            Codes::Dynamic(header) => {
                self.bits.put(2, 2);
                header.write(&mut self.bits)?;
            }
        }
        Some(())
    }

    fn stored(&mut self, last: bool, padding: u8, contents: &[u8]) -> Option<()> {
        self.bits.put(last.into(), 3);
        self.pad(padding)?;
        let len = u16::try_from(contents.len()).ok()?;
        self.bits.put(len.into(), 16);
        self.bits.put((!len).into(), 16);

        let (words, rest) = contents.as_chunks::<4>();
        let words = words.iter().map(|&word| u32::from_le_bytes(word));
        self.bits.put_all(words.map(|word| (word.into(), 32)));
        self.bits.put_all(rest.iter().map(|&byte| (byte.into(), 8)));
        Some(())
    }
}
