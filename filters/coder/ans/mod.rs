//! `ans`: table-driven asymmetric numeral systems (Duda), which can spend less than a bit a byte.

mod machine;
mod shares;

use shares::Shares;

use crate::filter::{
    Coded, Coder, Cost, Error, Filter, Histogram, Phase, Result, Summary, Tree, submit,
};

submit! {
    Filter::coder("ans", 1, "Table-driven ANS, for skewed phases where whole bits waste space", |_| {
        Box::new(Ans)
    })
}

/// Rounding the states costs about one part in this many.
const ROUNDING_SHARE: u64 = 512;
/// For an estimate: about what a table of one byte value takes; and otherwise the final states with
/// the table's head, and each of its shares.
const ONE_BYTE_TABLE_BITS: u64 = 24;
const FIXED_BITS: u64 = 110;
const BITS_PER_SHARE: u64 = 6;

struct Ans;

impl Coder for Ans {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let shares = Shares::new(phase.histogram());
        let payload = match shares.only_byte() {
            Some(_) => Vec::new(),
            None => machine::encode(
                &shares,
                phase.bytes(),
                shares.bits(phase.histogram()) as usize,
            ),
        };
        Ok(Coded::new(shares.table(), payload))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let shares = Shares::from_table(table)?;
        match shares.only_byte() {
            None => return machine::decode(&shares, payload, out),
            Some(byte) if payload.is_empty() => out.fill(byte),
            Some(_) => return Err(Error::damaged("a phase of one byte value has a payload")),
        }
        Ok(())
    }

    fn price(&self, histogram: &Histogram, _: &[Tree]) -> Option<Cost> {
        let shares = Shares::new(histogram);
        let bits = shares.bits(histogram);
        // Each lane ends with its state in full.
        let payload = bits + bits / ROUNDING_SHARE + machine::LANES as u64 * u64::from(shares.log);
        Some(Cost::from_bytes(shares.table().len()) + Cost::from_bits(payload))
    }

    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        let overhead = if summary.distinct <= 1 {
            ONE_BYTE_TABLE_BITS
        } else {
            FIXED_BITS + BITS_PER_SHARE * u64::from(summary.distinct)
        };
        Some(summary.entropy + Cost::from_bits(overhead + summary.entropy.bits() / ROUNDING_SHARE))
    }
}
