//! What `hpa snapshots` prints, as text and as JSON.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use serde::Serialize;

use super::{Table, local_time};
use crate::Snapshot;
use crate::text::{Size, grouped};

/// Each snapshot, with the bytes by which it made the archive grow.
fn with_added_bytes(snapshots: &[Snapshot]) -> impl Iterator<Item = (&Snapshot, u64)> {
    let mut bytes_before = 0;
    snapshots.iter().map(move |snapshot| {
        let added_bytes = snapshot.archive_bytes.saturating_sub(bytes_before);
        bytes_before = snapshot.archive_bytes;
        (snapshot, added_bytes)
    })
}

pub fn write_text(out: &mut dyn Write, snapshots: &[Snapshot]) -> io::Result<()> {
    let zone = TimeZone::system();
    let mut table = Table::new(&["snapshot", "time<", "members", "added", "archive"]);

    for (snapshot, added_bytes) in with_added_bytes(snapshots) {
        let time = snapshot
            .time
            .map_or("-".into(), |time| local_time(time, &zone, "%F %T"));
        let members = grouped(snapshot.members);
        let added = Size(added_bytes);
        let archive = Size(snapshot.archive_bytes);
        table.row([&snapshot.number, &time, &members, &added, &archive]);
    }
    table.write(out, 0)
}

#[derive(Serialize)]
struct SnapshotsJson {
    snapshots: Vec<SnapshotJson>,
}

/// Its keys are a promise: add to them, never rename them.
#[derive(Serialize)]
struct SnapshotJson {
    number: u64,
    /// Seconds since 1970.
    time: Option<i64>,
    members: u64,
    archive_bytes: u64,
    added_bytes: u64,
}

pub fn as_json(snapshots: &[Snapshot]) -> impl Serialize {
    let as_json = |(snapshot, added_bytes): (&Snapshot, u64)| SnapshotJson {
        number: snapshot.number,
        time: snapshot.time.map(|time| time.seconds),
        members: snapshot.members,
        archive_bytes: snapshot.archive_bytes,
        added_bytes,
    };
    let snapshots = with_added_bytes(snapshots).map(as_json).collect();
    SnapshotsJson { snapshots }
}
