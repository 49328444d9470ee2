//! Writing the last snapshots of an archive anew, without what only earlier ones need.
//!
//! All kept snapshots are read in one pass, so each old block is decoded once.

mod plan;
mod relay;

use std::io::{Read, Seek, Write};

use plan::Action;
use relay::RelaySource;

use super::{Pool, SnapshotTimes};
use crate::{Error, Member, MemberKind, Reader, Result, Snapshot, Writer};

/// One thing to do to the writer. It owns its member, since another thread has the reader meanwhile.
enum Task {
    Snapshot(u64, SnapshotTimes),
    Remove(Vec<Vec<u8>>),
    /// A file's contents are the next that the reader delivers.
    Add(Member),
    Copy(Member, u64),
}

/// Adds the last `keep` snapshots of `reader` to a new `writer`, numbered from 1 and with their times.
pub fn repack_into<R: Read + Seek + Send, W: Write>(
    reader: &mut Reader<R>,
    writer: &mut Writer<W>,
    keep: u64,
) -> Result<()> {
    let snapshots = reader.snapshots();
    let first = (snapshots.len() as u64).saturating_sub(keep) + 1;
    if let Some(damage) = reader.history().dangling_links().next() {
        return Err(damage);
    }

    let actions = plan::plan(reader.history(), first, writer.is_solid());
    let members = reader.history().all();
    let stored_file = |action: &Action| match *action {
        Action::Store { holder, .. } if members[holder].kind == MemberKind::File => Some(holder),
        _ => None,
    };
    let files: Vec<usize> = actions.iter().filter_map(stored_file).collect();
    let kept = &snapshots[first as usize - 1..];
    let tasks: Vec<Task> = actions
        .into_iter()
        .map(|action| task_for(action, members, kept))
        .collect();
    writer.monitor().expect(total_size(&tasks));

    let (mut sink, mut source) = relay::relay();
    std::thread::scope(|scope| {
        let pool = Pool::new(reader.options().threads);
        let read = move || reader.deliver_history(files, &pool, &mut sink);
        let reading = std::thread::Builder::new().spawn_scoped(scope, read)?;

        let written = tasks
            .into_iter()
            .try_for_each(|task| perform(task, writer, &mut source));
        let is_cut_off = source.is_cut_off;
        drop(source);
        let read = reading
            .join()
            .unwrap_or_else(|_| Err(Error::invalid("the reader panicked")));
        if is_cut_off {
            read.and(written)
        } else {
            written.and(read)
        }
    })
}

fn task_for(action: Action, members: &[Member], kept: &[Snapshot]) -> Task {
    let renamed = |holder: usize, named: usize| Member {
        path: members[named].path.clone(),
        ..members[holder].part_from(members[holder].extents.len())
    };
    match action {
        Action::Snapshot(old_number) => {
            let place = old_number - kept[0].number;
            let times = SnapshotTimes {
                this: kept[place as usize].time.unwrap_or_default(),
                first: kept[0].time.unwrap_or_default(),
            };
            Task::Snapshot(place + 1, times)
        }
        Action::Remove(paths) => Task::Remove(paths),
        Action::Store { named, holder } => Task::Add(renamed(holder, named)),
        Action::Copy {
            named,
            holder,
            source,
        } => Task::Copy(renamed(holder, named), source),
        Action::Link { named, target } => Task::Add(Member {
            kind: MemberKind::HardLink(members[target].path.clone()),
            ..members[named].clone()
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
        Task::Snapshot(number, times) => writer.next_snapshot(number, times),
        Task::Remove(paths) => writer.remove(&paths),
        Task::Copy(member, number) => writer.add_copy(member, number),
        Task::Add(member) => {
            let is_file = member.kind == MemberKind::File;
            let mut contents = writer.begin(member)?;
            if is_file {
                source.copy_file(&mut contents)?;
            }
            contents.end()
        }
    }
}
