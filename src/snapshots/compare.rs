//! Comparing two snapshots of one archive.

use std::collections::{HashMap, HashSet};

use crate::catalog::{Difference, Selection};
use crate::context::Monitor;
use crate::error::At;
use crate::{Archive, Change, Member, Result};

/// What has changed from snapshot `earlier` to the one that is open, in the archive called `name`.
pub fn compare_with_earlier(
    archive: &Archive,
    name: &str,
    earlier: u64,
    selection: &Selection,
    ignored: &[Change],
) -> Result<Vec<Difference>> {
    let monitor = &*archive.opened.context.monitor;
    let older = archive.opened.earlier_snapshot(earlier).at(name)?;

    let ever_held = archive.opened.history().by_slot();
    let selected = selection.choose(ever_held, name, monitor)?.into_iter();
    let paths: HashSet<&[u8]> = selected.map(|index| &ever_held[index].path[..]).collect();
    let before = last_of_each_path(older.iter().map(|member| &**member), &paths);
    let after = last_of_each_path(archive.members().iter(), &paths);
    Ok(compare(&before, &after, ignored, monitor))
}

/// The members with one of `paths` that extraction would leave, in their order.
fn last_of_each_path<'a>(
    members: impl DoubleEndedIterator<Item = &'a Member>,
    paths: &HashSet<&[u8]>,
) -> Vec<&'a Member> {
    let mut seen = HashSet::new();
    let mut kept = Vec::new();
    for member in members.rev() {
        if paths.contains(&member.path[..]) && seen.insert(&member.path) {
            kept.push(member);
        }
    }
    kept.reverse();
    kept
}

/// The members that are gone or changed, and then those that are new.
fn compare(
    before: &[&Member],
    after: &[&Member],
    ignored: &[Change],
    monitor: &dyn Monitor,
) -> Vec<Difference> {
    let mut unpaired: HashMap<&[u8], &Member> = after
        .iter()
        .map(|&member| (&member.path[..], member))
        .collect();
    let mut differences = Vec::new();

    for &old in before {
        monitor.member(old);
        let new = unpaired.remove(&old.path[..]);
        differences.extend(Difference::between(Some(old), new, ignored));
    }
    for &new in after {
        if unpaired.contains_key(&new.path[..]) {
            monitor.member(new);
            differences.extend(Difference::between(None, Some(new), ignored));
        }
    }
    differences
}
