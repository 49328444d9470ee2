//! Handing members to a sink in order, checked.

use bytes::Bytes;

use super::checksum::{self, Checksum};
use super::driver::{Portion, portions};
use super::schedule::MemberPart;
use super::sink::Sink;
use crate::context::Context;
use crate::error::At;
use crate::format::limits;
use crate::format::member::{Digest, Extent, Span};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// How far the member that the sink is being given has got.
#[derive(Default)]
struct MemberProgress {
    checksum: Checksum,
    hole_bytes: u64,
    is_damaged: bool,
}

pub struct Delivery<'a> {
    context: &'a Context,
    pub sink: &'a mut dyn Sink,
    member: MemberProgress,
}

impl<'a> Delivery<'a> {
    pub fn new(context: &'a Context, sink: &'a mut dyn Sink) -> Self {
        Self {
            context,
            sink,
            member: MemberProgress::default(),
        }
    }

    /// Delivers `part`, with the bytes that `front` gives for its spans. `digest` is that of the
    /// whole member, where a worker has taken it already.
    pub fn deliver(
        &mut self,
        part: &MemberPart<'_>,
        digest: Option<Digest>,
        front: impl FnMut(Span) -> Result<Bytes>,
    ) -> Result<()> {
        let member = &*part.member;
        self.context.check_cancelled()?;
        if part.first {
            self.member = MemberProgress::default();
            self.sink.begin(member)?;
        }
        self.count_holes(part).at(Escaped(&member.path))?;
        // A member that is already known to be wrong is never handed on as if it were right.
        if let Some(digest) = digest {
            self.check_digest(member, digest)?;
        }

        for portion in portions(self.context, part.extents().iter().copied(), front) {
            let portion = portion?;
            // The sink goes first, so that it can be writing while this thread hashes.
            match &portion {
                Portion::Data(bytes) => self.sink.data(bytes.clone())?,
                Portion::Hole(len) => self.sink.hole(*len)?,
                Portion::Lost(len, cause) => self.report_loss(member, *len, cause.clone())?,
            }
            if digest.is_none() && !self.member.is_damaged {
                self.member.checksum.add(&portion);
            }
            self.context.monitor.advance(portion.len());
        }

        if part.last {
            if member.kind == MemberKind::File && digest.is_none() {
                let digest = self.member.checksum.finish();
                self.check_digest(member, digest)?;
            }
            self.context.monitor.member(member);
            self.sink.end(member)?;
        }
        Ok(())
    }

    /// Holes take no room and have to be hashed, so their length has a limit.
    fn count_holes(&mut self, part: &MemberPart<'_>) -> Result<()> {
        for extent in part.extents() {
            if let Extent::Hole(len) = *extent {
                let total = self.member.hole_bytes.saturating_add(len);
                self.member.hole_bytes = limits::HOLE_BYTES.check(total)?;
            }
        }
        Ok(())
    }

    fn check_digest(&mut self, member: &Member, digest: Digest) -> Result<()> {
        checksum::check(member, digest).or_else(|cause| self.report_loss(member, 0, cause))
    }

    /// Tells the sink of the member's first damage, and gives it a hole for the `len` lost bytes.
    fn report_loss(&mut self, member: &Member, len: u64, cause: Error) -> Result<()> {
        if !self.member.is_damaged {
            self.member.is_damaged = true;
            self.sink.damaged(member, cause)?;
        }
        self.sink.hole(len)
    }
}
