//! Where members go when an archive is read.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;

use crate::archive::Monitor;
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// A sink's own name for a member that it can read back.
#[derive(Clone, Copy, Debug)]
pub struct Bookmark(pub usize);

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

    /// Promises to read the current member back, which saves the reader of a pipe keeping a copy.
    fn bookmark(&mut self) -> Option<Bookmark> {
        None
    }

    fn read_back(&mut self, _bookmark: Bookmark, _offset: u64, _len: usize) -> Result<Bytes> {
        Err(Error::invalid("nothing was bookmarked"))
    }
}

/// Keeps nothing, and reports every damaged member.
pub struct Verifier {
    monitor: Arc<dyn Monitor>,
    pub failed: usize,
    /// The names whose latest member is damaged, which costs their hard links too.
    lost: HashSet<Vec<u8>>,
}

impl Verifier {
    pub fn new(monitor: Arc<dyn Monitor>) -> Self {
        Self { monitor, failed: 0, lost: HashSet::new() }
    }
}

impl Sink for Verifier {
    fn begin(&mut self, member: &Member) -> Result<()> {
        match &member.kind {
            MemberKind::HardLink(file) if self.lost.contains(file) => self.damaged(
                member,
                Error::damaged(format!("is a hard link to {}, which is lost", Escaped(file))),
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
}

/// Writes each member's contents to what `open` returns for it, and stops at the first damage.
pub struct Writers<F, W> {
    pub open: F,
    pub current: Option<W>,
}

impl<F: FnMut(&Member) -> std::io::Result<W>, W: std::io::Write> Sink for Writers<F, W> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        self.current = Some((self.open)(member)?);
        Ok(())
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        Ok(self.current.iter_mut().try_for_each(|out| out.write_all(&bytes))?)
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        crate::archive::zeros(len).try_for_each(|zeros| self.data(Bytes::from_static(zeros)))
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        Ok(self.current.take().map_or(Ok(()), |mut out| out.flush())?)
    }
}

/// Writes the contents of all members end to end.
pub struct Joined<W> {
    pub out: W,
    /// Who to tell of damage before going on with zeros. Without it, damage stops the run.
    pub salvage: Option<Arc<dyn Monitor>>,
}

impl<W: std::io::Write> Sink for Joined<W> {
    fn begin(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        Ok(self.out.write_all(&bytes)?)
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        Ok(crate::archive::zeros(len).try_for_each(|zeros| self.out.write_all(zeros))?)
    }

    fn damaged(&mut self, member: &Member, cause: Error) -> Result<()> {
        let cause = cause.at(Escaped(&member.path));
        self.salvage.as_ref().map(|monitor| monitor.fail(cause.clone())).ok_or(cause)
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }
}
