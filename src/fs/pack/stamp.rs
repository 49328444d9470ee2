//! Deciding whether a file's change time will show any change to the contents that are about to be read.
//!
//! A file system's clock moves in ticks. A file that is written again within the tick of its change
//! time keeps that time, so its stamp counts only if reading starts after the tick is over.

use std::num::NonZeroI64;
use std::time::{Duration, SystemTime};

use crate::format::member::Stamp;
use crate::os::Status;

/// Longer than the tick of Linux at its slowest, 10 ms, and than that of a Windows server, 16 ms.
const FINE_TICK: Duration = Duration::from_millis(20);
/// That of FAT, the coarsest of the file systems whose times have no fraction.
const COARSE_TICK: Duration = Duration::from_secs(2);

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
