//! Finding how much of a phase is repeated at length anywhere in its block, which no sample shows.

use std::collections::HashMap;

/// How often each sampled string occurs in a block.
pub struct Repeats<'a>(HashMap<&'a [u8; 32], u32, foldhash::fast::RandomState>);

/// About one string in a thousand, chosen by content so that every copy of a repeat is sampled alike.
fn strings(bytes: &[u8]) -> impl Iterator<Item = &[u8; 32]> {
    const ANCHOR: u8 = 0x5b;
    let anchored = memchr::memchr_iter(ANCHOR, bytes).filter_map(|at| bytes[at..].first_chunk::<32>());
    // The limit bounds the memory where the anchor is common.
    anchored.filter(|string| (string[1] ^ string[4] ^ string[7]) % 4 == 1).take(64 + bytes.len() / 128)
}

impl<'a> Repeats<'a> {
    pub fn new(block: &'a [u8]) -> Self {
        let mut counts = HashMap::default();
        strings(block).for_each(|string| *counts.entry(string).or_default() += 1);
        Self(counts)
    }

    /// The share of `pieces` that a search for repeats would save, in 1024ths.
    pub fn share(&self, pieces: &[&[u8]]) -> u64 {
        let counts = pieces
            .iter()
            .flat_map(|piece| strings(piece))
            .map(|string| self.0.get(string).map_or(1, |&count| u64::from(count)));
        let (saved, sampled) =
            counts.fold((0, 0), |(saved, sampled), count| (saved + 1024 - 1024 / count, sampled + 1));
        // The strings added keep one or two chance repeats from counting as a share.
        saved / (sampled + 4)
    }
}
