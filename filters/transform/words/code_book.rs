//! The words that have codes, and how they are stored.
//!
//! A code is a byte past ASCII. The first few are *singles*, and stand for a word each. The others
//! are *leads*, and a second such byte says which of the lead's words is meant.

use super::word::Word;
use crate::filter::{Cursor, Error, Result};
use crate::filters::transform::lines::common_prefix_len;

const FIRST_CODE: usize = 0x80;
const CODES: usize = 128;
pub const SINGLES: usize = 48;
pub const LEADS: usize = CODES - SINGLES;
/// With more words to a lead, its second bytes are harder to predict than the letters were.
pub const WORDS_PER_LEAD: usize = 64;
pub const EXPANSION_MEMORY: usize = 2 * (256 + CODES * CODES) * size_of::<Word>();

/// The one or two bytes that stand for a word.
pub struct WordCode {
    bytes: [u8; 2],
    len: usize,
}

impl WordCode {
    #[inline(always)]
    pub fn append_to(&self, text: &mut Vec<u8>) {
        text.extend(self.bytes);
        text.truncate(text.len() - 2 + self.len);
    }
}

pub struct CodeBook {
    /// Those of the singles, and then those of each lead.
    words: Vec<Word>,
    singles: usize,
    words_per_lead: usize,
}

impl CodeBook {
    /// Each group is sorted, so that words with the same stem sort together as codes too.
    pub fn new(mut singles: Vec<Word>, mut paired: Vec<Word>) -> Self {
        singles.sort_unstable();
        paired.sort_unstable();
        Self {
            singles: singles.len(),
            words_per_lead: paired.len().div_ceil(CODES - singles.len()).max(1),
            words: [singles, paired].concat(),
        }
    }

    pub fn codes(&self) -> impl Iterator<Item = (Word, WordCode)> {
        let code_of = |number: usize| {
            let byte = |index: usize| (FIRST_CODE + index) as u8;
            match number.checked_sub(self.singles) {
                None => WordCode {
                    bytes: [byte(number), 0],
                    len: 1,
                },
                Some(pair) => WordCode {
                    bytes: [
                        byte(self.singles + pair / self.words_per_lead),
                        byte(pair % self.words_per_lead),
                    ],
                    len: 2,
                },
            }
        };
        self.words.iter().copied().zip((0..).map(code_of))
    }

    /// The parameters, and the list: each word without the start that it shares with the one before.
    pub fn to_parts(&self) -> (Vec<u8>, Vec<u8>) {
        let mut list = Vec::new();
        let mut previous = Word::default();
        for &word in &self.words {
            let bytes = word.padded();
            let shared =
                common_prefix_len(&bytes[..word.len()], &previous.padded()[..previous.len()]);
            list.push((shared << 4 | (word.len() - shared)) as u8);
            list.extend(&bytes[shared..word.len()]);
            previous = word;
        }
        (vec![self.singles as u8, self.words_per_lead as u8], list)
    }

    pub fn parse(parameters: &[u8], list: &[u8]) -> Result<Self> {
        let &[singles @ ..=128, words_per_lead @ 1..=128] = parameters else {
            return Err(Error::damaged("the codes are shared out impossibly"));
        };
        let singles = usize::from(singles);
        let words_per_lead = usize::from(words_per_lead);
        let most_words = singles + (CODES - singles) * words_per_lead;

        let mut list = Cursor::new(list);
        let mut words = Vec::new();
        let mut previous = Word::default();
        while !list.rest().is_empty() {
            let lens = usize::from(list.byte()?);
            let shared = lens >> 4;
            let len = shared + (lens & 15);
            let is_possible = shared <= previous.len() && (1..=Word::MAX_LEN).contains(&len);
            if !is_possible || words.len() == most_words {
                return Err(Error::damaged("the list of words is malformed"));
            }
            let mut bytes = previous.padded();
            bytes[shared..len].copy_from_slice(list.bytes(len - shared)?);
            previous = Word::at_start_of(&bytes, len);
            words.push(previous);
        }
        Ok(Self {
            words,
            singles,
            words_per_lead,
        })
    }

    /// Fills `out` with `text`, each code replaced by its word.
    pub fn expand(&self, text: &[u8], out: &mut [u8]) -> Result<()> {
        let mismatch = || Error::damaged("the text and its words do not add up to the bytes");
        // A literal or a single has its byte's place, and a pair one past those. A code without a
        // word has the empty one.
        let place_of_pair = |lead: u8, second: u8| {
            256 + usize::from(lead & 127) * CODES + usize::from(second & 127)
        };
        let mut table = vec![Word::default().padded(); 256 + CODES * CODES];
        for (entry, literal) in table.iter_mut().zip(0..FIRST_CODE as u8) {
            *entry = Word::new(&[literal]).padded();
        }
        for (word, code) in self.codes() {
            let place = match code.len {
                1 => code.bytes[0].into(),
                _ => place_of_pair(code.bytes[0], code.bytes[1]),
            };
            table[place] = word.padded();
        }

        let mut read = 0;
        let mut written = 0;
        while let Some(&first) = text.get(read) {
            let second = text.get(read + 1).copied().unwrap_or(0);
            let is_lead = usize::from(first) >= FIRST_CODE + self.singles;
            let place = std::hint::select_unpredictable(
                is_lead,
                place_of_pair(first, second),
                first.into(),
            );
            let word = &table[place];
            let len = usize::from(word[Word::MAX_LEN]);
            if (len == 0) | is_lead & second.is_ascii() {
                return Err(Error::damaged("a code stands for no word"));
            }

            // A copy of fixed length is quicker than a call. Later words overwrite the excess.
            match out.get_mut(written..written + word.len()) {
                Some(ahead) => ahead.copy_from_slice(word),
                None => out
                    .get_mut(written..written + len)
                    .ok_or_else(mismatch)?
                    .copy_from_slice(&word[..len]),
            }
            read += 1 + usize::from(is_lead);
            written += len;
        }
        (written == out.len()).then_some(()).ok_or_else(mismatch)
    }
}
