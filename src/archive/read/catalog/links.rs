//! What a hard link becomes when only some members are wanted, or when links cannot be made.

use std::collections::HashMap;
use std::ops::Deref;
use std::rc::Rc;

use super::members::MemberTable;
use crate::{Member, MemberKind, Result};

/// What a sink gets for a hard link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Links {
    /// A link, unless its file is not wanted: then the first such link stands in for the file.
    Linked,
    /// A copy of its file.
    Copied,
}

/// A member as a sink is to get it.
#[derive(Clone)]
pub enum MemberRef<'a> {
    /// Just as the catalog has it.
    Borrowed(&'a Member),
    /// A rewritten hard link, or a member from a pipe, whose catalog is still growing.
    Owned(Rc<Member>),
}

impl Deref for MemberRef<'_> {
    type Target = Member;

    fn deref(&self) -> &Member {
        match self {
            Self::Borrowed(member) => member,
            Self::Owned(member) => member,
        }
    }
}

impl MemberTable {
    /// The file that the hard link at `index` names, under the link's own name.
    pub fn link_as_copy(&self, index: usize) -> Option<Member> {
        let mut copy = self.all()[self.link_target(index)?].clone();
        copy.path.clone_from(&self.all()[index].path);
        Some(copy)
    }

    /// The hard link at `index` for a sink that has replayed every snapshot before it, if the name
    /// that it gives is gone by then: a link to another name of its file, or else a copy.
    pub fn link_past_removal(&self, index: usize) -> Option<Member> {
        let stand_in = self.stand_in(index)?;
        if stand_in == index {
            return self.link_as_copy(index);
        }
        Some(Member {
            kind: MemberKind::HardLink(self.all()[stand_in].path.clone()),
            ..self.all()[index].clone()
        })
    }

    /// The members at `indices`, which rise, with their hard links made right for that choice.
    ///
    /// Copies take memory, so `afford` is told their running total and may refuse.
    pub fn choose(
        &self,
        indices: &[usize],
        links: Links,
        afford: impl Fn(u64) -> Result<()>,
    ) -> Result<Vec<MemberRef<'_>>> {
        let members = self.all();
        let mut chosen = Vec::with_capacity(indices.len());
        let mut stand_ins = HashMap::new();
        let mut memory = 0;

        for &index in indices {
            let member = &members[index];
            let Some(file) = self.link_target(index) else {
                chosen.push(MemberRef::Borrowed(member));
                continue;
            };
            let holder = match indices.binary_search(&file) {
                Ok(_) => file,
                Err(_) => *stand_ins.entry(file).or_insert(index),
            };
            let rewritten = if links == Links::Copied || holder == index {
                memory +=
                    (size_of_val(&members[file].extents[..]) + members[file].text_len()) as u64;
                afford(memory)?;
                self.link_as_copy(index)
            } else if member.kind.target() != Some(&members[holder].path) {
                let kind = MemberKind::HardLink(members[holder].path.clone());
                Some(Member {
                    kind,
                    ..member.clone()
                })
            } else {
                None
            };
            chosen.push(match rewritten {
                Some(member) => MemberRef::Owned(Rc::new(member)),
                None => MemberRef::Borrowed(member),
            });
        }
        Ok(chosen)
    }

    /// A table of the members of snapshot `number` alone. A hard link whose file was replaced or
    /// removed keeps the contents.
    pub fn of_snapshot(&self, number: u64, afford: impl Fn(u64) -> Result<()>) -> Result<Self> {
        let mut table = Self::default();
        for (number, member) in
            (0..).zip(self.choose(&self.in_snapshot(number), Links::Linked, &afford)?)
        {
            table.push(number, Member::clone(&member));
            afford(table.memory())?;
        }
        Ok(table)
    }
}
