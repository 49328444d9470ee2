//! filters/README.md, "Codes" and "Length lists".

use crate::bits::Bits;
use crate::error::{Error, Result, must};

/// Code lengths, and the sum of 2^-length over them in units of 2^-32.
#[derive(Default)]
struct Lengths {
    list: Vec<usize>,
    sum: u64,
}

impl Lengths {
    fn add(&mut self, length: usize) -> Result<()> {
        self.list.push(length);
        if length > 0 {
            self.sum += 1 << (32 - length);
        }
        must(self.sum <= 1 << 32, "code lengths sum to more than 1")
    }

    fn is_complete(&self) -> bool {
        self.sum == 1 << 32
    }
}

pub fn is_complete(list: &[usize]) -> bool {
    let mut lengths = Lengths::default();
    list.iter().all(|&length| lengths.add(length).is_ok()) && lengths.is_complete()
}

pub struct CanonicalCode {
    /// The symbols of length 1, then those of length 2, and so on.
    by_length: Vec<Vec<usize>>,
}

impl CanonicalCode {
    pub fn new(lengths: &[usize]) -> Self {
        let longest = lengths.iter().copied().max().unwrap_or(0);
        let symbols_of = |length| {
            (0..lengths.len())
                .filter(|&symbol| lengths[symbol] == length)
                .collect()
        };
        Self {
            by_length: (1..=longest).map(symbols_of).collect(),
        }
    }

    pub fn read(&self, bits: &mut Bits) -> Result<usize> {
        let mut word = 0;
        let mut first_word = 0;
        for symbols in &self.by_length {
            word = 2 * word + bits.bit()?;
            if let Some(&symbol) = symbols.get(word - first_word) {
                return Ok(symbol);
            }
            first_word = 2 * (first_word + symbols.len());
        }
        unreachable!("a complete code has a symbol for any bits")
    }
}

pub fn length_list(bits: &mut Bits, limit: usize, most: usize) -> Result<Vec<usize>> {
    let shortest = bits.golomb(1)? + 1;
    must(shortest <= limit, "the shortest length is above the limit")?;

    let mut tokens = Lengths::default();
    while !tokens.is_complete() {
        let t = tokens.list.len();
        must(
            t < 2 || shortest + t - 2 <= limit,
            "a token's length is above the limit",
        )?;
        tokens.add(bits.field(3)?)?;
    }
    let tokens = CanonicalCode::new(&tokens.list);

    let mut lengths = Lengths::default();
    while !lengths.is_complete() {
        let (copies, length) = match tokens.read(bits)? {
            0 => (bits.golomb(0)? + 1, 0),
            1 => (
                bits.golomb(0)? + 8,
                *lengths
                    .list
                    .last()
                    .ok_or(Error::Damaged("no length to copy"))?,
            ),
            t => (1, shortest + t - 2),
        };
        must(
            lengths.list.len() + copies <= most,
            "a length list is too long",
        )?;
        for _ in 0..copies {
            lengths.add(length)?;
        }
    }
    Ok(lengths.list)
}
