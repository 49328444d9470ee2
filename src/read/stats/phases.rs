//! Listing the phases of a block, by a depth-first walk through its nodes.

use std::sync::Arc;

use super::PhaseStats;
use crate::filter::Filter;
use crate::format::block::{Body, CLAIMS_LABEL, CodedPhase, Node};

/// A phase shares the text of its chain with any of this many before it that has the same.
const SHARING_REACH: usize = 8;

/// Where a node's bytes come from.
#[derive(Clone, Copy)]
struct Origin {
    offset: u64,
    block_offset: u64,
    block_bytes: u64,
    /// The node's bytes lie in one run from `offset`, so its children's offsets add to that.
    contiguous: bool,
    /// No transform or gathering lies between the block and this node.
    in_block: bool,
    recompressed_by: Option<&'static str>,
}

/// The phases below a block's `root`, in stored order.
pub fn of(root: &Node<'_>) -> Vec<PhaseStats> {
    let origin = Origin {
        offset: 0,
        block_offset: 0,
        block_bytes: root.len as u64,
        contiguous: true,
        in_block: true,
        recompressed_by: None,
    };
    let mut phases = Vec::new();
    add_node(&mut phases, root, "", origin);
    phases
}

/// `above` is the chain that leads to `node`.
fn add_node(phases: &mut Vec<PhaseStats>, node: &Node<'_>, above: &str, origin: Origin) {
    let is_split = matches!(node.body, Body::Split { .. });
    let chain = match above {
        // That split is no filter: it only leads to the transforms that claim.
        _ if is_split && node.filter == CLAIMS_LABEL => above.to_owned(),
        "" => node.filter.name.to_owned(),
        _ => format!("{above}+{}", node.filter.name),
    };
    let (children, starts): (Vec<&Node<'_>>, _) = match &node.body {
        Body::Coder(phase) => return add_phase(phases, node, phase, chain, origin),
        // A split's routes count as the block's header.
        Body::Split { children, routing } => (
            children.iter().collect(),
            routing.as_ref().map(|routing| &routing.starts),
        ),
        Body::Transform { .. } => (node.below().collect(), None),
    };

    // Children share the node's part of the block by their lengths. A compressed stream spent its bytes
    // as their stored lengths do. Rounding the running sum makes the shares add up exactly.
    let recompressed_by = match is_split {
        true => origin.recompressed_by,
        false => origin.recompressed_by.or_else(|| recompressor(node)),
    };
    let weight = |child: &Node<'_>| match recompressed_by {
        Some(_) => child.stored_len() as u128,
        None => child.len as u128,
    };
    let total: u128 = children.iter().map(|child| weight(child)).sum();
    let share_of = |weight: u128| (u128::from(origin.block_bytes) * weight / total) as u64;

    let mut before = 0;
    let mut weight_before = 0;
    for (index, child) in children.into_iter().enumerate() {
        let weight_after = weight_before + weight(child);
        let mut below = Origin {
            block_bytes: share_of(weight_after) - share_of(weight_before),
            recompressed_by,
            ..origin
        };
        if is_split {
            let start = starts.map_or(before, |starts| starts[index] as u64);
            below.offset = start + if origin.contiguous { origin.offset } else { 0 };
            below.block_offset += if origin.in_block { start } else { 0 };
            below.contiguous = starts.is_none();
            below.in_block &= starts.is_none();
        } else {
            below.contiguous = false;
            below.in_block = false;
        }
        add_node(phases, child, &chain, below);
        before += child.len as u64;
        weight_before = weight_after;
    }
}

/// The name of a node's transform, if this build knows it as one that claims streams.
fn recompressor(node: &Node<'_>) -> Option<&'static str> {
    let filter = Filter::named(node.filter.name).ok()?;
    filter.claims_from.map(|_| filter.name)
}

fn add_phase(
    phases: &mut Vec<PhaseStats>,
    node: &Node<'_>,
    phase: &CodedPhase<'_>,
    chain: String,
    origin: Origin,
) {
    let mut recent = phases.iter().rev().take(SHARING_REACH);
    let chain = match recent.find(|earlier| *earlier.chain == chain) {
        Some(earlier) => earlier.chain.clone(),
        None => Arc::from(chain),
    };
    let table_len = if phase.table_reused {
        0
    } else {
        phase.table.len()
    };

    phases.push(PhaseStats {
        chain,
        recompressed_by: origin.recompressed_by,
        offset: origin.offset,
        block_offset: origin.block_offset,
        block_bytes: origin.block_bytes,
        raw_bytes: node.len as u64,
        header_bytes: phase.header_len.into(),
        table_bytes: table_len as u64,
        payload_bytes: phase.payload.len() as u64,
    });
}
