//! The figures that are counted.

use std::ops::Range;
use std::sync::Arc;

/// Every byte of an archive, counted once:
/// `archive_bytes` is `container_bytes` plus each block's `header_bytes` and each of its phases'
/// `header_bytes`, `table_bytes` and `payload_bytes`.
///
/// So is every byte of its files: `raw_bytes` is `hole_bytes` plus each block's `raw_bytes` and
/// `repeat_bytes`, less its `unused_bytes`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The length of the archive.
    pub archive_bytes: u64,
    /// The sizes of all files together.
    pub raw_bytes: u64,
    /// The part of the files that is holes, which take no room.
    pub hole_bytes: u64,
    /// All that lies outside the blocks' bodies.
    pub container_bytes: u64,
    /// The part of the container that is SHA-256s and CRCs.
    pub checksum_bytes: u64,
    /// The part of the container that is names and the other fields of members.
    pub name_bytes: u64,
    /// The part of the container that is parity.
    pub parity_bytes: u64,
    /// The part of the container that encryption adds: keys, manifests and each record's seal.
    pub encryption_bytes: u64,
    /// The part of the blocks and of the catalog that only earlier snapshots need.
    pub earlier_snapshot_bytes: u64,
    /// The blocks, in order.
    pub blocks: Vec<BlockStats>,
    /// The members, in order.
    pub members: Vec<MemberStats>,
}

/// What one member costs. Where members lie in one phase, its bytes count as costing the same, so
/// each share is an estimate. Bytes that several members have are charged to the first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemberStats {
    /// Its place in [`Archive::members`](crate::Archive::members).
    pub index: usize,
    /// Its `catalog_bytes`, and the `stored_bytes` of its `shares`.
    pub stored_bytes: u64,
    /// Its share of the names, the other fields and the SHA-256s.
    pub catalog_bytes: u64,
    /// Its bytes that repeat those of an earlier member, or its own.
    pub repeat_bytes: u64,
    /// What those would have taken if they were stored again.
    pub saved_bytes: u64,
    /// Where its other bytes are.
    pub shares: Vec<MemberShare>,
}

/// A member's share of some phases that hold their bytes together.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemberShare {
    /// The block's place in [`Stats::blocks`].
    pub block: usize,
    /// The phases' places in [`BlockStats::phases`].
    pub phases: Range<usize>,
    /// How many of the member's bytes they hold.
    pub block_bytes: u64,
    /// What those take, with their part of the block's header.
    pub stored_bytes: u64,
}

impl Stats {
    /// The bytes of the archive that none of the [`members`](Self::members) owns: parity,
    /// encryption, framing, and what earlier snapshots and any other members take.
    pub fn unowned_bytes(&self) -> u64 {
        let owned: u64 = self.members.iter().map(|member| member.stored_bytes).sum();
        self.archive_bytes.saturating_sub(owned)
    }

    /// What the member at `index` of the archive costs, if these stats cover it.
    pub fn member(&self, index: usize) -> Option<&MemberStats> {
        self.members.get(self.place_of(index)?)
    }

    pub(super) fn place_of(&self, index: usize) -> Option<usize> {
        // Without a selection, each member's place is its index.
        if self.members.get(index).is_some_and(|at| at.index == index) {
            return Some(index);
        }
        let place = self
            .members
            .binary_search_by_key(&index, |member| member.index);
        place.ok()
    }

    /// The phases that `share` is a share of.
    pub(crate) fn phases_of(&self, share: &MemberShare) -> &[PhaseStats] {
        &self.blocks[share.block].phases[share.phases.clone()]
    }
}

/// One block of an archive.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockStats {
    /// Its place in the archive, from 0.
    pub number: u64,
    /// Its length when decoded.
    pub raw_bytes: u64,
    /// The bytes of files that repeat bytes of this block, and take no room of their own.
    pub repeat_bytes: u64,
    /// Its bytes that no file of this snapshot has, since only earlier snapshots did.
    pub unused_bytes: u64,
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
    /// The outermost transform in its chain that undoes another format's compression, if this build
    /// knows one there.
    pub recompressed_by: Option<&'static str>,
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

impl PhaseStats {
    pub(crate) const fn overhead_bytes(&self) -> u64 {
        self.header_bytes + self.table_bytes
    }

    pub(crate) const fn stored_bytes(&self) -> u64 {
        self.overhead_bytes() + self.payload_bytes
    }
}

impl BlockStats {
    pub(crate) fn stored_bytes(&self) -> u64 {
        let phase_bytes: u64 = self.phases.iter().map(PhaseStats::stored_bytes).sum();
        self.header_bytes + phase_bytes
    }
}
