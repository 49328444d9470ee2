//! A JPEG Huffman table, for reading and for writing (T.81, annex C).

use crate::filter::Cursor;

/// Words up to this long are read with one look-up.
const QUICK_BITS: u32 = 10;

/// The code words of up to 256 symbols.
pub struct Code {
    /// By symbol: its word and the word's length, which is 0 if it has none.
    words: [(u16, u8); 256],
    /// By the next `QUICK_BITS` bits: the symbol and its word's length, which is 0 for a longer word.
    quick: [(u8, u8); 1 << QUICK_BITS],
    /// The longer words in rising order, each padded to 16 bits with zeros, and their symbols.
    long: Vec<(u16, u8)>,
}

impl Code {
    /// The most bytes that one takes, with its longer words.
    pub const MEMORY: usize = size_of::<Self>() + 256 * size_of::<(u16, u8)>();

    /// A code with no words, which stands for a table that was never defined.
    pub fn empty() -> Self {
        Self {
            words: [(0, 0); 256],
            quick: [(0, 0); 1 << QUICK_BITS],
            long: Vec::new(),
        }
    }

    /// Reads the counts of words of each length, and their symbols.
    ///
    /// A symbol that is listed twice keeps only its first word, so that each has one spelling.
    pub fn read(fields: &mut Cursor<'_>) -> Option<Self> {
        let counts: [u8; 16] = fields.array().ok()?;
        let mut code = Self::empty();
        let mut word = 0u32;
        for (len, count) in (1..).zip(counts) {
            for &symbol in fields.bytes(count.into()).ok()? {
                if word >> len != 0 {
                    return None;
                }
                if code.word(symbol).is_none() {
                    code.add(symbol, word, len);
                }
                word += 1;
            }
            word <<= 1;
        }
        Some(code)
    }

    fn add(&mut self, symbol: u8, word: u32, len: u32) {
        self.words[usize::from(symbol)] = (word as u16, len as u8);
        if let Some(spare) = QUICK_BITS.checked_sub(len) {
            self.quick[(word << spare) as usize..][..1 << spare].fill((symbol, len as u8));
        } else {
            self.long.push(((word << (16 - len)) as u16, symbol));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&(_, len)| len == 0)
    }

    /// The word for `symbol`, and its length.
    #[inline(always)]
    pub fn word(&self, symbol: u8) -> Option<(u32, u32)> {
        let (word, len) = self.words[usize::from(symbol)];
        (len != 0).then_some((word.into(), len.into()))
    }

    /// The symbol whose word starts the 16 bits of `ahead`, and that word's length.
    #[inline(always)]
    pub fn symbol(&self, ahead: u16) -> Option<(u8, u32)> {
        match self.quick[usize::from(ahead >> (16 - QUICK_BITS))] {
            (_, 0) => self.long_symbol(ahead),
            (symbol, len) => Some((symbol, len.into())),
        }
    }

    fn long_symbol(&self, ahead: u16) -> Option<(u8, u32)> {
        let after = self.long.partition_point(|&(padded, _)| padded <= ahead);
        let (_, symbol) = self.long[after.checked_sub(1)?];
        let (word, len) = self.word(symbol)?;
        (u32::from(ahead) >> (16 - len) == word).then_some((symbol, len))
    }
}
