//! The blocks that a pipe has passed and may need again.
//!
//! They are kept as they came, still coded, so they never take more room than the archive does.
//! Most are never needed again, so a lack of room is an error only when one is.

use std::collections::{HashMap, VecDeque};

use super::block::CodedBlock;
use super::spill::Spill;
use crate::context::Scratch;
use crate::format::BlockId;
use crate::format::record::Tag;
use crate::text::Size;
use crate::{Error, Result};

/// What an entry takes beside its block's body.
const ENTRY_OVERHEAD: u64 = 128;

struct Spilled {
    tag: Tag,
    decoded_len: Option<u32>,
    offset: u64,
    len: usize,
}

/// Keeps the newest blocks in memory up to a budget. Older ones go to scratch room if they are
/// shareable, and are forgotten if not.
pub struct PassedBlocks {
    budget: u64,
    used: u64,
    /// By rising number, each with whether it is shareable.
    in_memory: VecDeque<(CodedBlock, bool)>,
    /// For a shareable block that was damaged, the cause.
    spilled: HashMap<BlockId, Result<Spilled>>,
    spill: Spill,
    /// The bytes that were to go there.
    needed_room: u64,
    /// Why scratch room was given up, with all that was in it.
    failure: Option<Error>,
}

impl PassedBlocks {
    pub fn new(budget: u64, scratch: Scratch) -> Self {
        Self {
            budget,
            used: 0,
            in_memory: VecDeque::new(),
            spilled: HashMap::new(),
            spill: Spill::new(scratch),
            needed_room: 0,
            failure: None,
        }
    }

    pub fn keep(&mut self, block: CodedBlock, shareable: bool) {
        self.used += block.body_len() + ENTRY_OVERHEAD;
        self.in_memory.push_back((block, shareable));

        while self.used > self.budget
            && let Some((oldest, shareable)) = self.in_memory.pop_front()
        {
            self.used -= oldest.body_len() + ENTRY_OVERHEAD;
            self.needed_room += if shareable { oldest.body_len() } else { 0 };
            if shareable
                && self.failure.is_none()
                && let Err(error) = self.spill(oldest)
            {
                self.failure = Some(error);
                self.spilled.clear();
                self.spill.clear();
            }
        }
    }

    fn spill(&mut self, block: CodedBlock) -> Result<()> {
        let spilled = match block.record {
            Ok((tag, body)) => Ok(Spilled {
                tag,
                decoded_len: block.len,
                offset: self.spill.append(&body)?,
                len: body.len(),
            }),
            Err(cause) => Err(cause),
        };
        self.spilled.insert(block.id, spilled);
        Ok(())
    }

    /// Fails if there was no room for it.
    pub fn get(&self, id: BlockId) -> Result<CodedBlock> {
        if let Ok(index) = self
            .in_memory
            .binary_search_by_key(&id, |(block, _)| block.id)
        {
            return Ok(self.in_memory[index].0.clone());
        }
        if let Some(failure) = &self.failure {
            return Err(failure.clone().advise(format_args!(
                "so far the pipe needs {}, and a file would need none",
                Size(self.needed_room)
            )));
        }
        Ok(match self.spilled.get(&id) {
            Some(Ok(spilled)) => CodedBlock {
                id,
                len: spilled.decoded_len,
                record: self
                    .spill
                    .read(spilled.offset, spilled.len)
                    .map(|body| (spilled.tag, body)),
            },
            Some(Err(cause)) => CodedBlock::lost(id, cause.clone()),
            None => CodedBlock::lost(
                id,
                Error::damaged(format!("shares bytes of {id} that are not there")),
            ),
        })
    }

    pub fn has(&self, id: BlockId) -> bool {
        self.spilled.contains_key(&id)
            || self
                .in_memory
                .binary_search_by_key(&id, |(block, _)| block.id)
                .is_ok()
    }
}
