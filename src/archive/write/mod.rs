//! Packing members into batches.

mod batch;
mod contents;
mod options;
mod output;
mod sharing;

use std::io::{Read, Write};
use std::sync::Arc;

use batch::Batch;
pub use contents::Contents;
use options::Settings;
pub use options::WriteOptions;
use output::Output;
pub use sharing::Loaded;
use sharing::Pieces;

use super::Pool;
use crate::error::At;
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// Writes an archive in one pass. Without [`finish`](Self::finish), it is left cut short.
///
/// The same members and options give the same bytes on any machine.
pub struct Writer<W: Write> {
    settings: Arc<Settings>,
    output: Output<W>,
    batch: Batch,
    pieces: Pieces,
    buffer: Vec<u8>,
    /// A member was begun and not ended, so the archive can no longer be made whole.
    broken: bool,
}

impl<W: Write> Writer<W> {
    /// Starts an archive in `out`.
    pub fn new(out: W, options: WriteOptions) -> Result<Self> {
        Self::within(out, options, None)
    }

    /// Starts an archive whose coding takes no more than about `memory`.
    pub(crate) fn within(out: W, options: WriteOptions, memory: Option<u64>) -> Result<Self> {
        let settings = Arc::new(options.settle(memory)?);
        let (batch, pieces, buffer) = Default::default();
        Ok(Self {
            output: Output::new(out, settings.clone())?,
            settings,
            batch,
            pieces,
            buffer,
            broken: false,
        })
    }

    /// Adds a member. A file's `contents` are read to their end; those of other kinds are ignored.
    ///
    /// After a failure to read or write, the writer refuses to go on.
    pub fn add(&mut self, member: &Member, contents: impl Read) -> Result<()> {
        let mut open = self.begin(member.clone())?;
        if member.kind == MemberKind::File {
            open.read_from(contents)?;
        }
        open.end()
    }

    /// Ends the archive, flushes it, and returns what it was written to.
    pub fn finish(self) -> Result<W> {
        self.finish_with_len().map(|(out, _)| out)
    }

    pub(crate) fn finish_with_len(mut self) -> Result<(W, u64)> {
        self.check_whole()?;
        self.flush_batch()?;
        self.output.finish()
    }

    pub(crate) fn pool(&self) -> Arc<Pool> {
        self.output.pool.clone()
    }

    pub(crate) fn piece_size(&self) -> usize {
        self.settings.piece_size
    }

    pub(crate) fn begin(&mut self, member: Member) -> Result<Contents<'_, W>> {
        self.check_whole()?;
        member.check().at(Escaped(&member.path))?;
        self.broken = true;
        if !self.batch.has_room_for_members(self.settings.solid) {
            self.flush_batch()?;
        }
        Ok(Contents::new(self, member))
    }

    fn check_whole(&self) -> Result<()> {
        if self.broken {
            Err(Error::invalid("the archive is incomplete after an earlier failure"))
        } else {
            Ok(())
        }
    }

    fn flush_batch(&mut self) -> Result<()> {
        if self.batch.catalog.entries.is_empty() {
            return Ok(());
        }
        let next = self.batch.successor();
        self.output.submit(std::mem::replace(&mut self.batch, next))
    }
}
