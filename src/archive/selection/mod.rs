//! Choosing members by glob.

mod pattern;
mod syntax;
#[cfg(test)]
mod tests;
mod texts;

use std::collections::HashMap;

use pattern::{Glob, PathPart, Start, parts_of};
pub use texts::GlobTexts;

use super::Monitor;
use crate::text::Escaped;
use crate::{Error, Member, Result};

/// A list of globs. Each matches a path if it matches that path or any directory above it.
#[derive(Clone, Debug, Default)]
pub struct Globs {
    globs: Vec<Glob>,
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

/// Where a glob of `--exclude` or `--rule` may match.
fn start_of_exclusion(glob: &Glob) -> Start {
    if is_anchored(glob) {
        Start::Top
    } else {
        Start::AnyPart
    }
}

/// Where a glob that asks for members may match: a name at the top, and `*.txt` anywhere.
fn start_of_request(glob: &Glob) -> Start {
    let is_wildcard = glob.has_any(b"*?") && !glob.is_name();
    if is_wildcard && !is_anchored(glob) && parts_of(&glob.text).len() == 1 {
        Start::AnyPart
    } else {
        Start::Top
    }
}

/// Whether an exclusion may be meant as a name, such as `[id].tsx`. One with `*` or `?` never is:
/// a stray file called `*.key` must not let the real keys through.
fn may_be_a_name(glob: &Glob) -> bool {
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
    fn candidates(&self, path: &[PathPart<'_>]) -> impl Iterator<Item = usize> {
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

    /// Whether any matches some run of whole parts of `path`, as for `--exclude` and `--rule`.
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
    fn with_names_of(
        &self,
        members: &[Member],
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

/// The members that a command was asked for. It remembers which globs have matched.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    wanted: Globs,
    excluded: Globs,
    matched: Vec<bool>,
}

impl Selection {
    /// With no `wanted` globs, every member is wanted.
    pub fn new(wanted: Globs, excluded: Globs) -> Self {
        Self {
            matched: vec![false; wanted.globs.len()],
            wanted,
            excluded,
        }
    }

    pub const fn is_everything(&self) -> bool {
        self.wanted.globs.is_empty() && self.excluded.globs.is_empty()
    }

    /// The indices of the selected ones among the `members` of the archive called `archive`.
    ///
    /// A glob that spells a member's name selects by that name alone, so that a name copied from
    /// a listing gives that member and no other.
    pub fn choose(
        &self,
        members: &[Member],
        archive: &str,
        monitor: &dyn Monitor,
    ) -> Result<Vec<usize>> {
        let has_wildcards = |glob: &Glob| glob.has_any(b"*?[");
        let mut selection = Self::new(
            self.wanted
                .with_names_of(members, has_wildcards, |_| Start::Top),
            self.excluded
                .with_names_of(members, may_be_a_name, start_of_exclusion),
        );
        for glob in &selection.wanted.globs {
            if glob.is_name() && glob.has_any(b"*?") {
                let name = Escaped(&glob.text);
                monitor.note(&format!("'{name}' is a member's name, so it is no glob"));
            }
        }

        let indices = (0..members.len())
            .filter(|&index| selection.selects(&members[index].path))
            .collect();
        selection.report_unmatched(archive, monitor)?;
        Ok(indices)
    }

    pub fn selects(&mut self, path: &[u8]) -> bool {
        let mut selected = self.wanted.globs.is_empty();
        if !selected {
            let parts = parts_of(path);
            for index in self.wanted.candidates(&parts) {
                let glob = &self.wanted.globs[index];
                // An unset variable in "$X" must not select everything.
                if !glob.text.is_empty() && glob.matches(&parts, start_of_request(glob)) {
                    selected = true;
                    self.matched[index] = true;
                }
            }
        }
        selected && !self.excluded.match_anywhere(path)
    }

    /// A glob that matched nothing is a warning, unless all did: then there is nothing to do.
    pub fn report_unmatched(&self, archive: &str, monitor: &dyn Monitor) -> Result<()> {
        let mut problems = Vec::new();
        for (glob, &matched) in self.wanted.globs.iter().zip(&self.matched) {
            if !matched {
                let cause = format!("no member matches '{}'", Escaped(&glob.text));
                problems.push(Error::invalid(cause).at(archive));
            }
        }

        let fatal = problems.pop_if(|_| !self.matched.contains(&true));
        for problem in problems {
            monitor.warn(problem);
        }
        fatal.map_or(Ok(()), |problem| Err(problem.located()))
    }
}
