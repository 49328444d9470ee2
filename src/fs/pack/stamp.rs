//! Deciding whether a file's change time will show any change to the contents that are about to be read.
//!
//! Some file systems have no change time, and give the modification time in its place.
//!
//! A file system's clock moves in ticks. A file that is written again within the tick of its change
//! time keeps that time, so its stamp counts only if reading starts after the tick is over.

use std::collections::HashMap;
use std::num::NonZeroI64;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::format::member::Stamp;
use crate::os::{self, ChangeTimes, Status};

/// Longer than the tick of Linux at its slowest, 10 ms, and than that of a Windows server, 16 ms.
const FINE_TICK: Duration = Duration::from_millis(20);
/// That of FAT, the coarsest of the file systems whose times have no fraction.
const COARSE_TICK: Duration = Duration::from_secs(2);

/// What is known of the change times of each file system that a walk has come to, by its device.
#[derive(Default)]
pub struct FileSystems(HashMap<u64, ChangeTimes>);

impl FileSystems {
    /// Whether the change time of the file at `path` says anything.
    ///
    /// Where the type of its file system does not tell, the first file whose change time is clearly
    /// later than its modification time does: that is no copy, rounded or not.
    pub fn keep_change_time_of(&mut self, path: &Path, status: &Status) -> bool {
        let known = self.0.entry(status.identity.device());
        let known = known.or_insert_with(|| os::change_times(path));
        let lead = status.changed.seconds.saturating_sub(status.mtime.seconds);
        if *known == ChangeTimes::Unknown && lead > COARSE_TICK.as_secs() as i64 {
            *known = ChangeTimes::Kept;
        }
        *known == ChangeTimes::Kept
    }
}

/// What the file system says of a file now, to be compared with what was recorded.
pub fn stamp_of(status: &Status) -> Option<Stamp> {
    let seconds = status.changed.seconds.checked_mul(1_000_000_000)?;
    Some(Stamp {
        inode: status.identity.inode(),
        changed: NonZeroI64::new(seconds.checked_add(status.changed.nanoseconds.into())?)?,
    })
}

/// The stamp to record for a file that is read after this call, if there is one that can be trusted.
///
/// It waits out a fine tick, so that the archive does not depend on how soon a file was reached.
pub fn settled_stamp(status: &Status) -> Option<Stamp> {
    let stamp = stamp_of(status)?;
    let changed = Duration::from_nanos(stamp.changed.get().try_into().ok()?);
    // A time in the future is from another machine's clock, whose tick cannot be waited for.
    let age = SystemTime::UNIX_EPOCH
        .elapsed()
        .ok()?
        .checked_sub(changed)?;
    if status.changed.nanoseconds == 0 {
        return (age > COARSE_TICK).then_some(stamp);
    }
    std::thread::sleep(FINE_TICK.saturating_sub(age));
    Some(stamp)
}
