//! `words`: replaces a text's commonest words with codes of one or two bytes.
//!
//! The list of words is learnt from the text and stored with it, so any language in ASCII letters
//! gains, programming languages too. The text becomes about a quarter shorter, and the slow filters
//! after this one save that much of their time.

mod code_book;
mod scan;
mod word;

use std::collections::HashMap;

use code_book::{CodeBook, LEADS, SINGLES, WORDS_PER_LEAD};
use scan::for_each_word;
use word::Word;

use crate::filter::{Error, Filter, Histogram, Input, Inverse, Result, Rewriter, Streams, submit};

submit! {
    Filter::rewriter("words", 1, "Replaces common words in text with short codes", |_| {
        Box::new(Words)
    })
}

/// A word has to pay for its place in the list, so it must occur about this often.
const MIN_OCCURRENCES: usize = 32;
/// Words are counted in about this many bytes, in evenly spread windows.
const SAMPLE_LEN: usize = 2 << 20;
const WINDOW_LEN: usize = 2 << 10;
/// The transform declines bytes of which it would take out less than one part in this many.
const MIN_SAVED_SHARE: usize = 10;
/// Fewer saved bytes than this do not pay for the list and its place in a block's header.
const MIN_SAVED: usize = 1024;
/// The transform declines where more than one byte in this many is not ASCII, since each of those takes two.
const MAX_HIGH_SHARE: usize = 64;

struct Words;

type WordMap<T> = HashMap<Word, T, foldhash::fast::RandomState>;

/// The words worth a code, each with about how often it occurs, the commonest first.
fn common_words(bytes: &[u8]) -> Vec<(Word, usize)> {
    let stride = bytes.len().div_ceil(SAMPLE_LEN);
    let mut counts = WordMap::<usize>::default();
    for window in bytes.chunks(WINDOW_LEN).step_by(stride) {
        for_each_word(window, |_, word| *counts.entry(word).or_default() += stride);
    }

    let mut words = Vec::from_iter(counts);
    words.retain(|&(_, count)| count >= MIN_OCCURRENCES);
    words.sort_unstable_by_key(|&(word, count)| (std::cmp::Reverse(count), word));
    words
}

/// The code book for `bytes`, unless it would save too little.
fn learn(bytes: &[u8]) -> Option<CodeBook> {
    let histogram = Histogram::of(bytes);
    let count_of = |byte: u8| histogram.counts()[usize::from(byte)] as usize;
    if (0x80..=0xff).map(count_of).sum::<usize>() > bytes.len() / MAX_HIGH_SHARE {
        return None;
    }
    // The codes take the bytes past ASCII, so each of those that the text has becomes a word.
    let high_bytes = (0x80..=0xff).filter(|&byte| count_of(byte) > 0);
    let mut paired: Vec<Word> = high_bytes.map(|byte| Word::new(&[byte])).collect();

    let mut singles = Vec::new();
    let mut saved = 0;
    for (word, count) in common_words(bytes) {
        if singles.len() < SINGLES {
            singles.push(word);
            saved += count * (word.len() - 1);
        } else if word.len() > 2 && paired.len() < LEADS * WORDS_PER_LEAD {
            paired.push(word);
            saved += count * (word.len() - 2);
        }
    }
    // A byte past ASCII that is common enough has got a single.
    paired.retain(|word| word.len() > 1 || !singles.contains(word));
    (saved > MIN_SAVED.max(bytes.len() / MIN_SAVED_SHARE)).then(|| CodeBook::new(singles, paired))
}

impl Rewriter for Words {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let Some(book) = learn(bytes) else {
            return Ok(None);
        };
        let codes: WordMap<_> = book.codes().collect();

        let mut text = Vec::with_capacity(bytes.len());
        let mut copied = 0;
        for_each_word(bytes, |start, word| {
            if let Some(code) = codes.get(&word) {
                text.extend(&bytes[copied..start]);
                code.append_to(&mut text);
                copied = start + word.len();
            }
        });
        text.extend(&bytes[copied..]);

        let (parameters, list) = book.to_parts();
        Ok(Some(Streams::new(parameters, vec![text, list])))
    }
}

impl Inverse for Words {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let &[text, list] = streams else {
            return Err(Error::damaged("expected a text and a list of words"));
        };
        CodeBook::parse(parameters, list)?.expand(text, out)
    }

    fn memory(&self, _: &[u8], _: usize) -> usize {
        code_book::EXPANSION_MEMORY
    }
}
