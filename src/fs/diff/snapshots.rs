//! Comparing two snapshots of one archive.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::{Comparison, DiffOptions};
use crate::archive::{Difference, Monitor, Recorder};
use crate::error::At;
use crate::fs::{InputFile, opening};
use crate::{Change, Member, Reader, Result};

/// Compares snapshot `against` of `archive` with its last one, as `hpa diff --against` does.
///
/// [`ReadOptions::snapshot`](crate::ReadOptions::snapshot) chooses another in place of the last.
/// Whichever of the two is older gives each difference's [`before`](Difference::before). Members
/// are compared as by [`diff`](crate::diff), and one that only the newer has is [`Change::Added`].
///
/// # Errors
///
/// If the archive cannot be opened, it lacks either snapshot, or no glob matches.
pub fn diff_snapshots(
    archive: impl AsRef<Path>,
    against: u64,
    mut options: DiffOptions,
) -> Result<Comparison> {
    let recorder = Recorder::attach(&mut options.read.monitor);
    let chosen = options.read.snapshot;
    let input = InputFile::open_binary(archive.as_ref())?.spooled(&[])?;

    // A reader knows every snapshot up to the one that it opens, so it opens the newer of the two.
    let mut read_options = options.read.clone();
    read_options.snapshot = chosen.map(|chosen| chosen.max(against));
    let reader = opening::open(&input, read_options, Reader::with_options)?;
    let older_number = chosen.map_or(against, |chosen| chosen.min(against));
    let older = reader.earlier_snapshot(older_number).at(&input.name)?;

    let history = reader.history().all();
    let selected = options
        .globs
        .selection()
        .choose(history, &input.name, &*recorder)?;
    let paths: HashSet<&[u8]> = selected
        .iter()
        .map(|&index| &history[index].path[..])
        .collect();
    let before = last_of_each_path(older.all(), &paths);
    let after = last_of_each_path(reader.members(), &paths);

    Ok(Comparison {
        differences: compare(&before, &after, &options.ignored, &*recorder),
        outcome: recorder.finish(0)?,
    })
}

/// The members with one of `paths` that extraction would leave, in their order.
fn last_of_each_path<'a>(members: &'a [Member], paths: &HashSet<&[u8]>) -> Vec<&'a Member> {
    let mut seen = HashSet::new();
    let mut kept = Vec::new();
    for member in members.iter().rev() {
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
