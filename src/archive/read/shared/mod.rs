//! Reading any member at any place, from several threads at once, as a mount does.
//!
//! Such a reader cannot know what will be asked next, so it keeps recent blocks in a cache. But it
//! can guess: a program that reads everything goes through the members in a known order. [`plan`]
//! finds which blocks to decode ahead of that program, and which spans it would need after their
//! block has left the cache. With those kept, it costs each block one decoding, as extraction does.

mod blocks;
mod checksum;
mod plan;
mod read_ahead;
#[cfg(test)]
mod tests;

use std::io::{Read, Seek};
use std::sync::{Arc, Mutex};

use blocks::SharedBlocks;
use bytes::Bytes;
use checksum::Checksum;
use plan::AccessPlan;
use read_ahead::ReadAhead;

use super::member_reader::ExtentMap;
use super::store::BlockCache;
use crate::archive::{Pool, lock};
use crate::format::BlockId;
use crate::format::member::Span;
use crate::{Error, Member, Reader, Result};

/// The most memory for late spans before they go to a temporary file.
const KEPT_MEMORY: u64 = 32 << 20;

/// A member is known by its index in the snapshot, which for a hard link must be that of its file.
pub struct SharedReader<R> {
    members: Vec<(ExtentMap, Mutex<Checksum>)>,
    blocks: Arc<SharedBlocks<R>>,
    read_ahead: Arc<Mutex<ReadAhead>>,
    pool: Arc<Pool>,
}

impl<R: Read + Seek + Send + 'static> SharedReader<R> {
    /// `order` holds the indices of the members as a program that reads them all would meet them.
    /// The caller itself takes `other_memory` bytes of the limit.
    pub fn new(mut reader: Reader<R>, order: &[usize], other_memory: u64) -> Result<Self> {
        let options = reader.options().clone();
        let kept_memory = options.memory_share(KEPT_MEMORY);
        let own_memory = reader.members().len() * size_of::<(ExtentMap, Mutex<Checksum>)>();
        let reserved = reader.catalog_memory() + own_memory as u64 + other_memory + kept_memory;
        options.check_memory(reserved)?;
        // One half is for the cache, and the other for the filters at work.
        let half = (options.max_memory - reserved) / 2;

        let members = reader.members();
        let extents = order.iter().flat_map(|&index| &members[index].extents);
        let held_bytes = |id: BlockId| {
            let coded = reader.records.block(id).map_or(0, |place| place.len);
            let decoded = reader.catalog.blocks.get(&id).map_or(0, |entry| entry.len);
            BlockCache::room_for(u64::from(coded) + u64::from(decoded))
        };
        let spans = extents.filter_map(|extent| extent.span());
        let plan = AccessPlan::new(spans, held_bytes, options.threads, half);

        let history = std::mem::take(&mut reader.catalog.members);
        let table = reader.snapshot_members.take().unwrap_or(history);
        let members = table.into_members().into_iter();
        reader.cache = BlockCache::new(plan.cache_bytes);

        Ok(Self {
            members: members
                .map(|member| (ExtentMap::new(member), Mutex::default()))
                .collect(),
            read_ahead: Arc::new(Mutex::new(ReadAhead::new(plan.runs.len(), plan.runs_ahead))),
            blocks: Arc::new(SharedBlocks::new(reader, plan, kept_memory, half)),
            pool: Pool::new(options.threads),
        })
    }

    pub fn extents(&self, index: usize) -> &ExtentMap {
        &self.members[index].0
    }

    pub fn member(&self, index: usize) -> &Member {
        &self.extents(index).member
    }

    /// Up to `len` bytes of a file from `offset` on. There are fewer only at its end.
    pub fn read(&self, index: usize, offset: u64, len: usize) -> Result<Bytes> {
        let (map, checksum) = &self.members[index];
        let end = offset.saturating_add(len as u64).min(map.member.size);
        let bytes_at = |offset| map.bytes_at(offset, |span| self.front(span));

        let mut pieces = Vec::new();
        let mut position = offset;
        while position < end {
            let mut piece = bytes_at(position)?;
            if piece.is_empty() {
                return Err(Error::damaged("its extents end before it does"));
            }
            piece.truncate((end - position) as usize);
            position += piece.len() as u64;
            pieces.push(piece);
        }
        lock(checksum).check(&map.member, offset..end, bytes_at)?;

        Ok(match &pieces[..] {
            [only] => only.clone(),
            _ => pieces.concat().into(),
        })
    }

    /// The bytes at the front of `span`: at least one, and perhaps not all.
    fn front(&self, span: Span) -> Result<Bytes> {
        if let Some(bytes) = self.blocks.kept_front(span) {
            return Ok(bytes);
        }
        self.read_ahead_of(span.block);
        self.blocks.decoded(span.block)?.slice(span)
    }

    fn read_ahead_of(&self, block: BlockId) {
        let Some(run) = self.blocks.plan.run_of(block) else {
            return;
        };

        let to_start = lock(&self.read_ahead).enter(run);
        for next in to_start {
            let blocks = self.blocks.clone();
            let read_ahead = self.read_ahead.clone();
            // Damage is reported to whoever reads the block, so nobody waits for this.
            drop(self.pool.long(move || {
                // A reader that got there first has decoded it itself, and may be far past it.
                if !lock(&read_ahead).was_entered(next) {
                    for &id in &blocks.plan.runs[next] {
                        blocks.decoded(id)?;
                    }
                }
                Ok(())
            }));
        }
    }
}
