//! Choosing the blocks that a prune codes again, and where their living bytes then lie.
//!
//! Coding takes many times as long as copying. So the blocks that are most dead go first, until nearly
//! all that was dead is freed.

use std::collections::{BTreeSet, HashMap};

use bytes::Bytes;

use super::borrowing::Borrowed;
use super::living::LivingBlock;
use crate::blocks::BlockSource;
use crate::format::BlockId;
use crate::format::block::{Body, CLAIMS_LABEL};
use crate::format::index::Place;
use crate::format::member::{Extent, Span};
use crate::plan::Level;
use crate::read::costs_of;
use crate::write::Recoder;
use crate::{Archive, Member, Result};

/// Blocks are coded again while more than this many hundredths of the dead bytes are left, if at least
/// this many hundredths of each are dead.
const LEFT_AT_MOST: u64 = 7;
const LEAST_DEAD: u64 = 10;
/// While there is time, that goes on down to these.
const LEFT_WITH_TIME: u64 = 2;
const LEAST_DEAD_WITH_TIME: u64 = 1;
/// There is time for this part of the work of coding the last snapshot, and for this much more.
const TIME_SHARE: u64 = 8;
const FREE_WORK: u64 = 256 << 10;
/// Decoding a byte is about this part of the work of coding it.
const DECODING_SHARE: u64 = 3;

/// Small remains are merged up to this length, or that of the longest block that they come from.
const LEAST_MERGED_LEN: u32 = 1 << 20;
/// The blocks that are merged have at most this length together, since one thread decodes them.
const MOST_MERGED_BLOCKS_LEN: u64 = 16 << 20;

/// Some blocks whose living bytes become one block, with the number of the first.
pub struct RecodedBlock(Vec<LivingBlock>);

impl RecodedBlock {
    pub fn id(&self) -> BlockId {
        self.0[0].id
    }

    pub fn len(&self) -> u32 {
        self.0.iter().map(LivingBlock::living_len).sum()
    }

    pub fn estimated_len(&self) -> u64 {
        self.0.iter().map(|block| block.living_bytes).sum()
    }

    /// Reads its blocks, and returns the work that makes the new record of them.
    pub fn job(
        &self,
        source: BlockSource<'_>,
        recoder: Recoder,
    ) -> Result<impl FnOnce() -> Result<Vec<u8>> + use<>> {
        let read = |block: &LivingBlock| {
            Ok((
                source.decodable(source.fetch(block.id).open())?,
                block.parts.clone(),
            ))
        };
        let blocks = self.0.iter().map(read).collect::<Result<Vec<_>>>()?;
        let id = self.id();
        Ok(move || {
            let mut parts = Vec::new();
            for (block, spans) in blocks {
                for span in spans {
                    // A slice would keep all its block in memory.
                    parts.push(Bytes::copy_from_slice(&block.slice(span)?));
                }
            }
            recoder.code(id, &parts)
        })
    }
}

pub struct Recodings {
    /// By rising number.
    pub recoded_blocks: Vec<RecodedBlock>,
    /// About the level at which their blocks were coded.
    pub level: u8,
    /// By the old block.
    new_places: HashMap<BlockId, NewPlace, foldhash::fast::RandomState>,
}

/// Where the living parts of a block go.
struct NewPlace {
    block: BlockId,
    /// The old and the new offset of each.
    offsets: Vec<(u32, u32)>,
}

impl Recodings {
    /// What these living `extents` become.
    pub fn moved(&self, extents: &[Extent]) -> Vec<Extent> {
        let moved = |span: Span| {
            let NewPlace { block, offsets } = self.new_places.get(&span.block)?;
            let after = offsets.partition_point(|&(start, _)| start <= span.offset);
            let (start, offset) = offsets[after.checked_sub(1)?];
            Some(Extent::Stored(Span {
                block: *block,
                offset: offset + (span.offset - start),
                len: span.len,
            }))
        };
        extents
            .iter()
            .map(|&extent| extent.span().and_then(moved).unwrap_or(extent))
            .collect()
    }
}

/// What to code again of the blocks that are `moved`, and the others.
pub fn choose(
    archive: &Archive,
    mut moved: Vec<LivingBlock>,
    borrowed: &Borrowed,
) -> Result<(Recodings, Vec<LivingBlock>)> {
    let opened = &*archive.opened;
    let coders = weigh(archive, &mut moved)?;
    let stored_len = |(_, place): &(_, Place)| place.end() - place.offset;
    let all_bytes: u64 = opened.records.table.blocks.iter().map(stored_len).sum();
    let borrowed_bytes: u64 = borrowed
        .rows
        .iter()
        .map(|row| row.place.end() - row.place.offset)
        .sum();
    let dead = (all_bytes - borrowed_bytes)
        .saturating_sub(moved.iter().map(|block| block.living_bytes).sum());

    let stored_size = |member: &Member| member.spans().map(|span| u64::from(span.len)).sum::<u64>();
    let tree_len = archive
        .members()
        .iter()
        .map(stored_size)
        .fold(0, u64::saturating_add);
    let mut time = tree_len / TIME_SHARE + FREE_WORK;
    let mut left: u64 = moved.iter().map(LivingBlock::dead_bytes).sum();
    let work_of = |block: &LivingBlock| {
        let living = u64::from(block.living_len());
        living + (living + u64::from(block.len)) / DECODING_SHARE
    };
    let gain_for_work = |block: &LivingBlock| block.dead_bytes() as f64 / work_of(block) as f64;
    moved.sort_by(|one, other| gain_for_work(other).total_cmp(&gain_for_work(one)));

    let (mut recoded, mut copied): (Vec<_>, Vec<_>) = moved.into_iter().partition(|block| {
        let is_worth = |most_left: u64, least_dead: u64| {
            100 * left > most_left * dead
                && 100 * block.dead_bytes() >= least_dead * block.stored_len()
        };
        let has_time = work_of(block) <= time;
        let is_recoded = is_worth(LEFT_AT_MOST, LEAST_DEAD)
            || (has_time && is_worth(LEFT_WITH_TIME, LEAST_DEAD_WITH_TIME));
        if is_recoded {
            left -= block.dead_bytes();
            time = time.saturating_sub(work_of(block));
        }
        is_recoded
    });
    recoded.sort_by_key(|block| block.id);
    copied.sort_by_key(|block| block.id);

    let lens = opened
        .records
        .table
        .blocks
        .iter()
        .filter_map(|&(id, _)| opened.blocks.decoded_len(id));
    let level = Level::likely(&coders, lens.max().unwrap_or(0) as usize).number();
    let recoded_blocks = merge(archive, recoded);
    let mut new_places = HashMap::default();
    for new in &recoded_blocks {
        let mut end = 0;
        for block in &new.0 {
            let offsets = block.parts.iter().map(|part| {
                end += part.len;
                (part.offset, end - part.len)
            });
            new_places.insert(
                block.id,
                NewPlace {
                    block: new.id(),
                    offsets: offsets.collect(),
                },
            );
        }
    }
    Ok((
        Recodings {
            recoded_blocks,
            level,
            new_places,
        },
        copied,
    ))
}

/// Reads the `blocks` that are partly dead, to learn what their living parts cost: a photo takes
/// more of a block than text of the same length. Returns the names of the filters that they use.
fn weigh(archive: &Archive, blocks: &mut [LivingBlock]) -> Result<BTreeSet<String>> {
    let source = archive.reading().blocks();
    let mut partly_dead = Vec::from_iter(
        blocks
            .iter_mut()
            .filter(|block| block.living_len() < block.len),
    );
    source.will_fetch(partly_dead.iter().map(|block| &block.id));
    let mut filters = BTreeSet::new();
    for block in &mut partly_dead {
        source.file.context.check_cancelled()?;
        let coded = source.fetch(block.id).open();
        let root = coded.parse()?;
        let mut has_claims = false;
        root.walk(&mut |node| match node.body {
            Body::Split { .. } => has_claims |= node.filter == CLAIMS_LABEL,
            _ if filters.contains(node.filter.name) => {}
            _ => drop(filters.insert(node.filter.name.to_owned())),
        });

        let costs = costs_of(&archive.opened, &root, coded.body_len());
        let cost_of = |part: &Span| {
            // A stream that goes on in another block cannot be recompressed without that.
            let is_at_an_end = part.offset == 0 || part.offset + part.len == block.len;
            if has_claims && is_at_an_end {
                return u64::from(part.len).min(2 * costs.cost(part.range()));
            }
            costs.cost(part.range())
        };
        let framing = block.stored_len().saturating_sub(coded.body_len());
        block.living_bytes = block
            .stored_len()
            .min(framing + block.parts.iter().map(cost_of).sum::<u64>());
    }
    Ok(filters)
}

fn merge(archive: &Archive, blocks: Vec<LivingBlock>) -> Vec<RecodedBlock> {
    let is_shareable = |id| archive.opened.blocks.sequence.is_shareable(id);
    let mut recoded_blocks: Vec<RecodedBlock> = Vec::new();
    // Of the last one: the living bytes, the length of its blocks, and its limit.
    let (mut len, mut decoded, mut most) = (0, 0, 0);
    for block in blocks {
        len += block.living_len();
        decoded += u64::from(block.len);
        most = block.len.max(most);
        let fits = len <= most && decoded <= MOST_MERGED_BLOCKS_LEN;
        match recoded_blocks.last_mut() {
            Some(last) if fits && is_shareable(last.id()) && is_shareable(block.id) => {
                last.0.push(block)
            }
            _ => {
                (len, decoded) = (block.living_len(), block.len.into());
                most = block.len.max(LEAST_MERGED_LEN);
                recoded_blocks.push(RecodedBlock(vec![block]));
            }
        }
    }
    recoded_blocks
}
