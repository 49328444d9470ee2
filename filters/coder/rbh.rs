//! `rbh` and `mrbh`: region-based Huffman coding with code interchange (Nandi and Mandal).
//!
//! One code serves the whole phase, which is cut into equal regions. Where a region's commonest
//! byte has a longer code than the phase's commonest, the two swap codes within that region.
//! `mrbh` tries every count of regions from 10 to 25 and keeps the best.

use std::ops::{Range, RangeInclusive};

use crate::filter::{
    Coded, Coder, Cost, Error, Filter, Histogram, OptionSpec, Phase, Result, Summary, Tree, submit,
};
use crate::filters::entropy::huffman::{self, ByteCode};
use crate::filters::kernel::bits::{BitReader, BitWriter};

submit! {
    Filter::coder("rbh", 1, "Huffman coding that swaps two codes in each region", |options| {
        Box::new(Rbh { region_counts: options.number("regions")..=options.number("regions") })
    })
    .with_options(&[OptionSpec::number("regions", 1, 64 << 10, "16", "How many equal regions")])
}

submit! {
    Filter::coder("mrbh", 1, "rbh with the best count of regions from 10 to 25", |_| {
        Box::new(Rbh { region_counts: 10..=25 })
    })
}

struct Rbh {
    /// The counts of regions to choose from.
    region_counts: RangeInclusive<usize>,
}

fn regions(len: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
    let edge = move |region: usize| (len as u64 * region as u64 / count as u64) as usize;
    (0..count).map(move |region| edge(region)..edge(region + 1))
}

/// The lowest of the commonest byte values.
fn commonest(counts: &[u32; 256]) -> u8 {
    (0..=255)
        .rev()
        .max_by_key(|&byte| counts[byte as usize])
        .unwrap_or(0)
}

/// Swaps two byte values throughout, which is the same as swapping their codes.
fn interchange(bytes: &mut [u8], first: u8, second: u8) {
    for byte in bytes {
        *byte ^= if *byte == first || *byte == second {
            first ^ second
        } else {
            0
        };
    }
}

/// Prefix sums of histograms: the counts of all the bytes before each edge of any region. So the
/// phase is counted once, however many ways it is cut.
struct PrefixCounts {
    /// In rising order, from 0.
    edges: Vec<usize>,
    counts_before: Vec<[u32; 256]>,
}

impl PrefixCounts {
    fn new(bytes: &[u8], region_counts: impl Iterator<Item = usize>) -> Self {
        let all_regions = region_counts.flat_map(|count| regions(bytes.len(), count));
        let mut edges: Vec<usize> = all_regions.map(|region| region.end).chain([0]).collect();
        edges.sort_unstable();
        edges.dedup();

        let mut total = [0; 256];
        let mut counts_before = vec![total];
        for pair in edges.windows(2) {
            let added = Histogram::of(&bytes[pair[0]..pair[1]]);
            total = std::array::from_fn(|byte| total[byte] + added.counts()[byte]);
            counts_before.push(total);
        }
        Self {
            edges,
            counts_before,
        }
    }

    fn counts(&self, region: Range<usize>) -> [u32; 256] {
        let before = |at: usize| &self.counts_before[self.edges.partition_point(|&edge| edge < at)];
        let start = before(region.start);
        let end = before(region.end);
        std::array::from_fn(|byte| end[byte] - start[byte])
    }
}

/// A region's commonest `byte`, which takes the code of the phase's commonest there.
struct CodeSwap {
    byte: u8,
    /// After the eight bits that name the byte. The paper swaps even where this is negative.
    saved_bits: i64,
}

impl Coder for Rbh {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let len = phase.bytes().len();
        let region_counts = || self.region_counts.clone().map(|count| count.min(len));
        let prefixes = PrefixCounts::new(phase.bytes(), region_counts());
        let whole = Histogram::from_counts(prefixes.counts(0..len));
        let code = ByteCode::new(&whole);
        let top = commonest(whole.counts());

        let swap_in = |region: Range<usize>| {
            let counts = prefixes.counts(region);
            let byte = commonest(&counts);
            let shorter_by =
                i64::from(code.lengths[byte as usize]) - i64::from(code.lengths[top as usize]);
            let commoner_by = i64::from(counts[byte as usize] - counts[top as usize]);
            (shorter_by > 0).then_some(CodeSwap {
                byte,
                saved_bits: shorter_by * commoner_by - 8,
            })
        };
        // Every region takes one bit, to say whether it swaps.
        let saved_bits = |&count: &usize| -> i64 {
            regions(len, count)
                .map(|region| swap_in(region).map_or(0, |swap| swap.saved_bits) - 1)
                .sum()
        };
        let count = region_counts().max_by_key(saved_bits).unwrap_or(1);

        let mut table = BitWriter::default();
        let mut swapped = phase.bytes().to_vec();
        code.write(&mut table);
        table.put(top.into(), 8);
        table.put_golomb(count as u64 - 1, 4);
        for region in regions(len, count) {
            match swap_in(region.clone()) {
                Some(CodeSwap { byte, .. }) => {
                    table.put(u64::from(byte) << 1 | 1, 9);
                    interchange(&mut swapped[region], top, byte);
                }
                None => table.put(0, 1),
            }
        }
        Ok(Coded::new(
            table.finish(),
            code.encode(&swapped, code.bits(&whole)),
        ))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut table = BitReader::new(table);
        ByteCode::read(&mut table)?.decode(payload, out)?;
        let top = table.take(8) as u8;
        let count = table.take_golomb(4)? + 1;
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
