//! Coding a block whose bytes and number have been decided elsewhere, as they are for a prune.

use std::sync::Arc;

use bytes::Bytes;

use super::batch::{BlockEffort, code_block};
use super::blocks::FillingBlock;
use super::options::WriteOptions;
use super::settings::WriteSettings;
use crate::Result;
use crate::context::Context;
use crate::format::BlockId;
use crate::plan::{Allowance, Pace, Scanner};
use crate::records::Protection;

/// Jobs on the pool share it.
#[derive(Clone)]
pub struct Recoder(Arc<WriteSettings>);

impl Recoder {
    /// Also returns a context with as many threads as the memory in `options` allows.
    pub fn new(options: WriteOptions) -> Result<(Self, Context)> {
        let (mut settings, context) = WriteSettings::new(options)?;
        // No SHA-256 vouches for a part of a file, and the old block is about to be deleted.
        settings.verify = true;
        Ok((Self(Arc::new(settings)), context))
    }

    pub fn protection(&self) -> &Protection {
        &self.0.protection
    }

    /// The record of the block that is `parts` end to end. Each is taken for a member's bytes.
    pub fn code(&self, id: BlockId, parts: &[Bytes]) -> Result<Vec<u8>> {
        let settings = &*self.0;
        let plan = settings.default_plan();
        let claimers = settings.plans[plan].claimers();
        let mut block = FillingBlock {
            plan,
            bytes: Vec::with_capacity(parts.iter().map(Bytes::len).sum()),
            joins: Vec::new(),
            scanner: Scanner::new(settings.expansion, settings.expansion.max_total_len()),
        };
        for part in parts {
            block
                .joins
                .extend(Some(block.bytes.len()).filter(|&offset| offset > 0));
            block.bytes.extend_from_slice(part);
            block.scanner.end_member(claimers, &block.bytes);
        }
        let effort = BlockEffort {
            pace: Pace::default(),
            allowance: Allowance::ROUTINE,
        };
        code_block(block, id, settings, effort, &mut Vec::new())
    }
}
