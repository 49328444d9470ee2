//! Finding the words of a text.
//!
//! A word is a run of ASCII letters, cut before each capital that follows a small letter, so that
//! `readFile` and `File` share one. Each byte past ASCII is a word of its own.

use super::word::Word;

/// One bit for each of 64 bytes, the first lowest.
#[derive(Clone, Copy, Default)]
struct Classes {
    capital: u64,
    small: u64,
    high: u64,
}

impl Classes {
    /// Tests eight bytes at a time, since a branch for each byte would be mispredicted at every word.
    fn of(chunk: &[u8]) -> Self {
        const ONES: u64 = u64::MAX / 255;
        const TOPS: u64 = ONES << 7;
        let mut padded = [0; 64];
        padded[..chunk.len()].copy_from_slice(chunk);

        let mut classes = Self::default();
        for (index, &eight) in padded.as_chunks().0.iter().enumerate() {
            let bytes = u64::from_le_bytes(eight);
            // The sum carries into a byte's top bit just where its low seven bits reach `least`.
            let reaches = |least: u8| (bytes & !TOPS) + u64::from(0x80 - least) * ONES;
            let within = |first: u8, last: u8| reaches(first) & !reaches(last + 1) & !bytes;
            // The product gathers the eight top bits in its highest byte.
            let gather = |tops: u64| (tops & TOPS).wrapping_mul(0x0002_0408_1020_4081) >> 56;

            classes.capital |= gather(within(b'A', b'Z')) << (8 * index);
            classes.small |= gather(within(b'a', b'z')) << (8 * index);
            classes.high |= gather(bytes) << (8 * index);
        }
        classes
    }
}

/// Calls `visit` with the offset of each word and the word, in order.
/// It leaves out single letters, and words of more than [`Word::MAX_LEN`] bytes.
#[inline(always)]
pub fn for_each_word(bytes: &[u8], mut visit: impl FnMut(usize, Word)) {
    // A word that starts in the first 48 bytes of a chunk is either seen to end, or too long.
    const ADVANCE: usize = 64 - (Word::MAX_LEN + 1);
    let mut before = Classes::default();

    for offset in (0..bytes.len()).step_by(ADVANCE) {
        let classes = Classes::of(&bytes[offset..bytes.len().min(offset + 64)]);
        let shifted = |bits: u64, earlier: u64| bits << 1 | earlier >> (ADVANCE - 1) & 1;
        let after_capital = shifted(classes.capital, before.capital);
        let after_small = shifted(classes.small, before.small);
        let goes_on =
            classes.capital & after_capital | classes.small & (after_capital | after_small);

        let letter_starts = (classes.capital | classes.small) & !goes_on & goes_on >> 1;
        let mut starts = (letter_starts | classes.high) & ((1 << ADVANCE) - 1);
        while starts != 0 {
            let start = starts.trailing_zeros() as usize;
            starts &= starts - 1;
            let len = 1 + (goes_on >> (start + 1)).trailing_ones() as usize;
            if len <= Word::MAX_LEN {
                let start = offset + start;
                visit(start, Word::at_start_of(&bytes[start..], len));
            }
        }
        before = classes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_words_are_found_at_every_offset() {
        let text = "readHTTPFile a1b fifteen_lettersinarowz sixteenlettersxy é`{@[Zz";
        let expected: [&[u8]; 7] = [
            b"read",
            b"HTTPFile",
            b"fifteen",
            b"lettersinarowz",
            b"\xc3",
            b"\xa9",
            b"Zz",
        ];
        for indent in 0..130 {
            let bytes = (" ".repeat(indent) + text).into_bytes();
            let mut found = Vec::new();
            for_each_word(&bytes, |start, word| {
                assert_eq!(word, Word::new(&bytes[start..][..word.len()]));
                found.push(word);
            });
            assert_eq!(found, expected.map(Word::new), "{indent}");
        }
    }
}
