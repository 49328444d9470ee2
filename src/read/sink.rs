//! Where members go when an archive is read.

use std::sync::Arc;

use bytes::Bytes;

use crate::context::Monitor;
use crate::error::Hint;
use crate::io::zeros;
use crate::text::Escaped;
use crate::{Error, Member, Result};

/// Takes members in order. Each gets `begin`, its contents in any number of calls, and `end`.
pub trait Sink {
    fn begin(&mut self, member: &Member) -> Result<()>;

    fn data(&mut self, bytes: Bytes) -> Result<()>;

    fn hole(&mut self, len: u64) -> Result<()>;

    /// The member will not be whole. If the sink goes on, the bytes that are lost come as holes.
    fn damaged(&mut self, member: &Member, cause: Error) -> Result<()> {
        Err(cause.at(Escaped(&member.path)))
    }

    /// Unless it was called damaged, the member has passed its checksum.
    fn end(&mut self, member: &Member) -> Result<()>;

    /// Whether a damaged parity record in a pipe is an error. It costs no member.
    fn checks_parity(&self) -> bool {
        true
    }

    /// The members come from a pipe, so a later snapshot may replace or remove any of them.
    fn expect_snapshots(&mut self) {}

    /// A pipe has reached another snapshot. Its members replace those given so far that have the
    /// same paths, so a sink that cannot take bytes back must fail.
    fn next_snapshot(&mut self) -> Result<()> {
        Err(later_snapshot_in_pipe())
    }

    /// The snapshot that a pipe has reached no longer holds the members with these paths.
    fn remove(&mut self, _paths: &[Vec<u8>]) -> Result<()> {
        Ok(())
    }
}

/// Why a stream cannot be made from a pipe that holds more than one snapshot.
fn later_snapshot_in_pipe() -> Error {
    Error::invalid("holds more than one snapshot, and a pipe cannot go back")
        .advise("read it from a file, or ask for ")
        .hint(Hint::FirstSnapshot)
}

/// Writes each member's contents to what `open` returns for it, and stops at the first damage.
pub struct Writers<F, W> {
    open: F,
    current: Option<W>,
}

impl<F, W> Writers<F, W> {
    pub const fn new(open: F) -> Self {
        Self {
            open,
            current: None,
        }
    }
}

impl<F: FnMut(&Member) -> std::io::Result<W>, W: std::io::Write> Sink for Writers<F, W> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        self.current = Some((self.open)(member)?);
        Ok(())
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        if let Some(out) = &mut self.current {
            out.write_all(&bytes)?;
        }
        Ok(())
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        zeros(len).try_for_each(|zeros| self.data(Bytes::from_static(zeros)))
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        if let Some(mut out) = self.current.take() {
            out.flush()?;
        }
        Ok(())
    }
}

/// Writes the contents of all members end to end.
pub struct Concatenator<W> {
    pub out: W,
    /// Who to tell of damage before going on with zeros. Without it, damage stops the run.
    pub salvage: Option<Arc<dyn Monitor>>,
}

impl<W: std::io::Write> Sink for Concatenator<W> {
    fn begin(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        Ok(self.out.write_all(&bytes)?)
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        Ok(zeros(len).try_for_each(|zeros| self.out.write_all(zeros))?)
    }

    fn damaged(&mut self, member: &Member, cause: Error) -> Result<()> {
        let cause = cause.at(Escaped(&member.path));
        let Some(monitor) = &self.salvage else {
            return Err(cause);
        };
        monitor.fail(cause);
        Ok(())
    }

    fn checks_parity(&self) -> bool {
        false
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }
}
