//! A list of globs, indexed so that a path is tried against few of them.

use std::collections::HashMap;

use super::pattern::{Glob, PathPart, Start, parts_of};
use crate::Member;

/// A list of globs. Each matches a path if it matches that path or any directory above it.
#[derive(Clone, Debug, Default)]
pub struct Globs {
    pub(super) globs: Vec<Glob>,
    /// The indices of the globs that end in a plain name, by that name. With it a list of
    /// thousands of names costs a path no more than a short list does.
    by_last_name: HashMap<Vec<u8>, Vec<usize>>,
    /// The indices of the others, which are tried on every path.
    unindexed: Vec<usize>,
}

/// Whether a leading `/` or `./` ties the glob to the top.
fn is_anchored(glob: &Glob) -> bool {
    glob.text.starts_with(b"/") || glob.text.starts_with(b"./")
}

/// Where the glob of an exclusion or a rule may match.
pub(super) fn start_of_exclusion(glob: &Glob) -> Start {
    if is_anchored(glob) {
        Start::Top
    } else {
        Start::AnyPart
    }
}

/// Where a glob that asks for members may match: a name at the top, and `*.txt` anywhere.
pub(super) fn start_of_request(glob: &Glob) -> Start {
    let is_wildcard = glob.has_any(b"*?") && !glob.is_name();
    if is_wildcard && !is_anchored(glob) && parts_of(&glob.text).len() == 1 {
        Start::AnyPart
    } else {
        Start::Top
    }
}

/// Whether an exclusion may be meant as a name, such as `[id].tsx`. One with `*` or `?` never is:
/// a stray file called `*.key` must not let the real keys through.
pub(super) fn may_be_a_name(glob: &Glob) -> bool {
    glob.has_any(b"[") && !glob.has_any(b"*?")
}

impl Globs {
    pub fn new<'a>(texts: impl IntoIterator<Item = &'a [u8]>) -> Self {
        Self::index(texts.into_iter().map(Glob::new))
    }

    /// Like [`new`](Self::new), but a text with brackets for which `exists` holds is a plain name.
    pub fn preferring_names<'a>(
        texts: impl IntoIterator<Item = &'a [u8]>,
        exists: impl Fn(&[u8]) -> bool,
    ) -> Self {
        Self::index(texts.into_iter().map(|text| {
            let glob = Glob::new(text);
            if may_be_a_name(&glob) && exists(text) {
                Glob::name(text)
            } else {
                glob
            }
        }))
    }

    fn index(globs: impl Iterator<Item = Glob>) -> Self {
        let mut list = Self::default();
        for (index, glob) in globs.enumerate() {
            match glob.last_names() {
                Some(names) => {
                    for name in names {
                        let indices = list.by_last_name.entry(name.clone()).or_default();
                        indices.push(index);
                    }
                }
                None => list.unindexed.push(index),
            }
            list.globs.push(glob);
        }
        list
    }

    /// The indices of the globs that could match `path`.
    pub(super) fn candidates(&self, path: &[PathPart<'_>]) -> impl Iterator<Item = usize> {
        let mut indexed: Vec<usize> = path
            .iter()
            .filter_map(|part| self.by_last_name.get(part.bytes))
            .flatten()
            .copied()
            .collect();
        indexed.sort_unstable();
        indexed.dedup();
        indexed.into_iter().chain(self.unindexed.iter().copied())
    }

    /// Whether any matches some run of whole parts of `path`, as for exclusions and rules.
    pub fn match_anywhere(&self, path: &[u8]) -> bool {
        if self.globs.is_empty() {
            return false;
        }

        let path = parts_of(path);
        self.candidates(&path).any(|index| {
            let glob = &self.globs[index];
            // An empty glob, as from an unset variable in "$X" or "./$X", must not match everything.
            let is_empty = glob.is_empty() && glob.text != b".";
            !is_empty && glob.matches(&path, start_of_exclusion(glob))
        })
    }

    /// Makes a plain name of each glob that `eligible` accepts and that spells a member's name.
    pub(super) fn with_names_of<'a>(
        &self,
        members: impl IntoIterator<Item = &'a Member>,
        eligible: fn(&Glob) -> bool,
        start: fn(&Glob) -> Start,
    ) -> Self {
        let as_name = |glob: &Glob| Glob::name(&glob.text);
        if !self.globs.iter().any(eligible) {
            return self.clone();
        }

        let names = Self::index(self.globs.iter().map(as_name));
        let mut is_name = vec![false; self.globs.len()];
        for member in members {
            let path = parts_of(&member.path);
            for index in names.candidates(&path) {
                let name = &names.globs[index];
                is_name[index] |= eligible(name) && name.matches(&path, start(name));
            }
        }

        let globs = self.globs.iter().zip(is_name);
        Self::index(globs.map(|(glob, is_name)| if is_name { as_name(glob) } else { glob.clone() }))
    }
}
