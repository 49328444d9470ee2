//! The trial: pricing candidates, and coding only the cheapest.

use super::sample::sample;
use crate::Result;
use crate::filter::Cost;
use crate::format::block::Node;

/// A candidate's price, with the node itself if pricing it took coding all the bytes.
pub struct Bid {
    pub cost: Cost,
    pub node: Option<Node<'static>>,
}

impl Bid {
    /// The same bid at `share` 1024ths of its price.
    pub fn scaled(self, share: u64) -> Self {
        Self { cost: Cost::from_bits(self.cost.bits() * share / 1024), ..self }
    }

    /// Prices the phase that `pieces` make up by coding about `sample_len` of its bytes.
    pub fn sampled(
        pieces: &[&[u8]],
        sample_len: usize,
        code: impl FnOnce(&[u8]) -> Result<Node<'static>>,
    ) -> Result<Self> {
        let (sample, len) =
            (sample(pieces, sample_len), pieces.iter().map(|piece| piece.len()).sum::<usize>());
        let node = code(&sample)?;
        let bits =
            u128::from(Cost::from_bytes(node.stored_len()).bits()) * len as u128 / sample.len() as u128;
        Ok(Self { cost: Cost::from_bits(bits as u64), node: (sample.len() == len).then_some(node) })
    }
}

/// The candidate with the lowest bid, the earliest on a tie, and its node if that is already coded.
///
/// A lone candidate wins unpriced. There is at least one.
pub fn hold<T>(
    candidates: &[T],
    mut bid: impl FnMut(&T) -> Result<Bid>,
) -> Result<(&T, Option<Node<'static>>)> {
    let mut winner = (&candidates[0], Bid { cost: Cost::from_bits(u64::MAX), node: None });
    for candidate in candidates.iter().filter(|_| candidates.len() > 1) {
        let bid = bid(candidate)?;
        if bid.cost < winner.1.cost {
            winner = (candidate, bid);
        }
    }
    Ok((winner.0, winner.1.node))
}
