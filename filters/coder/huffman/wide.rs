//! Huffman coding of two- and four-byte symbols. The table lists the sparse alphabet by its gaps.

use crate::filter::{Error, Result};
use crate::filters::entropy::alphabet::{Alphabet, MAX_SYMBOLS, put_symbol, symbol};
use crate::filters::entropy::huffman::canonical::{self, CanonicalDecoder};
use crate::filters::entropy::huffman::lengths::{self, LONGEST};
use crate::filters::entropy::huffman::table;
use crate::filters::kernel::bits::{BitReader, BitWriter};

const ORDER_BITS: u32 = 5;
const MAX_QUICK_BITS: u32 = 16;

/// Writes the table and returns the payload, unless there are fewer than two symbols or too many.
pub fn encode(bytes: &[u8], width: usize, table: &mut BitWriter) -> Option<Vec<u8>> {
    let mut alphabet = Alphabet::new(width);
    // Each distinct value with its count, by its number in the alphabet.
    let mut seen = Vec::<(u32, u32)>::new();
    for value in bytes.chunks_exact(width).map(symbol) {
        if let Some(number) = alphabet.number(value) {
            let (_, count) = &mut seen[number];
            *count += 1;
        } else {
            alphabet.add(value)?;
            seen.push((value, 1));
        }
    }
    if seen.len() < 2 {
        return None;
    }
    seen.sort_unstable();
    let (values, weights): (Vec<u32>, Vec<u32>) = seen.into_iter().unzip();
    let mut lengths = vec![0; values.len()];
    lengths::assign(&weights, LONGEST, &mut lengths);
    table::write(&lengths, table);
    write_values(&values, table);

    let mut codes = vec![(0, 0); values.len()];
    for (&value, code) in values.iter().zip(canonical::codes(&lengths)) {
        codes[alphabet.number(value)?] = code;
    }
    let mut payload = BitWriter::default();
    let symbols = bytes.chunks_exact(width);
    let tail = symbols.remainder();
    for value in symbols.map(symbol) {
        let (code, length) = codes[alphabet.number(value)?];
        payload.put(code.into(), length);
    }
    tail.iter().for_each(|&byte| payload.put(byte.into(), 8));
    Some(payload.finish())
}

/// Writes the gaps between the rising `values`, in the Golomb order that makes them shortest.
fn write_values(values: &[u32], table: &mut BitWriter) {
    let gaps = || {
        [values[0]]
            .into_iter()
            .chain(values.windows(2).map(|pair| pair[1] - pair[0] - 1))
            .map(u64::from)
    };
    let bits = |order: &u32| {
        gaps()
            .map(|gap| u64::from(2 * (gap + (1 << order)).ilog2() - order))
            .sum::<u64>()
    };
    let order = (0..1 << ORDER_BITS).min_by_key(bits).unwrap_or(0);
    table.put(order.into(), ORDER_BITS);
    gaps().for_each(|gap| table.put_golomb(gap, order));
}

pub fn decode(
    table: &mut BitReader<'_>,
    width: usize,
    payload: &[u8],
    out: &mut [u8],
) -> Result<()> {
    let count = out.len() / width;
    let lengths = table::read(table, LONGEST, count.min(MAX_SYMBOLS))?;
    let order = table.take(ORDER_BITS) as u32;
    let mut values = Vec::with_capacity(lengths.len());
    let mut next = 0;
    for _ in &lengths {
        let value = next + table.take_golomb(order)?;
        if value >> (8 * width) != 0 {
            return Err(Error::damaged("a symbol is wider than the table says"));
        }
        values.push(value as u32);
        next = value + 1;
    }
    let decoder = CanonicalDecoder::new(&lengths, count.ilog2().min(MAX_QUICK_BITS));
    let mut payload = BitReader::new(payload);
    let (symbols, tail) = out.split_at_mut(count * width);
    for out in symbols.chunks_exact_mut(width) {
        put_symbol(values[decoder.symbol(&mut payload)], out);
    }
    tail.fill_with(|| payload.take(8) as u8);
    payload.finish()
}

pub fn memory(len: usize) -> usize {
    32 * (len / 2).min(MAX_SYMBOLS) + (4 << MAX_QUICK_BITS)
}
