//! The blocks of a batch while they are filled, and the choice of where they end.
//!
//! Bytes are scanned for claims as they arrive, and a batch is measured by what its claims expand
//! to. It ends between two calls of [`Blocks::store`] or inside the bytes of one, never inside
//! earlier bytes: those have their extents already. Where no end is possible, it grows.

use super::settings::WriteSettings;
use crate::filter::Step;
use crate::format::limits;
use crate::plan::{Claimed, Expansion, Pause, Scanner};

/// How far a batch grows past the block size for a stretch that cannot pause, such as a photo.
const MAX_GROWTH: usize = 32 << 20;
/// A repeat of this length saves more than cutting a stream loses. It is also the most bytes of a
/// repeat, or of a stretch before it, that are searched for a stream.
const LONG_REPEAT: usize = 64 << 10;
/// The bytes after a repeat that are searched with it, so that a header across its end is seen.
const LOOK_AHEAD: usize = 64;
/// The bytes before a claim that may hold the header by which it was found.
const HEADER_REACH: usize = 256;

pub struct FillingBlock {
    pub plan: usize,
    pub bytes: Vec<u8>,
    /// The offsets at which one member ends and the next starts.
    pub joins: Vec<usize>,
    pub scanner: Scanner,
}

#[derive(Default)]
pub struct Blocks {
    blocks: Vec<FillingBlock>,
    /// The block of the last member, while more of that member may come.
    current: Option<usize>,
    raw_len: usize,
    /// What all the blocks gain in length when their claims are expanded.
    growth: usize,
    /// The stream in which the batch before this one ended.
    pause_before: Option<Pause>,
    /// The stream in which this batch ends.
    pause_after: Option<Pause>,
}

/// Where [`Blocks::store`] put the first `len` bytes, which may be none.
#[derive(Default)]
pub struct StoredPart {
    /// The block's place in the batch.
    pub block: usize,
    pub offset: usize,
    pub len: usize,
    /// The batch must take no more bytes.
    pub ends_batch: bool,
}

impl Blocks {
    /// The empty blocks of the next batch, which go on with the stream that these end in.
    pub fn successor(&mut self) -> Self {
        Self {
            pause_before: self.pause_after.take(),
            ..Self::default()
        }
    }

    pub const fn count(&self) -> usize {
        self.blocks.len()
    }

    /// The length of all the blocks with their claims expanded.
    pub const fn expanded_len(&self) -> usize {
        self.raw_len + self.growth
    }

    /// The blocks, with all their claims.
    pub fn finish(mut self, settings: &WriteSettings) -> Vec<FillingBlock> {
        self.end_member(settings);
        self.blocks
    }

    /// Whether `len` more bytes of the current member go into this batch.
    pub fn has_room_for(&self, settings: &WriteSettings, len: usize) -> bool {
        let raw_len = self.raw_len + len;
        if self
            .current_block()
            .is_some_and(FillingBlock::ends_in_stretch)
        {
            let grown_size = settings.block_size + MAX_GROWTH;
            return raw_len <= grown_size.min(limits::BLOCK_BYTES.most as usize);
        }
        raw_len <= settings.block_size
            && (self.growth == 0 || raw_len + self.growth <= settings.expansion.full_len())
    }

    /// Appends a member's `bytes`, or a first part of them, to a block of their `plan`.
    ///
    /// `starts_member` says that no bytes of the member have been stored in any batch. There are at
    /// most a block size of `bytes`, so an empty batch always takes some.
    pub fn store(
        &mut self,
        settings: &WriteSettings,
        plan: usize,
        bytes: &[u8],
        starts_member: bool,
    ) -> StoredPart {
        if starts_member {
            self.end_member(settings);
            self.pause_before = None;
        }
        if !self.has_room_for(settings, bytes.len()) {
            return StoredPart {
                ends_batch: true,
                ..StoredPart::default()
            };
        }

        let is_first_in_batch = self.current.is_none();
        let place = self
            .current
            .unwrap_or_else(|| self.block_for_member(settings, plan));
        let block = &mut self.blocks[place];
        let offset = block.bytes.len();
        let growth_elsewhere = self.growth - block.scanner.growth();
        let elsewhere = OtherBlocks {
            raw_len: self.raw_len - offset,
            expanded_len: self.raw_len - offset + growth_elsewhere,
        };
        block.bytes.extend_from_slice(bytes);

        let end = block.scan(settings, offset, elsewhere);
        self.current = Some(place);
        if let Some(end) = end {
            block.bytes.truncate(end);
            self.pause_after = block.scanner.take_pause();
            self.current = None;
        }

        let len = block.bytes.len() - offset;
        if is_first_in_batch && offset > 0 && len > 0 {
            block.joins.push(offset);
        }
        self.raw_len += len;
        self.growth = growth_elsewhere + block.scanner.growth();
        StoredPart {
            block: place,
            offset,
            len,
            ends_batch: end.is_some(),
        }
    }

    /// How much of a repeat can be left out of the blocks without cutting up a stream.
    ///
    /// The member's bytes before the repeat have been stored, if it has any. `ahead` is what follows
    /// them, and its first `len` bytes are the repeat. One that reaches the end of `ahead` is taken
    /// to go on.
    pub fn repeat_len_outside_streams(
        &self,
        settings: &WriteSettings,
        plan: usize,
        starts_member: bool,
        ahead: &[u8],
        len: usize,
    ) -> usize {
        let claimers = settings.plans[plan].claimers();
        if claimers.is_empty() {
            return len;
        }

        let mut before: &[u8] = &[];
        if !starts_member && len < LONG_REPEAT {
            if let Some(block) = self.current_block() {
                before = &block.bytes[block.scanner.undecided_start(block.bytes.len())..];
                // Even a repeat that reaches the stretch's end would cost the gain on its start.
                let start_outweighs = before.len() > (2 * len).clamp(HEADER_REACH, LONG_REPEAT);
                if block.scanner.is_paused() || start_outweighs {
                    return 0;
                }
            } else if self.pause_before.is_some() {
                return 0;
            }
        }
        if len == ahead.len() {
            return len;
        }

        let skipped = len.saturating_sub(LONG_REPEAT);
        let searched = [before, &ahead[skipped..ahead.len().min(len + LOOK_AHEAD)]].concat();
        let repeat_end = before.len() + len - skipped;
        let end = end_before_stream(claimers, settings.expansion, &searched, repeat_end);
        skipped + end.saturating_sub(before.len())
    }

    fn current_block(&self) -> Option<&FillingBlock> {
        Some(&self.blocks[self.current?])
    }

    /// Takes the last claims of the current member.
    fn end_member(&mut self, settings: &WriteSettings) {
        let Some(place) = self.current.take() else {
            return;
        };
        let block = &mut self.blocks[place];
        let claimers = settings.plans[block.plan].claimers();
        self.growth -= block.scanner.growth();
        block.scanner.end_member(claimers, &block.bytes);
        self.growth += block.scanner.growth();
    }

    /// The place of the block that a member's first bytes in this batch go to. It may be a new one.
    fn block_for_member(&mut self, settings: &WriteSettings, plan: usize) -> usize {
        if settings.solid
            && let Some(place) = self.blocks.iter().rposition(|block| block.plan == plan)
        {
            return place;
        }

        let expansion = settings.expansion;
        let mut scanner = Scanner::new(expansion, expansion.max_total_len());
        if let Some(pause) = self.pause_before.take() {
            scanner.resume(pause);
        }
        let will_fill = settings.solid && self.blocks.is_empty();
        self.blocks.push(FillingBlock {
            plan,
            bytes: Vec::with_capacity(if will_fill { settings.block_size } else { 0 }),
            joins: Vec::new(),
            scanner,
        });
        self.blocks.len() - 1
    }
}

/// What the other blocks of a batch hold.
#[derive(Clone, Copy)]
struct OtherBlocks {
    raw_len: usize,
    expanded_len: usize,
}

impl FillingBlock {
    fn ends_in_stretch(&self) -> bool {
        self.scanner.open_start().is_some()
    }

    /// Takes the claims in the bytes that were added at `offset`. Returns where the block ends, if
    /// it must: at or after `offset`, after a claim or before an open stretch, and never at 0.
    fn scan(
        &mut self,
        settings: &WriteSettings,
        offset: usize,
        elsewhere: OtherBlocks,
    ) -> Option<usize> {
        let claimers = settings.plans[self.plan].claimers();
        let scanner = &mut self.scanner;
        while scanner.take_next(claimers, &self.bytes, elsewhere.expanded_len) {
            let end = scanner.position();
            let expanded_len = elsewhere.expanded_len + end + scanner.growth();
            if expanded_len >= settings.expansion.full_len() && end >= offset {
                // At the end of the bytes, the member may end too. Its next bytes will find no room.
                let has_rest = end < self.bytes.len() || scanner.is_paused();
                return has_rest.then_some(end);
            }
        }

        // A block that is nearly full ends early, sooner than grow by a whole stretch.
        let nearly_full = settings.block_size - settings.block_size / 8;
        scanner
            .open_start()
            .filter(|&start| start >= offset.max(1) && elsewhere.raw_len + start >= nearly_full)
    }
}

/// The last offset up to `end` at which `bytes` can be cut without parting a stream from its header.
fn end_before_stream(claimers: &[Step], expansion: Expansion, bytes: &[u8], end: usize) -> usize {
    let mut scanner = Scanner::new(expansion, expansion.full_len());
    while scanner.take_next(claimers, bytes, 0) {}

    let mut previous_end = 0;
    for Claimed { claim, .. } in scanner.claims() {
        let range = claim.range();
        if range.end > end || claim.pause().is_some() {
            let header_start = range.start.saturating_sub(HEADER_REACH);
            return header_start.max(previous_end).min(end);
        }
        previous_end = range.end;
    }
    scanner.open_start().map_or(end, |start| start.min(end))
}
