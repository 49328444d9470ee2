//! `huffman`: one canonical, length-limited code for a phase.

mod wide;

use crate::filter::{
    Coded, Coder, Cost, Error, Filter, Histogram, OptionSpec, Phase, Result, Summary, Tree, submit,
};
use crate::filters::entropy::huffman::{ByteCode, estimate};
use crate::filters::kernel::bits::{BitReader, BitWriter};

submit! {
    Filter::coder("huffman", 1, "One canonical Huffman code, with a compact table", |options| {
        Box::new(Huffman { width: options.number("width") })
    })
    .with_options(&[OptionSpec::choice("width", &["1", "2", "4"], "Bytes in a symbol")])
}

/// A table starts with log₂ of the width, in this many bits.
const WIDTH_BITS: u32 = 2;

struct Huffman {
    width: usize,
}

fn byte_table(code: &ByteCode) -> Vec<u8> {
    let mut table = BitWriter::with_capacity(256);
    table.put(0, WIDTH_BITS);
    code.write(&mut table);
    table.finish()
}

fn byte_price(histogram: &Histogram) -> Cost {
    let code = ByteCode::new(histogram);
    Cost::from_bytes(byte_table(&code).len() + code.bits(histogram).div_ceil(8))
}

impl Coder for Huffman {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        // Wide symbols give way to bytes where their table would cost more than they save.
        if self.width > 1 {
            let mut table = BitWriter::default();
            table.put(self.width.ilog2().into(), WIDTH_BITS);
            if let Some(payload) = wide::encode(phase.bytes(), self.width, &mut table) {
                let table = table.finish();
                if Cost::from_bytes(table.len() + payload.len()) <= byte_price(phase.histogram()) {
                    return Ok(Coded::new(table, payload));
                }
            }
        }
        let code = ByteCode::new(phase.histogram());
        Ok(Coded::new(
            byte_table(&code),
            code.encode(phase.bytes(), code.bits(phase.histogram())),
        ))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut table = BitReader::new(table);
        match table.take(WIDTH_BITS) {
            0 => ByteCode::read(&mut table)?.decode(payload, out)?,
            3 => return Err(Error::damaged("the table names no width")),
            power => wide::decode(&mut table, 1 << power, payload, out)?,
        }
        table.finish()
    }

    fn price(&self, histogram: &Histogram, _: &[Tree]) -> Option<Cost> {
        (self.width == 1).then(|| byte_price(histogram))
    }

    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        (self.width == 1).then(|| estimate(summary))
    }

    fn memory(&self, len: usize) -> usize {
        wide::memory(len)
    }
}
