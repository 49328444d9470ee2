//! Finding the snapshot that was asked for, by its number or by a time.

use super::Snapshot;
use crate::error::Hint;
use crate::text::counted;
use crate::{Error, Result, Timestamp};

/// The one among `snapshots` that has this `number`.
pub fn snapshot_numbered(snapshots: &[Snapshot], number: u64) -> Result<&Snapshot> {
    let found = snapshots.binary_search_by_key(&number, |snapshot| snapshot.number);
    found.map(|place| &snapshots[place]).map_err(|_| {
        let held = counted(snapshots.len(), "snapshot");
        let last = snapshots.last().map_or(0, |last| last.number);
        Error::invalid(if last == snapshots.len() as u64 {
            format!("has no snapshot {number}; it holds {held}, numbered from 1")
        } else if (1..last).contains(&number) {
            format!("has no snapshot {number}, since a prune has dropped it")
        } else {
            format!("has no snapshot {number}; it holds {held}, and the last is number {last}")
        })
    })
}

/// The latest among `snapshots` that was taken up to `time`.
pub fn snapshot_at(snapshots: &[Snapshot], time: Timestamp) -> Result<&Snapshot> {
    let is_dated = |snapshot: &&Snapshot| snapshot.time.is_some() && !snapshot.is_time_clamped;
    let by_then = snapshots
        .iter()
        .filter(is_dated)
        .filter(|snapshot| snapshot.time <= Some(time));
    by_then.max_by_key(|snapshot| snapshot.time).ok_or_else(|| {
        let cause = match snapshots.iter().find(|snapshot| !is_dated(snapshot)) {
            Some(undated) => format!(
                "has no snapshot that is known to be that old; number {} has no time",
                undated.number
            ),
            None => "has no snapshot that is that old".into(),
        };
        Error::invalid(cause).hint(Hint::ListSnapshots)
    })
}
