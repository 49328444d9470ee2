//! What is known of each snapshot.

use crate::Timestamp;
use crate::format::snapshot::SnapshotTime;

/// The state of an archive after one `create`, `add` or `remove`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its number, from 1. Those of the snapshots that a prune has dropped are left out.
    pub number: u64,
    /// When it was taken. That is not known of one that [`pack`](crate::pack) or a
    /// [`Writer`](crate::Writer) wrote in the clear, so that the same files give the same bytes.
    pub time: Option<Timestamp>,
    /// How many members the archive then held.
    pub members: u64,
    /// How long the archive then was, or after the last prune if that came later.
    pub archive_bytes: u64,
    /// Its time is the latest that a reproducible archive allowed, and says nothing of the clock.
    pub(crate) is_time_clamped: bool,
}

impl Snapshot {
    pub(crate) const fn taken(&self) -> SnapshotTime {
        SnapshotTime {
            time: self.time,
            is_clamped: self.is_time_clamped,
        }
    }
}
