//! The trial: pricing candidates, and coding only the cheapest.

use super::sample::sample;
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
    /// Prices the phase that `pieces` make up by coding about `sample_len` of its bytes.
    pub fn by_sample(
        pieces: &[&[u8]],
        sample_len: usize,
        code: impl FnOnce(&[u8]) -> Result<Node<'static>>,
    ) -> Result<Self> {
        let len: usize = pieces.iter().map(|piece| piece.len()).sum();
        let sample = sample(pieces, sample_len);
        let node = code(&sample)?;

        let sample_bits = Cost::from_bytes(node.stored_len()).bits();
        let bits = u128::from(sample_bits) * len as u128 / sample.len() as u128;
        Ok(Self {
            cost: Cost::from_bits(bits as u64),
            node: (sample.len() == len).then_some(node),
        })
    }

    /// The same, at `share` of its price.
    pub fn scaled(self, share: u64) -> Self {
        Self {
            cost: Cost::from_bits(self.cost.bits() * share / WHOLE),
            ..self
        }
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
