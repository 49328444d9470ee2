//! `sarbh`: size-adaptive region-based Huffman coding (Nandi and Mandal).
//!
//! A region grows until two of its bytes would differ by `range` or more. It keeps its length and
//! its least byte, and every byte's distance from that is coded with one code for the whole phase.

use crate::filter::{
    Coded, Coder, Cursor, Error, Filter, Histogram, OptionSpec, Phase, Result, Tree, put_varint,
    submit,
};
use crate::filters::entropy::huffman::ByteCode;
use crate::filters::kernel::bits::{BitReader, BitWriter};

submit! {
    Filter::coder("sarbh", 1, "Huffman coding of each byte's distance from its region's least", |options| {
        Box::new(Sarbh { range: options.number("range") })
    })
    .with_options(&[OptionSpec::number("range", 1, 256, "32", "Bytes in a region differ by less than this")])
}

struct Sarbh {
    range: usize,
}

impl Sarbh {
    /// The length and the least byte of the region at the front of `bytes`.
    fn region(&self, bytes: &[u8]) -> (usize, u8) {
        let mut least = bytes[0];
        let mut most = bytes[0];
        for (len, &byte) in bytes.iter().enumerate() {
            if usize::from(most.max(byte) - least.min(byte)) >= self.range {
                return (len, least);
            }
            least = least.min(byte);
            most = most.max(byte);
        }
        (bytes.len(), least)
    }
}

impl Coder for Sarbh {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let mut table = Vec::new();
        let mut distances = Vec::with_capacity(phase.bytes().len());
        while let rest @ [_, ..] = &phase.bytes()[distances.len()..] {
            let (len, least) = self.region(rest);
            put_varint(&mut table, len as u64);
            table.push(least);
            distances.extend(rest[..len].iter().map(|byte| byte - least));
        }
        let histogram = Histogram::of(&distances);
        let code = ByteCode::new(&histogram);
        let mut bits = BitWriter::default();
        code.write(&mut bits);
        table.extend(bits.finish());
        Ok(Coded::new(
            table,
            code.encode(&distances, code.bits(&histogram)),
        ))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut bits = BitReader::new(each_region(table, out, |_, _| {})?);
        ByteCode::read(&mut bits)?.decode(payload, out)?;
        each_region(table, out, |region, least| {
            region
                .iter_mut()
                .for_each(|byte| *byte = byte.wrapping_add(least))
        })?;
        bits.finish()
    }
}

/// Visits each region with its least byte, and returns the rest of the table.
fn each_region<'a>(
    table: &'a [u8],
    mut out: &mut [u8],
    visit: impl Fn(&mut [u8], u8),
) -> Result<&'a [u8]> {
    let mut table = Cursor::new(table);
    while !out.is_empty() {
        let (region, rest) = out.split_at_mut(table.at_most(out.len())?);
        if region.is_empty() {
            return Err(Error::damaged("a region is empty"));
        }
        visit(region, table.byte()?);
        out = rest;
    }
    Ok(table.rest())
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: &[u8] = b"ABAABDADAAWXXZXWXYZXXYPQPSQSPR";

    #[test]
    fn the_papers_example_comes_out_at_range_8() {
        let sarbh = Sarbh { range: 8 };
        let regions = [0, 10, 22].map(|start| sarbh.region(&MESSAGE[start..]));
        assert_eq!(regions, [(10, 65), (12, 87), (8, 80)]);
        let least = regions.iter().flat_map(|&(len, least)| vec![least; len]);
        let histogram = Histogram::of(
            &MESSAGE
                .iter()
                .zip(least)
                .map(|(byte, least)| byte - least)
                .collect::<Vec<_>>(),
        );
        assert_eq!(histogram.counts()[..4], [11, 10, 3, 6]);
        assert_eq!(ByteCode::new(&histogram).bits(&histogram), 58);
    }

    #[test]
    fn the_range_that_the_paper_prints_joins_its_last_two_regions() {
        assert_eq!(Sarbh { range: 16 }.region(&MESSAGE[10..]), (20, 80));
    }
}
