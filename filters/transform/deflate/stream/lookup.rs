//! Tables that turn the next bits of a stream into a symbol's meaning.

use super::alphabets::{LITERAL_SYMBOLS, assign_words};

/// What a code word stands for. The default is no word at all.
#[derive(Clone, Copy, Default)]
#[repr(align(4))]
pub struct LookupEntry {
    pub value: u16,
    /// The length of the code word.
    pub bits: u8,
    /// How many extra bits are added to `value`, or one of the constants below.
    pub extra_bits: u8,
}

impl LookupEntry {
    pub const LITERAL: u8 = 0x80;
    pub const END: u8 = 0x40;
    pub const INVALID: u8 = 0x20;
    /// `value` is where the longer words with this prefix start in the second table.
    const LONGER: u8 = 0x10;

    const NONE: Self = Self::new(0, Self::INVALID);

    pub const fn new(value: usize, extra_bits: u8) -> Self {
        Self {
            value: value as u16,
            bits: 0,
            extra_bits,
        }
    }
}

/// A table of `SIZE` entries for the short words, and a second level for each prefix of longer ones.
pub struct Lookup<const SIZE: usize> {
    short: [LookupEntry; SIZE],
    long: Vec<LookupEntry>,
    /// The size of each table of the second level, less one.
    long_mask: usize,
}

impl<const SIZE: usize> Lookup<SIZE> {
    const SHORT_BITS: u8 = SIZE.ilog2() as u8;

    /// `None` if `lengths` are those of no prefix code. An incomplete one is allowed.
    pub fn new(lengths: &[u8], meaning: impl Fn(usize) -> LookupEntry) -> Option<Self> {
        let mut words = [0; LITERAL_SYMBOLS];
        assign_words(lengths, &mut words)?;
        let long_bits = lengths.iter().max()?.saturating_sub(Self::SHORT_BITS);
        let mut lookup = Self {
            short: [LookupEntry::NONE; SIZE],
            long: Vec::new(),
            long_mask: (1 << long_bits) - 1,
        };

        for (symbol, (&bits, &word)) in lengths.iter().zip(&words).enumerate() {
            if bits > 0 {
                let entry = LookupEntry {
                    bits,
                    ..meaning(symbol)
                };
                lookup.insert(word.into(), entry);
            }
        }
        Some(lookup)
    }

    fn insert(&mut self, word: usize, entry: LookupEntry) {
        if entry.bits <= Self::SHORT_BITS {
            return fill_every(&mut self.short, word, entry.bits, entry);
        }

        let prefix = &mut self.short[word % SIZE];
        if prefix.extra_bits != LookupEntry::LONGER {
            *prefix = LookupEntry::new(self.long.len(), LookupEntry::LONGER);
            self.long
                .resize(self.long.len() + self.long_mask + 1, LookupEntry::NONE);
        }
        let table = &mut self.long[prefix.value.into()..][..=self.long_mask];
        fill_every(table, word / SIZE, entry.bits - Self::SHORT_BITS, entry);
    }

    #[inline(always)]
    pub fn get(&self, bits: u64) -> LookupEntry {
        let entry = self.short[bits as usize % SIZE];
        if entry.extra_bits != LookupEntry::LONGER {
            return entry;
        }
        self.long[usize::from(entry.value) + ((bits as usize / SIZE) & self.long_mask)]
    }
}

/// Sets the entries whose lowest `bits` bits are `word`.
fn fill_every(table: &mut [LookupEntry], word: usize, bits: u8, entry: LookupEntry) {
    let mut index = word;
    while let Some(slot) = table.get_mut(index) {
        *slot = entry;
        index += 1 << bits;
    }
}
