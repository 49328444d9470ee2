//! Pricing by a sample, and the simple trial among the alternatives of one stage of a chain.

use crate::Result;
use crate::filter::Cost;
use crate::format::block::Node;

/// Shares of a price, such as handicaps, are counted in parts of this whole.
pub const WHOLE: u64 = 1024;

/// A candidate's price, with the node itself if pricing it took coding all the bytes.
pub struct Priced {
    pub cost: Cost,
    pub node: Option<Node<'static>>,
}

impl Priced {
    /// Prices a phase of `len` bytes by coding a `sample` of it.
    pub fn by_sample(
        sample: &[u8],
        len: usize,
        code: impl FnOnce(&[u8]) -> Result<Node<'static>>,
    ) -> Result<Self> {
        let node = code(sample)?;
        let sample_bits = Cost::from_bytes(node.stored_len()).bits();
        let bits = u128::from(sample_bits) * len as u128 / sample.len() as u128;
        Ok(Self {
            cost: Cost::from_bits(bits as u64),
            node: (sample.len() == len).then_some(node),
        })
    }
}

/// The candidate with the lowest price, the earliest on a tie, and its node if that is already coded.
///
/// There is at least one candidate, and a lone one wins unpriced.
pub fn hold<T>(
    candidates: &[T],
    mut price: impl FnMut(&T) -> Result<Priced>,
) -> Result<(&T, Option<Node<'static>>)> {
    let mut winner = &candidates[0];
    if candidates.len() == 1 {
        return Ok((winner, None));
    }

    let mut lowest = price(winner)?;
    for candidate in &candidates[1..] {
        let priced = price(candidate)?;
        if priced.cost < lowest.cost {
            winner = candidate;
            lowest = priced;
        }
    }
    Ok((winner, lowest.node))
}
