//! Comparing an archive with the files on disk. Only the catalog is read, since it has the checksums.

mod disk;
mod options;

use std::collections::{HashMap, VecDeque};
use std::path::Path;
use std::sync::Arc;

use disk::{Disk, Expected};
pub use options::DiffOptions;

use super::{ArchiveInput, opening};
use crate::catalog::{CleanPath, Difference};
use crate::context::{Monitor, Recorder};
use crate::read::Tolerance;
use crate::snapshots::compare_with_earlier;
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Outcome, Result};

/// One job hashes about this many bytes or files. Larger jobs cost less to hand over, and share the
/// work less evenly.
const JOB_BYTES: u64 = 4 << 20;
const JOB_FILES: usize = 128;

/// What [`diff`] or [`diff_snapshots`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "look at `differences()`"]
pub struct Comparison {
    differences: Vec<Difference>,
    outcome: Outcome,
}

impl Comparison {
    /// The members that differ, in the archive's order.
    pub fn differences(&self) -> &[Difference] {
        &self.differences
    }

    /// How many members were compared, and warnings of what was not.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }
}

/// Compares the members of `archive` with the files in `directory`, as `hpa diff` does.
///
/// Contents, kind, mode, time, owner and link target are compared, and no block is decoded. As with
/// tar, a file that is only on disk is no difference, and nor is the time of a directory, which
/// such a file changes. An `archive` of `-` is standard input.
///
/// ```
/// use hpa::{Change, DiffOptions, PackOptions};
/// # let scratch = tempfile::tempdir()?;
/// # let notes = scratch.path().join("notes");
/// # let archive = scratch.path().join("notes.hpa");
/// # std::fs::create_dir(&notes)?;
/// std::fs::write(notes.join("a.txt"), "phases")?;
/// hpa::pack(&archive, ["a.txt"], PackOptions::new().directory(&notes))?.strict()?;
/// std::fs::write(notes.join("a.txt"), "trials")?;
///
/// let comparison = hpa::diff(&archive, &notes, DiffOptions::new().ignore(Change::Time))?;
/// let difference = &comparison.differences()[0];
/// assert_eq!(difference.path(), b"a.txt");
/// assert_eq!(difference.changes(), [Change::Contents]);
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If the archive cannot be opened, `directory` is not there, no glob matches, or a file is there
/// but cannot be read.
pub fn diff(
    archive: impl AsRef<Path>,
    directory: impl AsRef<Path>,
    mut options: DiffOptions,
) -> Result<Comparison> {
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let differences = find_differences(archive.as_ref(), directory.as_ref(), options)?;
    Ok(Comparison {
        differences,
        outcome: recorder.finish(0)?,
    })
}

/// Compares snapshot `against` of `archive` with its last one, as `hpa diff --against` does.
///
/// [`ReadOptions::snapshot`](crate::ReadOptions::snapshot) chooses another in place of the last.
/// Whichever of the two is older gives each difference's [`before`](Difference::before). Members
/// are compared as by [`diff`](crate::diff), and one that only the newer has is [`Change::Added`](crate::Change::Added).
///
/// # Errors
///
/// If the archive cannot be opened, it lacks either snapshot, or no glob matches.
pub fn diff_snapshots(
    archive: impl AsRef<Path>,
    against: u64,
    mut options: DiffOptions,
) -> Result<Comparison> {
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let context = &options.read.new_context();
    let input = ArchiveInput::open(archive.as_ref(), context)?;

    // An archive knows every snapshot up to the one that is open, so the newer of the two is opened.
    let storage = input.storage(context)?;
    let open =
        |read: &_| opening::open_storage(&storage, &input.name, read, context, Tolerance::Strict);
    let mut chosen = options.read.snapshot;
    if options.read.at.is_some() {
        chosen = Some(open(&options.read)?.opened.history().last_number());
        options.read.at = None;
    }
    options.read.snapshot = chosen.map(|chosen| chosen.max(against));
    let newer = open(&options.read.with_history())?;
    let older = chosen.map_or(against, |chosen| chosen.min(against));

    let selection = options.globs.selection();
    Ok(Comparison {
        differences: compare_with_earlier(
            &newer,
            &input.name,
            older,
            &selection,
            &options.ignored,
        )?,
        outcome: recorder.finish(0)?,
    })
}

/// Like [`diff`], but a file that cannot be read goes only to the monitor, and the rest is returned.
pub fn find_differences(
    archive: &Path,
    directory: &Path,
    options: DiffOptions,
) -> Result<Vec<Difference>> {
    let context = &options.read.new_context();
    let (monitor, pool) = (&*context.monitor, &context.pool);
    let input = ArchiveInput::open(archive, context)?;
    let selection = options.globs.selection();
    let archive = opening::open(&input, &options.read, context, Tolerance::Strict)?;
    let disk = Arc::new(Disk::open(directory, options.symlinks, context)?);

    let chosen = selection.choose(archive.members(), &input.name, monitor)?;
    let expected = expectations(archive.members(), chosen, monitor);

    let sizes = expected.iter().map(|expected| expected.member.size);
    monitor.expect(sizes.fold(0, u64::saturating_add));

    let mut differences = Vec::new();
    let mut jobs = into_jobs(expected).into_iter();
    let mut running = VecDeque::new();
    loop {
        while running.len() < 2 * pool.threads()
            && let Some(job) = jobs.next()
        {
            let disk = disk.clone();
            running.push_back(pool.short(move || disk.look_up_all(job)));
        }
        let Some(handle) = running.pop_front() else {
            return Ok(differences);
        };

        for (member, found) in pool.join(handle)? {
            context.check_cancelled()?;
            monitor.member(&member);
            match found {
                Ok(found) => {
                    let ignored = &options.ignored;
                    differences.extend(Difference::between(Some(&member), found.as_ref(), ignored));
                }
                Err(problem) => monitor.fail(problem.advise("not compared")),
            }
        }
    }
}

/// What extracting the `chosen` members would leave on disk: of several with one name, the last.
fn expectations(members: &[Member], chosen: Vec<usize>, monitor: &dyn Monitor) -> Vec<Expected> {
    let mut last_index = HashMap::new();
    for (index, member) in members.iter().enumerate() {
        last_index.insert(CleanPath::new(&member.path).ok(), index);
    }

    let mut expected = Vec::new();
    for index in chosen {
        let member = &members[index];
        let Ok(name) = CleanPath::new(&member.path) else {
            let problem = Error::invalid("has '..' in its name").advise("not compared");
            monitor.warn(problem.at(Escaped(&member.path)));
            continue;
        };
        if last_index.get(&Some(name.clone())) != Some(&index) {
            continue;
        }

        // Once a later member has taken its file's name, a hard link stands alone.
        let other_name = match &member.kind {
            MemberKind::HardLink(target) => CleanPath::new(target).ok(),
            _ => None,
        };
        let is_earlier = |name: &CleanPath| last_index.get(&Some(name.clone())) < Some(&index);
        expected.push(Expected {
            member: member.clone(),
            name,
            other_name: other_name.filter(is_earlier),
        });
    }
    expected
}

fn into_jobs(expected: Vec<Expected>) -> Vec<Vec<Expected>> {
    let mut jobs = Vec::new();
    let mut job = Vec::new();
    let mut bytes: u64 = 0;

    for one in expected {
        bytes = bytes.saturating_add(one.member.size);
        job.push(one);
        if bytes >= JOB_BYTES || job.len() == JOB_FILES {
            jobs.push(std::mem::take(&mut job));
            bytes = 0;
        }
    }
    jobs.push(job);
    jobs
}
