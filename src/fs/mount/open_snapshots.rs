//! Opening an archive's snapshots when they are needed, and closing the least recently used.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};

use super::view::{MountedArchive, TreeRoot};
use crate::context::{Context, lock};
use crate::error::At;
use crate::io::SharedStorage;
use crate::os::Owners;
use crate::read::Tolerance;
use crate::{Archive, Error, ErrorKind, Monitor, ReadOptions, Result};

/// Enough to compare a few snapshots without opening them over and over.
const MOST_OPEN: usize = 4;
/// Those that stay open beside a new one take at most this part of the limit on memory.
const OTHERS_SHARE: u64 = 4;

/// All that it takes to open any snapshot of an archive.
pub struct SnapshotSource {
    pub storage: SharedStorage,
    /// What messages call the archive.
    pub name: String,
    pub options: ReadOptions,
    pub context: Context,
    pub owners: Owners,
    /// The damage that the monitor was told of when the archive was mounted.
    pub known_damage: Vec<Error>,
}

pub struct OpenSnapshots {
    source: SnapshotSource,
    /// Each with its number, the most recently used first.
    open: Mutex<VecDeque<(u64, Arc<MountedArchive>)>>,
    /// By number. It is locked while a snapshot is opened, so only one is at a time.
    visited: Mutex<HashMap<u64, VisitedSnapshot>>,
}

/// What is remembered of a snapshot after it has been closed.
struct VisitedSnapshot {
    monitor: Arc<SnapshotMonitor>,
    /// A hash of its members. The inode numbers follow from them, so they must be the same each time.
    fingerprint: Option<u64>,
}

/// Passes on each problem of one snapshot once, with the snapshot's number.
struct SnapshotMonitor {
    inner: Arc<dyn Monitor>,
    number: u64,
    told: Mutex<HashSet<String>>,
}

impl SnapshotMonitor {
    fn if_new(&self, problem: Error) -> Option<Error> {
        let is_new = lock(&self.told).insert(problem.to_string());
        is_new.then(|| problem.within(format_args!("snapshot {}", self.number)))
    }
}

impl Monitor for SnapshotMonitor {
    fn warn(&self, problem: Error) {
        if let Some(problem) = self.if_new(problem) {
            self.inner.warn(problem);
        }
    }

    fn fail(&self, problem: Error) {
        if let Some(problem) = self.if_new(problem) {
            self.inner.fail(problem);
        }
    }
}

impl OpenSnapshots {
    pub fn new(source: SnapshotSource) -> Self {
        Self {
            source,
            open: Mutex::default(),
            visited: Mutex::default(),
        }
    }

    /// Snapshot `number`, shown at `root`. If it cannot be opened, the monitor is told why.
    pub fn get(&self, number: u64, root: TreeRoot) -> Option<Arc<MountedArchive>> {
        if let Some(view) = self.find(number) {
            return Some(view);
        }
        let mut visited = lock(&self.visited);
        // Another thread may have opened it meanwhile.
        if let Some(view) = self.find(number) {
            return Some(view);
        }

        self.make_room();
        let visit = visited.entry(number).or_insert_with(|| VisitedSnapshot {
            monitor: Arc::new(SnapshotMonitor {
                inner: self.source.context.monitor.clone(),
                number,
                told: Mutex::default(),
            }),
            fingerprint: None,
        });
        match self.load(number, root, visit).at(&self.source.name) {
            Ok(view) => {
                let view = Arc::new(view);
                lock(&self.open).push_front((number, view.clone()));
                Some(view)
            }
            Err(cause) => {
                if cause.kind() != ErrorKind::Cancelled {
                    visit.monitor.fail(cause);
                }
                None
            }
        }
    }

    fn find(&self, number: u64) -> Option<Arc<MountedArchive>> {
        let mut open = lock(&self.open);
        let place = open.iter().position(|(held, _)| *held == number)?;
        let (_, view) = open.remove(place)?;
        open.push_front((number, view.clone()));
        Some(view)
    }

    fn make_room(&self) {
        let mut room = self.source.context.max_memory / OTHERS_SHARE;
        let cache_memory = self.source.options.cache_memory.unwrap_or(0);
        let mut open = lock(&self.open);
        let fitting = open.iter().map_while(|(_, view)| {
            room = room.checked_sub(view.memory.saturating_add(cache_memory))?;
            Some(())
        });
        let kept = fitting.take(MOST_OPEN - 1).count();
        let closed = open.split_off(kept);
        // Freeing them takes a while, and other requests need not wait for that.
        drop(open);
        drop(closed);
    }

    fn load(
        &self,
        number: u64,
        root: TreeRoot,
        visit: &mut VisitedSnapshot,
    ) -> Result<MountedArchive> {
        let source = &self.source;
        let context = Context {
            monitor: visit.monitor.clone(),
            ..source.context.clone()
        };
        let options = source.options.clone().snapshot(number);
        let storage = source.storage.clone();
        let archive = Archive::load(storage, &options, &context, Tolerance::Lenient)?;
        for damage in &archive.opened.damage {
            if !source.known_damage.contains(damage) {
                context.monitor.fail(damage.clone().at(&source.name));
            }
        }

        let fingerprint = fingerprint_of(&archive);
        if *visit.fingerprint.get_or_insert(fingerprint) != fingerprint {
            let cause = "has other members than when it was first opened";
            return Err(Error::new(ErrorKind::Changed, cause));
        }
        MountedArchive::new(archive, source.owners, root, &context)
    }
}

fn fingerprint_of(archive: &Archive) -> u64 {
    let mut hasher = DefaultHasher::new();
    for member in archive.members() {
        let kind = (member.kind.name(), member.kind.target());
        (&member.path, kind, member.sha256).hash(&mut hasher);
    }
    hasher.finish()
}
