//! `rbh` and `mrbh`: region-based Huffman coding with code interchange (Nandi and Mandal).
//!
//! One code serves the whole phase, which is cut into equal regions. Where a region's commonest
//! byte has a longer code than the phase's commonest, the two swap codes within that region.
//! `mrbh` tries every count of regions from 10 to 25 and keeps the best.

use std::ops::{Range, RangeInclusive};

use super::huffman::{self, ByteCode};
use crate::filter::{
    Coded, Coder, Cost, Error, Filter, Histogram, OptionSpec, Phase, Result, Summary, Tree, submit,
};
use crate::filters::kernel::bits::{BitReader, BitWriter};

submit! {
    Filter::coder("rbh", 1, "Huffman coding that swaps two codes in each region", |options| {
        Box::new(Rbh { counts: options.number("regions")..=options.number("regions") })
    })
    .with_options(&[OptionSpec::number("regions", 1, 64 << 10, "16", "How many equal regions")])
}

submit! { Filter::coder("mrbh", 1, "rbh with the best count of regions from 10 to 25", |_| Box::new(Rbh { counts: 10..=25 })) }

struct Rbh {
    counts: RangeInclusive<usize>,
}

fn regions(len: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
    let edge = move |region: usize| (len as u64 * region as u64 / count as u64) as usize;
    (0..count).map(move |region| edge(region)..edge(region + 1))
}

fn commonest(counts: &[u32; 256]) -> u8 {
    (0..=255).rev().max_by_key(|&byte| counts[byte as usize]).unwrap_or(0)
}

fn interchange(bytes: &mut [u8], first: u8, second: u8) {
    for byte in bytes {
        *byte ^= if *byte == first || *byte == second { first ^ second } else { 0 };
    }
}

/// The histogram of everything before each edge of any region, so that the phase is counted once.
struct Prefixes(Vec<(usize, [u32; 256])>);

impl Prefixes {
    fn new(bytes: &[u8], counts: impl Iterator<Item = usize>) -> Self {
        let mut edges: Vec<usize> =
            counts.flat_map(|count| regions(bytes.len(), count)).map(|region| region.end).collect();
        edges.sort_unstable();
        edges.dedup();
        let mut prefixes = vec![(0, [0; 256])];
        for edge in edges {
            let (start, before) = &prefixes[prefixes.len() - 1];
            let added = Histogram::of(&bytes[*start..edge]);
            prefixes.push((edge, std::array::from_fn(|byte| before[byte] + added.counts()[byte])));
        }
        Self(prefixes)
    }

    fn counts(&self, region: Range<usize>) -> [u32; 256] {
        let before = |edge: usize| &self.0[self.0.partition_point(|prefix| prefix.0 < edge)].1;
        let (start, end) = (before(region.start), before(region.end));
        std::array::from_fn(|byte| end[byte] - start[byte])
    }
}

impl Coder for Rbh {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let len = phase.bytes().len();
        let counts = || self.counts.clone().map(|count| count.min(len));
        let prefixes = Prefixes::new(phase.bytes(), counts());
        let whole = Histogram::from_counts(prefixes.counts(0..len));
        let (code, top) = (ByteCode::new(&whole), commonest(whole.counts()));

        // Each region's swap, and the bits that it saves after the eight that name it.
        let swap = |region: Range<usize>| {
            let counts = prefixes.counts(region);
            let local = commonest(&counts);
            let shorter_by = i64::from(code.lengths[local as usize]) - i64::from(code.lengths[top as usize]);
            (shorter_by > 0)
                .then(|| (local, shorter_by * i64::from(counts[local as usize] - counts[top as usize]) - 8))
        };
        let saving = |&count: &usize| {
            regions(len, count).map(|region| swap(region).map_or(0, |swap| swap.1) - 1).sum::<i64>()
        };
        let count = counts().max_by_key(saving).unwrap_or(1);

        let (mut table, mut swapped) = (BitWriter::default(), phase.bytes().to_vec());
        code.write(&mut table);
        table.put(top.into(), 8);
        table.put_golomb(count as u64 - 1, 4);
        for region in regions(len, count) {
            match swap(region.clone()) {
                Some((local, _)) => {
                    table.put(u64::from(local) << 1 | 1, 9);
                    interchange(&mut swapped[region], top, local);
                }
                None => table.put(0, 1),
            }
        }
        Ok(Coded::new(table.finish(), code.encode(&swapped, code.bits(&whole))))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut table = BitReader::new(table);
        ByteCode::read(&mut table)?.decode(payload, out)?;
        let (top, count) = (table.take(8) as u8, table.take_golomb(4)? + 1);
        if count > out.len() as u64 {
            return Err(Error::damaged("there are more regions than bytes"));
        }
        for region in regions(out.len(), count as usize) {
            if table.take(1) == 1 {
                interchange(&mut out[region], top, table.take(8) as u8);
            }
        }
        table.finish()
    }

    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        Some(huffman::estimate(summary))
    }
}
