//! Keeping hard links together when some of a file's names are there already, and are passed over.
//!
//! The missing names are linked to one that is there, if that still is what the archive has. If
//! not, they are restored as a file of their own, with a warning.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;

use super::restorer::{Rejoining, Restorer};
use crate::catalog::CleanPath;
use crate::fs::hashing::{HASH_BUFFER_BYTES, hash_up_to};
use crate::os::{self, Identity, Status};
use crate::{Member, MemberKind, Result};

/// For each file that has hard links, the indices of all its names.
fn names_by_file(members: &[Member]) -> BTreeMap<usize, Vec<usize>> {
    let mut file_by_path = HashMap::<&[u8], usize>::new();
    let mut names = BTreeMap::new();
    for (index, member) in members.iter().enumerate() {
        let mut file = index;
        if let MemberKind::HardLink(target) = &member.kind
            && let Some(&linked) = file_by_path.get(&target[..])
        {
            file = linked;
            names.entry(file).or_insert_with(|| vec![file]).push(index);
        }
        file_by_path.insert(&member.path, file);
    }
    names
}

impl Restorer<'_> {
    /// Decides on the `chosen` members that share their file with one that was `passed_over`. Both
    /// are rising indices into `members`.
    pub(super) fn plan_rejoining(
        &mut self,
        members: &[Member],
        chosen: &[usize],
        passed_over: &[usize],
    ) {
        let is_link = |member: &Member| matches!(member.kind, MemberKind::HardLink(_));
        if passed_over.is_empty() || chosen.is_empty() || !members.iter().any(is_link) {
            return;
        }

        for (file, names) in names_by_file(members) {
            let positions = names
                .iter()
                .filter_map(|name| chosen.binary_search(name).ok());
            let positions = Vec::from_iter(positions);
            let mut existing = names.clone();
            existing.retain(|name| passed_over.binary_search(name).is_ok());
            if positions.is_empty() || existing.is_empty() {
                continue;
            }

            let mut tried = HashSet::new();
            let intact = existing.iter().find_map(|&name| {
                // What cannot be read is not known to be the same.
                self.intact_file(&members[name], &members[file], &mut tried)
                    .ok()?
            });
            match intact {
                Some((path, identity)) => {
                    let link = |position| (position, Rejoining::Link(path.clone(), identity));
                    self.rejoinings.extend(positions.into_iter().map(link));
                }
                None => _ = self.rejoinings.insert(positions[0], Rejoining::Copy),
            }
        }
    }

    /// What lies in the place of `name`, if it has the contents and attributes of `file` and is not
    /// among those `tried`.
    fn intact_file(
        &mut self,
        name: &Member,
        file: &Member,
        tried: &mut HashSet<Identity>,
    ) -> Result<Option<(CleanPath, Identity)>> {
        let Some(path) = CleanPath::stripped(&name.path, self.options.strip_components)? else {
            return Ok(None);
        };
        let path = self.resolve(&path)?;
        let parent = self.target.parent(&mut self.open_parent, &path)?;
        let full_path = parent
            .path(&self.target.usual_parent_path(&path))?
            .join(os::name_from_bytes(path.name()));
        let metadata = os::symlink_metadata(&full_path)?;
        let status = Status::of(&metadata);
        if Status::kind(&full_path, &metadata)?.as_ref() != Some(&file.kind)
            || !tried.insert(status.identity)
        {
            return Ok(None);
        }

        let attributes = self.policy.attributes(file);
        let is_intact = match file.kind {
            MemberKind::File => {
                let opened = parent.read(path.name())?;
                status.len == file.size
                    && status.still_describes(&opened)
                    && attributes.are_those_of(&status, Some(&opened))?
                    && self.has_contents_of(&opened, file)?
            }
            // Its target is all that matters, and its mode is not restored.
            MemberKind::Symlink(_) => true,
            _ => attributes.are_those_of(&status, None)?,
        };
        Ok(is_intact.then_some((path, status.identity)))
    }

    fn has_contents_of(&self, opened: &File, file: &Member) -> Result<bool> {
        let mut buffer = vec![0; HASH_BUFFER_BYTES];
        let on_read = |_| Ok(self.context.check_cancelled()?);
        let (_, digest) = hash_up_to(opened, file.size, &mut buffer, on_read)?;
        Ok(digest.is_some() && digest == file.sha256)
    }
}
