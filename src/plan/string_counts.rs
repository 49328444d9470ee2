//! Estimating how much of a phase occurs again anywhere in its block, which no sample shows.

use std::collections::HashMap;

use super::trial::WHOLE;

const STRING_LEN: usize = 32;
/// Only strings that start with this byte are counted.
const ANCHOR: u8 = 0x5b;
/// So many unique strings are added to every count, so that a chance match or two is no large share.
const ADDED_STRINGS: u64 = 4;

/// How often each sampled string occurs in a block.
pub struct StringCounts<'a> {
    counts: HashMap<&'a [u8; STRING_LEN], u32, foldhash::fast::RandomState>,
}

/// Content-defined sampling: about one string in a thousand, and the same ones in every copy.
fn sampled_strings(bytes: &[u8]) -> impl Iterator<Item = &[u8; STRING_LEN]> {
    // This bounds the memory where the anchor is common.
    let most_strings = 64 + bytes.len() / 128;
    memchr::memchr_iter(ANCHOR, bytes)
        .filter_map(|at| bytes[at..].first_chunk::<STRING_LEN>())
        .filter(|string| (string[1] ^ string[4] ^ string[7]) % 4 == 1)
        .take(most_strings)
}

impl<'a> StringCounts<'a> {
    pub fn new(block: &'a [u8]) -> Self {
        let mut counts = HashMap::default();
        for string in sampled_strings(block) {
            *counts.entry(string).or_default() += 1;
        }
        Self { counts }
    }

    /// The share of `pieces` that a match finder would save. Of *n* copies, it saves all but one.
    pub fn matched_share(&self, pieces: &[&[u8]]) -> u64 {
        let mut saved = 0;
        let mut sampled = ADDED_STRINGS;
        for string in pieces.iter().flat_map(|piece| sampled_strings(piece)) {
            let copies = self.counts.get(string).copied().unwrap_or(1);
            saved += WHOLE - WHOLE / u64::from(copies);
            sampled += 1;
        }
        saved / sampled
    }
}
