//! Sending claimed stretches through their transforms, and all other bytes past them.
//!
//! Claims are gathered into groups of about a block's expanded length, and each group becomes one
//! transform node. Nothing is kept unless the transform's inverse has made the same bytes again.
//! Whatever fails goes on unchanged with the unclaimed bytes, and is no error.

use std::ops::Range;

use super::data::Data;
use super::expansion::Expansion;
use super::inverse_check::check_inverse;
use super::level::Level;
use super::nodes::transform_node;
use super::scanner::Claimed;
use super::split::split_node;
use crate::Result;
use crate::filter::{AnyClaim, Partition, Rewritten, Step, guarded};
use crate::format::block::{CLAIMS_LABEL, Node};

/// What comes after the transforms that claim: the rest of a chain, or a level's trial.
pub trait AfterClaims {
    /// Codes a stream that such a transform has made.
    fn code_stream(&self, stream: &Data<'_>) -> Result<Node<'static>>;

    /// Codes the bytes that no transform has taken.
    fn code_unclaimed(&self, data: &Data<'_>) -> Result<Node<'static>>;

    /// Codes the lengths or the routes of the split that parts the claims from the other bytes.
    fn code_side_stream(&self, side: &Data<'_>) -> Result<Node<'static>>;

    /// Whether `node` is a better way to store the `claimed` stretches than leaving them as they are.
    fn is_worth_keeping(&self, node: &Node<'_>, claimed: &[&[u8]]) -> Result<bool>;
}

/// Claims of one transform, which it rewrites in one call.
struct ClaimGroup {
    claimer: usize,
    claims: Vec<AnyClaim>,
    expanded_len: usize,
}

/// Codes `data`, in which the `claimers` have made their `claims`.
pub fn encode(
    level: Level,
    expansion: Expansion,
    claimers: &[Step],
    data: &Data<'_>,
    claims: Vec<Claimed>,
    next: &dyn AfterClaims,
) -> Result<Node<'static>> {
    let mut nodes = Vec::new();
    let mut taken = Vec::new();
    for group in group(claims, expansion) {
        let step = &claimers[group.claimer];
        let Some(Rewritten { streams, ranges }) = rewrite(level, step, data.bytes, group.claims)
        else {
            continue;
        };

        let claimed: Vec<&[u8]> = ranges
            .iter()
            .map(|range| &data.bytes[range.clone()])
            .collect();
        let len = ranges.iter().map(Range::len).sum();
        let node = transform_node(step.filter, len, streams, |stream| {
            next.code_stream(&stream.as_data())
        })?;
        if next.is_worth_keeping(&node, &claimed)? {
            taken.extend(ranges.into_iter().map(|range| (range, nodes.len())));
            nodes.push(Some(node));
        }
    }

    match &mut nodes[..] {
        [] => return next.code_unclaimed(data),
        [only] => {
            if let Some(node) = only.take_if(|node| node.len == data.bytes.len()) {
                return Ok(node);
            }
        }
        _ => {}
    }

    let (partition, sources) = partition(taken, data.bytes.len());
    let code_side = |side: &Data<'_>| next.code_side_stream(side);
    split_node(CLAIMS_LABEL, data, partition, code_side, |phase, data| {
        let node = sources[phase].and_then(|source| nodes[source].take());
        node.map_or_else(|| next.code_unclaimed(data), Ok)
    })
}

/// Gathers each claimer's claims, in order, into groups that bound the memory of one call.
fn group(claims: Vec<Claimed>, expansion: Expansion) -> Vec<ClaimGroup> {
    let mut groups: Vec<ClaimGroup> = Vec::new();
    for Claimed { claimer, claim } in claims {
        let last = groups.iter_mut().rfind(|group| group.claimer == claimer);
        let with_room = last.filter(|group| {
            group.expanded_len < expansion.full_len()
                && group.expanded_len + claim.expanded_len <= expansion.max_group_len()
        });
        match with_room {
            Some(group) => {
                group.expanded_len += claim.expanded_len;
                group.claims.push(claim);
            }
            None => groups.push(ClaimGroup {
                claimer,
                expanded_len: claim.expanded_len,
                claims: vec![claim],
            }),
        }
    }
    groups
}

/// Rewrites as many of `claims` as come back exactly.
///
/// Only the first attempt may guess. If they fail together without guesses too, each is tried alone,
/// so that one odd stream does not cost all the others.
fn rewrite(
    level: Level,
    step: &Step,
    bytes: &[u8],
    mut claims: Vec<AnyClaim>,
) -> Option<Rewritten> {
    let attempt = |claims: &[AnyClaim]| rewrite_and_compare(level, step, bytes, claims, false);
    let guessed = rewrite_and_compare(level, step, bytes, &claims, true);
    match guessed.or_else(|_| attempt(&claims)) {
        Ok(rewritten) => rewritten,
        Err(_) if claims.len() == 1 => None,
        Err(_) => {
            claims.retain(|claim| attempt(std::slice::from_ref(claim)).is_ok());
            attempt(&claims).ok().flatten()
        }
    }
}

/// Returns nothing if the transform declines, and an error if it fails or its inverse differs.
fn rewrite_and_compare(
    level: Level,
    step: &Step,
    bytes: &[u8],
    claims: &[AnyClaim],
    may_guess: bool,
) -> Result<Option<Rewritten>> {
    let Some(recompressor) = step.instance.recompressor() else {
        return Ok(None);
    };
    let rewrite = || recompressor.rewrite_claims(bytes, claims, level.number(), may_guess);
    let Some(Rewritten { streams, ranges }) = guarded(step.filter.name, rewrite)? else {
        return Ok(None);
    };

    let claimed: Vec<&[u8]> = ranges.iter().map(|range| &bytes[range.clone()]).collect();
    check_inverse(step.filter, &streams, &claimed)?;
    Ok(Some(Rewritten { streams, ranges }))
}

/// Routes each range that is `taken` by a node to that node's phase, and the gaps to one more.
///
/// Also returns each phase's node. Phases are numbered as they first appear, so that a few
/// stretches make a split in order, which stores no routes.
fn partition(mut taken: Vec<(Range<usize>, usize)>, len: usize) -> (Partition, Vec<Option<usize>>) {
    let mut partition = Partition::new();
    let mut sources = Vec::new();
    let mut route = |len: usize, source: Option<usize>| {
        if len == 0 {
            return;
        }
        let known = sources.iter().position(|&known| known == source);
        if known.is_none() {
            sources.push(source);
        }
        partition.route(len, known.unwrap_or(sources.len() - 1));
    };

    taken.sort_unstable_by_key(|(range, _)| range.start);
    let mut position = 0;
    for (range, node) in taken {
        route(range.start - position, None);
        route(range.len(), Some(node));
        position = range.end;
    }
    route(len - position, None);
    (partition, sources)
}
