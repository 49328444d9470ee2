//! What the page takes from RFC 1951: the symbols of tokens, and the codes that write them.

use crate::bits::BitWriter;
use crate::error::{Result, must};

/// The two alphabets are numbered as one: literals and lengths, and from here on distances.
pub const FIRST_DISTANCE: usize = 288;
pub const END_OF_BLOCK: Symbol = Symbol::bare(256);

pub type CodeLengths = [usize; 320];

#[derive(Clone, Copy)]
pub struct Match {
    pub len: usize,
    pub distance: usize,
}

#[derive(Clone, Copy)]
pub enum Token {
    Literal(u8),
    Match(Match),
}

/// A symbol, and the extra bits that follow its code word.
#[derive(Clone, Copy)]
pub struct Symbol {
    pub number: usize,
    pub extra: usize,
    pub extra_bits: usize,
}

impl Symbol {
    pub const fn bare(number: usize) -> Self {
        Self {
            number,
            extra: 0,
            extra_bits: 0,
        }
    }

    /// Lengths and distances, counted from 0, are alike: a symbol tells a value's highest bit and the
    /// `precision` bits below that, and the other bits are extra.
    fn for_value(first_symbol: usize, value: usize, precision: u32) -> Self {
        let extra_bits = value.max(1).ilog2().saturating_sub(precision) as usize;
        Self {
            number: first_symbol + (extra_bits << precision) + (value >> extra_bits),
            extra: value % (1 << extra_bits),
            extra_bits,
        }
    }
}

impl Token {
    pub fn length(self) -> usize {
        match self {
            Token::Literal(_) => 1,
            Token::Match(found) => found.len,
        }
    }

    pub fn symbols(self) -> impl Iterator<Item = Symbol> {
        let first = match self {
            Token::Literal(byte) => Symbol::bare(byte.into()),
            Token::Match(Match { len: 258, .. }) => Symbol::bare(285),
            Token::Match(found) => Symbol::for_value(257, found.len - 3, 2),
        };
        let second = match self {
            Token::Literal(_) => None,
            Token::Match(found) => Some(Symbol::for_value(FIRST_DISTANCE, found.distance - 1, 1)),
        };
        std::iter::once(first).chain(second)
    }
}

pub fn fixed_lengths() -> CodeLengths {
    std::array::from_fn(|symbol| match symbol {
        0..144 => 8,
        144..256 => 9,
        256..280 => 7,
        280..FIRST_DISTANCE => 8,
        _ => 5,
    })
}

/// The canonical code word of each symbol, and its length.
pub struct Code(Vec<(usize, usize)>);

impl Code {
    /// Each alphabet has a code of its own, and their symbols are numbered as one.
    pub fn new(alphabets: &[&[usize]]) -> Result<Self> {
        let mut all = Vec::new();
        for lengths in alphabets {
            let mut words = vec![(0, 0); lengths.len()];
            let mut word = 0;
            for length in 1..=15 {
                word *= 2;
                for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == length) {
                    words[symbol] = (word, length);
                    word += 1;
                }
            }
            must(word <= 1 << 15, "code lengths sum to more than 1")?;
            all.extend(words);
        }
        Ok(Self(all))
    }

    pub fn write(&self, symbol: Symbol, data: &mut BitWriter) -> Result<()> {
        let (word, length) = self.0[symbol.number];
        for place in (0..length).rev() {
            data.field(word >> place & 1, 1)?;
        }
        data.field(symbol.extra, symbol.extra_bits)
    }
}
