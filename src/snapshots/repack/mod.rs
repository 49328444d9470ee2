//! Writing the last snapshots of an archive anew, without what only earlier ones need.
//!
//! All kept snapshots are read in one pass, so each old block is decoded once.

mod plan;
mod relay;

use std::io::Write;

use plan::Move;
use relay::RelaySource;

use crate::catalog::History;
use crate::context::run_beside;
use crate::format::snapshot::SnapshotRecord;
use crate::write::ContentsOptions;
use crate::{Archive, Member, MemberKind, Result, Snapshot, Writer};

/// One thing to do to the writer.
enum Task {
    Snapshot(SnapshotRecord),
    Remove(Vec<Vec<u8>>),
    /// A file's contents are the next that the reader delivers.
    Add(Member),
    Copy(Member, u64),
}

/// Adds `kept`, the last snapshots of `archive`, to a new `writer` that has the time of the first.
/// They are numbered from 1.
pub fn repack_into<W: Write>(
    archive: &Archive,
    writer: &mut Writer<W>,
    kept: &[Snapshot],
) -> Result<()> {
    let history = archive.opened.history();
    if let Some(damage) = history.dangling_links().next() {
        return Err(damage);
    }

    let moves = plan::plan(history, kept[0].number, writer.is_solid());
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
    let write = move || {
        let written = tasks
            .into_iter()
            .try_for_each(|task| perform(task, writer, &mut source));
        (written, source.is_cut_off)
    };
    match run_beside(read, write) {
        (read, (written, true)) => read.and(written),
        (read, (written, false)) => written.and(read),
    }
}

fn task_for(next_move: Move, history: &History, kept: &[Snapshot]) -> Task {
    let renamed = |holder: usize, named: usize| Member {
        path: history[named].path.clone(),
        ..history[holder].part_from(history[holder].extents.len())
    };
    match next_move {
        Move::Snapshot(old_number) => {
            let place = old_number - kept[0].number;
            Task::Snapshot(SnapshotRecord {
                number: place + 1,
                time: kept[place as usize].time,
                first_time: kept[0].time,
            })
        }
        Move::Remove(paths) => Task::Remove(paths),
        Move::Store { named, holder } => Task::Add(renamed(holder, named)),
        Move::Copy {
            named,
            holder,
            source,
        } => Task::Copy(renamed(holder, named), source),
        Move::Link { named, target } => Task::Add(Member {
            kind: MemberKind::HardLink(history[target].path.clone()),
            ..history[named].clone()
        }),
    }
}

fn total_size(tasks: &[Task]) -> u64 {
    tasks.iter().fold(0, |total, task| match task {
        Task::Add(member) | Task::Copy(member, _) if member.kind == MemberKind::File => {
            total.saturating_add(member.size)
        }
        _ => total,
    })
}

fn perform<W: Write>(task: Task, writer: &mut Writer<W>, source: &mut RelaySource) -> Result<()> {
    match task {
        Task::Snapshot(record) => writer.next_snapshot(record),
        Task::Remove(paths) => writer.remove(&paths),
        Task::Copy(member, number) => writer.add_copy(member, number),
        Task::Add(member) => {
            let is_file = member.kind == MemberKind::File;
            let mut contents = writer.begin(member, ContentsOptions::default())?;
            if is_file {
                source.copy_file(&mut contents)?;
            }
            contents.end()
        }
    }
}
