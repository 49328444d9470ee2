//! Writing the last snapshots of an archive anew, without what only earlier ones need.
//!
//! All kept snapshots are read in one pass, so each old block is decoded once.

mod moved;
mod plan;
mod relay;

use std::collections::HashSet;
use std::io::Write;

use moved::{MovedBytes, MovingFile};
use plan::Move;
use relay::RelaySource;

use super::hashes::HashRecords;
use crate::catalog::History;
use crate::context::run_beside;
use crate::format::snapshot::SnapshotRecord;
use crate::write::ContentsOptions;
use crate::{Archive, Member, MemberKind, Result, Snapshot, Writer};

/// One thing to do to the writer.
enum Task {
    Snapshot(SnapshotRecord),
    Remove(Vec<Vec<u8>>),
    /// A file's contents are the next that the reader delivers: those of the old member at this index.
    Add(Member, usize),
    Copy(Member, u64),
}

/// Adds `kept`, the last snapshots of `archive`, to a new `writer` that has the time of the first.
/// They are numbered from 1. `excluded` says of each member of the history whether to leave it out.
pub fn repack_into<W: Write>(
    archive: &Archive,
    writer: &mut Writer<W>,
    kept: &[Snapshot],
    excluded: &[bool],
) -> Result<()> {
    let history = archive.opened.history();
    if let Some(damage) = history.dangling_links().next() {
        return Err(damage);
    }

    let moves = plan::plan(history, kept, excluded, writer.is_solid());
    let stored_file = |next_move: &Move| match *next_move {
        Move::Store { holder, .. } if history[holder].kind == MemberKind::File => Some(holder),
        _ => None,
    };
    let files: Vec<usize> = moves.iter().filter_map(stored_file).collect();
    let tasks: Vec<Task> = moves
        .into_iter()
        .map(|next_move| task_for(next_move, history, kept))
        .collect();
    writer.context().monitor.expect(total_size(&tasks));

    let (mut sink, mut source) = relay::relay();
    let read = move || archive.reading().deliver_history(&files, &mut sink);
    // The source goes with the writing, so that the reading stops if that fails.
    let write = || {
        // One snapshot alone is written just as a new archive of its files would be.
        let mut moved = (history.last_number() > 1).then(MovedBytes::default);
        let written = tasks
            .into_iter()
            .try_for_each(|task| perform(task, history, moved.as_mut(), writer, &mut source));
        let is_cut_off = source.is_cut_off;
        drop(source);
        (written, is_cut_off)
    };
    match run_beside(read, write) {
        (read, (written, true)) => read.and(written)?,
        (read, (written, false)) => written.and(read)?,
    }
    copy_hashes(archive, writer, excluded)
}

/// Takes along the hashes that the next snapshot would use, but none of contents that are to be erased.
fn copy_hashes<W: Write>(
    archive: &Archive,
    writer: &mut Writer<W>,
    excluded: &[bool],
) -> Result<()> {
    if !writer.is_solid() {
        return Ok(());
    }
    let history = archive.opened.history();
    let erased = (0..history.len()).filter(|&index| excluded[index]);
    let erased = HashSet::<_>::from_iter(erased.filter_map(|index| history[index].sha256));
    let digests = Vec::from_iter(archive.members().iter().filter_map(|member| member.sha256));
    let may_stay = |digest: &_| !erased.contains(digest);
    HashRecords::of(archive)?.copy_for(&digests, may_stay, |record| writer.add_hashes(record))
}

fn task_for(next_move: Move, history: &History, kept: &[Snapshot]) -> Task {
    let renamed = |holder: usize, named: usize| Member {
        path: history[named].path.clone(),
        ..history[holder].part_from(history[holder].extents.len())
    };
    match next_move {
        Move::Snapshot(place) => Task::Snapshot(SnapshotRecord {
            number: place as u64 + 1,
            taken: kept[place].taken(),
            first_time: kept[0].time,
        }),
        Move::Remove(paths) => Task::Remove(paths),
        Move::Store { named, holder } => Task::Add(renamed(holder, named), holder),
        Move::Copy {
            named,
            holder,
            source,
        } => Task::Copy(renamed(holder, named), source),
        Move::Link { named, target } => {
            let kind = MemberKind::HardLink(history[target].path.clone());
            Task::Add(
                Member {
                    kind,
                    ..history[named].clone()
                },
                named,
            )
        }
    }
}

fn total_size(tasks: &[Task]) -> u64 {
    tasks.iter().fold(0, |total, task| match task {
        Task::Add(member, _) | Task::Copy(member, _) if member.kind == MemberKind::File => {
            total.saturating_add(member.size)
        }
        _ => total,
    })
}

fn perform<W: Write>(
    task: Task,
    history: &History,
    moved: Option<&mut MovedBytes>,
    writer: &mut Writer<W>,
    source: &mut RelaySource,
) -> Result<()> {
    match task {
        Task::Snapshot(record) => writer.next_snapshot(record),
        Task::Remove(paths) => writer.remove(&paths),
        Task::Copy(member, number) => writer.add_copy(member, number),
        Task::Add(member, old) => {
            let is_file = member.kind == MemberKind::File;
            let mut moving = moved.map(|moved| MovingFile::new(moved, &history[old]));
            let options = ContentsOptions {
                earlier: moving.as_mut().map(|moving| moving as _),
                ..ContentsOptions::default()
            };
            let mut contents = writer.begin(member, options)?;
            if is_file {
                source.copy_file(&mut contents)?;
            }
            contents.end()
        }
    }
}
