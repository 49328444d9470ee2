//! Checking a file once, however many members have it.
//!
//! A **copy** has the same extents and checksum as an earlier member, its **original**. So it is
//! whole exactly if that one is.

use std::collections::HashMap;

use bytes::Bytes;

use super::sink::Sink;
use crate::catalog::MemberRef;
use crate::context::Context;
use crate::{Error, Member, Result};

/// Takes the originals, and passes on every member in order, without contents.
pub struct CopyReplayer<'s, 'a> {
    members: &'s [MemberRef<'a>],
    /// For each member, the index of its original, or its own.
    original_of: Vec<usize>,
    /// The index of the member that the sink is being given, or is to get next.
    current: usize,
    damage: HashMap<usize, Error>,
    context: &'s Context,
    sink: &'s mut dyn Sink,
}

impl<'s, 'a> CopyReplayer<'s, 'a> {
    pub fn new(members: &'s [MemberRef<'a>], context: &'s Context, sink: &'s mut dyn Sink) -> Self {
        let mut by_digest = HashMap::<_, usize, foldhash::fast::RandomState>::default();
        let mut original_of = Vec::from_iter(0..members.len());
        for (index, member) in members.iter().enumerate() {
            let Some(digest) = &member.sha256 else {
                continue;
            };
            let original = by_digest.entry(digest).or_insert(index);
            // The same contents may have been stored again, in the place of damaged ones.
            if members[*original].extents != member.extents {
                *original = index;
            }
            original_of[index] = *original;
        }
        Self {
            members,
            original_of,
            current: 0,
            damage: HashMap::new(),
            context,
            sink,
        }
    }

    /// The members that have to be read.
    pub fn originals(&self) -> Vec<MemberRef<'a>> {
        let indices = (0..self.members.len()).filter(|&index| self.original_of[index] == index);
        indices.map(|index| self.members[index].clone()).collect()
    }

    /// Passes on the copies up to the next original, or to the end.
    pub fn replay_copies(&mut self) -> Result<()> {
        while let Some(&original) = self.original_of.get(self.current)
            && original != self.current
        {
            let copy = &*self.members[self.current];
            self.context.check_cancelled()?;
            self.sink.begin(copy)?;
            if let Some(cause) = self.damage.get(&original) {
                self.sink.damaged(copy, cause.clone())?;
            }
            self.context.monitor.advance(copy.size);
            self.context.monitor.member(copy);
            self.end(copy)?;
        }
        Ok(())
    }
}

impl Sink for CopyReplayer<'_, '_> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        self.replay_copies()?;
        self.sink.begin(member)
    }

    fn data(&mut self, _: Bytes) -> Result<()> {
        Ok(())
    }

    fn hole(&mut self, _: u64) -> Result<()> {
        Ok(())
    }

    fn damaged(&mut self, member: &Member, cause: Error) -> Result<()> {
        self.damage.insert(self.current, cause.clone());
        self.sink.damaged(member, cause)
    }

    fn end(&mut self, member: &Member) -> Result<()> {
        self.current += 1;
        self.sink.end(member)
    }
}
