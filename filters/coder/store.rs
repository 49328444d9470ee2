//! `store`: the bytes as they are.

use crate::filter::{
    Coded, Coder, Cost, Error, Filter, Histogram, Phase, Result, Summary, Tree, submit,
};

submit! { Filter::coder("store", 1, "Keeps the bytes as they are", |_| Box::new(Store)) }

struct Store;

impl Coder for Store {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        Ok(Coded::new(Vec::new(), phase.bytes().to_vec()))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        if !table.is_empty() || payload.len() != out.len() {
            return Err(Error::damaged("the payload is not as long as the phase"));
        }
        out.copy_from_slice(payload);
        Ok(())
    }

    fn price(&self, histogram: &Histogram, _: &[Tree]) -> Option<Cost> {
        Some(Cost::from_bytes(histogram.total()))
    }

    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        Some(Cost::from_bytes(summary.len as usize))
    }
}
