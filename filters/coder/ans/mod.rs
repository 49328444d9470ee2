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
        // The states cost their width at the end, and their rounding about a 512th of the rest.
        let payload = bits + bits / 512 + machine::LANES as u64 * u64::from(shares.log);
        Some(Cost::from_bytes(shares.table().len()) + Cost::from_bits(payload))
    }

    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        let overhead = if summary.distinct <= 1 {
            24
        } else {
            110 + 6 * u64::from(summary.distinct)
        };
        Some(summary.entropy + Cost::from_bits(overhead + summary.entropy.bits() / 512))
    }
}
