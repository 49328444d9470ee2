//! Where members go when an archive is read.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;

use crate::archive::monitor::Monitor;
use crate::archive::zeros::zeros;
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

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
pub fn later_snapshot_in_pipe() -> Error {
    Error::invalid("holds more than one snapshot, and a pipe cannot go back")
        .advise("read it from a file, or ask for --snapshot 1")
}

/// Keeps nothing, and reports every damaged member.
pub struct Verifier {
    monitor: Arc<dyn Monitor>,
    /// How many members it was given, and how many of those were damaged.
    pub seen: usize,
    pub failed: usize,
    /// The names whose latest member is damaged, which costs their hard links too.
    lost: HashSet<Vec<u8>>,
}

impl Verifier {
    pub fn new(monitor: Arc<dyn Monitor>) -> Self {
        Self {
            monitor,
            seen: 0,
            failed: 0,
            lost: HashSet::new(),
        }
    }
}

impl Sink for Verifier {
    fn begin(&mut self, member: &Member) -> Result<()> {
        self.seen += 1;
        match &member.kind {
            MemberKind::HardLink(file) if self.lost.contains(file) => self.damaged(
                member,
                Error::damaged(format!(
                    "is a hard link to {}, which is lost",
                    Escaped(file)
                )),
            ),
            _ => {
                self.lost.remove(&member.path);
                Ok(())
            }
        }
    }

    fn data(&mut self, _: Bytes) -> Result<()> {
        Ok(())
    }

    fn hole(&mut self, _: u64) -> Result<()> {
        Ok(())
    }

    fn damaged(&mut self, member: &Member, cause: Error) -> Result<()> {
        self.failed += 1;
        self.lost.insert(member.path.clone());
        self.monitor.fail(cause.at(Escaped(&member.path)));
        Ok(())
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }

    fn next_snapshot(&mut self) -> Result<()> {
        Ok(())
    }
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

    fn end(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }
}
