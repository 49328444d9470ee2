//! What a hard link becomes when only some members are wanted, or when links cannot be made.

use std::ops::Deref;
use std::rc::Rc;

use super::history::{History, IndexMap};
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

impl History {
    /// The file that the hard link at `index` names, under the link's own name.
    pub fn link_as_copy(&self, index: usize) -> Option<Member> {
        let mut copy = self[self.link_target(index)?].clone();
        copy.path.clone_from(&self[index].path);
        Some(copy)
    }

    /// The hard link at `index` for a sink that has replayed every snapshot before it, if the name
    /// that it gives is gone by then: a link to another name of its file, or else a copy.
    pub fn link_past_removal(&self, index: usize) -> Option<Member> {
        let survivor = self.surviving_name(index)?;
        if survivor == index {
            return self.link_as_copy(index);
        }
        Some(Member {
            kind: MemberKind::HardLink(self[survivor].path.clone()),
            ..self[index].clone()
        })
    }

    /// The members at `indices`, which rise, with their hard links made right for that choice.
    ///
    /// Copies take memory, so `check_memory` is told their running total and may refuse.
    pub fn choose(
        &self,
        indices: &[usize],
        links: Links,
        check_memory: impl Fn(u64) -> Result<()>,
    ) -> Result<Vec<MemberRef<'_>>> {
        let mut chosen = Vec::with_capacity(indices.len());
        let mut stand_ins = IndexMap::default();
        let mut memory = 0;

        for &index in indices {
            let is_chosen = |file| indices.binary_search(&file).is_ok();
            chosen.push(
                match self.rewritten_link(index, links, is_chosen, &mut stand_ins) {
                    None => MemberRef::Borrowed(&self[index]),
                    Some(member) => {
                        memory += (size_of_val(&member.extents[..]) + member.text_len()) as u64;
                        check_memory(memory)?;
                        MemberRef::Owned(Rc::new(member))
                    }
                },
            );
        }
        Ok(chosen)
    }

    /// The member at `index`, if it is a hard link that has to change because only some members are
    /// chosen. Call it for those in order. `stand_ins` has the first link to each file that is not chosen.
    pub(super) fn rewritten_link(
        &self,
        index: usize,
        links: Links,
        is_chosen: impl Fn(usize) -> bool,
        stand_ins: &mut IndexMap<usize>,
    ) -> Option<Member> {
        let file = self.link_target(index)?;
        let holder = if is_chosen(file) {
            file
        } else {
            *stand_ins.entry(file).or_insert(index)
        };
        if links == Links::Copied || holder == index {
            return self.link_as_copy(index);
        }
        let target = &self[holder].path;
        (self[index].kind.target() != Some(target)).then(|| Member {
            kind: MemberKind::HardLink(target.clone()),
            ..self[index].clone()
        })
    }
}
