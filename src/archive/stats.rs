//! Where an archive's bytes went.

use std::sync::Arc;

use crate::format::BlockId;
use crate::format::block::{Body, Node};
use crate::{Member, MemberKind};

/// Every byte of an archive, counted once:
/// `archive_bytes` is `container_bytes` plus each block's `header_bytes` and each of its phases'
/// `header_bytes`, `table_bytes` and `payload_bytes`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The length of the archive.
    pub archive_bytes: u64,
    /// The sizes of all files together.
    pub raw_bytes: u64,
    /// All that lies outside the blocks' bodies.
    pub container_bytes: u64,
    /// The part of the container that is SHA-256s and CRCs.
    pub checksum_bytes: u64,
    /// The part of the container that is names and the other fields of members.
    pub name_bytes: u64,
    /// The blocks, in order.
    pub blocks: Vec<BlockStats>,
}

/// One block of an archive.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockStats {
    /// Its place in the archive, from 0.
    pub number: u64,
    /// Its length when decoded.
    pub raw_bytes: u64,
    /// Its filters' names, its splits with their routes, and its transforms' parameters.
    pub header_bytes: u64,
    /// Its phases, in stored order.
    pub phases: Vec<PhaseStats>,
}

/// One phase of a block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PhaseStats {
    /// The filters from the block's root to its coder, joined by `+`.
    pub chain: Arc<str>,
    /// Where its first stretch starts in the stream that was split.
    pub offset: u64,
    /// Where in the block the bytes that it comes from start. The phases under one transform share it.
    pub block_offset: u64,
    /// How many of the block's bytes it stands for: below a transform, its share of that transform's input.
    pub block_bytes: u64,
    /// The bytes that its coder was given.
    pub raw_bytes: u64,
    /// Its node's framing.
    pub header_bytes: u64,
    /// Its table, or 0 if it reuses an earlier one.
    pub table_bytes: u64,
    /// Its coded bytes.
    pub payload_bytes: u64,
}

impl Stats {
    pub(super) fn of_container(
        archive_bytes: u64,
        members: &[Member],
        catalog_bytes: u64,
        records: u64,
    ) -> Self {
        let files = || members.iter().filter(|member| member.kind == MemberKind::File);
        let digests = 32 * files().count() as u64;
        Self {
            archive_bytes,
            raw_bytes: files().fold(0, |sum, member| sum.saturating_add(member.size)),
            container_bytes: archive_bytes,
            // The header and the footer have a CRC too.
            checksum_bytes: digests + 4 * (records + 2),
            name_bytes: catalog_bytes.saturating_sub(digests),
            blocks: Vec::new(),
        }
    }

    pub(super) fn add_block(&mut self, block: BlockStats) {
        self.container_bytes -= block.stored_bytes();
        self.blocks.push(block);
    }
}

impl PhaseStats {
    pub(crate) const fn overhead_bytes(&self) -> u64 {
        self.header_bytes + self.table_bytes
    }

    pub(crate) const fn stored_bytes(&self) -> u64 {
        self.overhead_bytes() + self.payload_bytes
    }
}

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
}

impl BlockStats {
    /// The stats of a parsed block, whose body takes `body_bytes`.
    pub(crate) fn new(id: BlockId, root: &Node<'_>, body_bytes: u64) -> Self {
        let raw_bytes = root.len as u64;
        let mut block = Self { number: id.0, raw_bytes, ..Self::default() };
        block.add_phases(
            root,
            "",
            Origin { offset: 0, block_offset: 0, block_bytes: raw_bytes, contiguous: true, in_block: true },
        );
        block.header_bytes = body_bytes - block.stored_bytes();
        block
    }

    pub(crate) fn stored_bytes(&self) -> u64 {
        self.header_bytes + self.phases.iter().map(PhaseStats::stored_bytes).sum::<u64>()
    }

    fn add_phases(&mut self, node: &Node<'_>, above: &str, origin: Origin) {
        let chain = [above, if above.is_empty() { "" } else { "+" }, node.filter.name].concat();
        let (children, starts): (Vec<&Node<'_>>, _) = match &node.body {
            Body::Coder(phase) => {
                let known = self.phases.iter().rev().take(8).find(|earlier| *earlier.chain == chain);
                return self.phases.push(PhaseStats {
                    chain: known.map_or_else(|| chain.into(), |earlier| earlier.chain.clone()),
                    offset: origin.offset,
                    block_offset: origin.block_offset,
                    block_bytes: origin.block_bytes,
                    raw_bytes: node.len as u64,
                    header_bytes: phase.header_len.into(),
                    table_bytes: if phase.table_reused { 0 } else { phase.table.len() as u64 },
                    payload_bytes: phase.payload.len() as u64,
                });
            }
            Body::Transform { .. } => (node.below().collect(), None),
            Body::Split { children, routing } => {
                (children.iter().collect(), routing.as_ref().map(|routing| &routing.starts))
            }
        };
        let (total, mut before) = (children.iter().map(|child| child.len as u64).sum::<u64>(), 0);
        let share = |len: u64| (u128::from(origin.block_bytes) * u128::from(len) / u128::from(total)) as u64;
        for (index, child) in children.into_iter().enumerate() {
            let block_bytes = share(before + child.len as u64) - share(before);
            let start = starts.map_or(before, |starts| starts[index] as u64);
            let below = match node.body {
                Body::Split { .. } => Origin {
                    offset: start + if origin.contiguous { origin.offset } else { 0 },
                    block_offset: origin.block_offset + if origin.in_block { start } else { 0 },
                    block_bytes,
                    contiguous: starts.is_none(),
                    in_block: origin.in_block && starts.is_none(),
                },
                _ => Origin { block_bytes, contiguous: false, in_block: false, ..origin },
            };
            self.add_phases(child, &chain, below);
            before += child.len as u64;
        }
    }
}
