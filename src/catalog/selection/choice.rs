//! The members that some globs ask for and others leave out.

use super::globs::{Globs, may_be_a_name, start_of_exclusion, start_of_request};
use super::pattern::{Glob, Start, parts_of};
use crate::context::Monitor;
use crate::text::Escaped;
use crate::{Error, Member, Result};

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
    pub fn choose<'a>(
        &self,
        members: impl IntoIterator<Item = &'a Member> + Clone,
        archive: &str,
        monitor: &dyn Monitor,
    ) -> Result<Vec<usize>> {
        let has_wildcards = |glob: &Glob| glob.has_any(b"*?[");
        let mut selection = Self::new(
            self.wanted
                .with_names_of(members.clone(), has_wildcards, |_| Start::Top),
            self.excluded
                .with_names_of(members.clone(), may_be_a_name, start_of_exclusion),
        );
        for glob in &selection.wanted.globs {
            if glob.is_name() && glob.has_any(b"*?") {
                let name = Escaped(&glob.text);
                monitor.note(&format!("'{name}' is a member's name, so it is no glob"));
            }
        }

        let indices = (members.into_iter().enumerate())
            .filter_map(|(index, member)| selection.selects(&member.path).then_some(index))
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
