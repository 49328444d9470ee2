//! A member's or a snapshot's time.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::Error;

const NANOSECONDS_IN_SECOND: u32 = 1_000_000_000;

/// A time, counted from the start of 1970 in UTC.
///
/// ```
/// use std::time::{Duration, SystemTime, UNIX_EPOCH};
/// use hpa::Timestamp;
///
/// let time = UNIX_EPOCH - Duration::from_millis(250);
/// let timestamp = Timestamp::from(time);
/// assert_eq!((timestamp.seconds, timestamp.nanoseconds), (-1, 750_000_000));
/// assert_eq!(SystemTime::try_from(timestamp)?, time);
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    /// Whole seconds, rounded down.
    pub seconds: i64,
    /// Nanoseconds after those seconds, below a billion.
    pub nanoseconds: u32,
}

impl Timestamp {
    pub(crate) const fn in_whole_seconds(self) -> Self {
        Self {
            nanoseconds: 0,
            ..self
        }
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let since_epoch = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        let second = i128::from(NANOSECONDS_IN_SECOND);
        Self {
            seconds: since_epoch
                .div_euclid(second)
                .clamp(i64::MIN.into(), i64::MAX.into()) as i64,
            nanoseconds: since_epoch.rem_euclid(second) as u32,
        }
    }
}

/// It fails for a time that this system cannot hold, which an archive may have.
impl TryFrom<Timestamp> for SystemTime {
    type Error = Error;

    fn try_from(time: Timestamp) -> Result<Self, Error> {
        let seconds = Duration::from_secs(time.seconds.unsigned_abs());
        let whole = if time.seconds < 0 {
            UNIX_EPOCH.checked_sub(seconds)
        } else {
            UNIX_EPOCH.checked_add(seconds)
        };
        let fraction = Duration::from_nanos(time.nanoseconds.into());
        let found = whole.and_then(|whole| whole.checked_add(fraction));
        found.ok_or_else(|| Error::limit("the time is past those that this system can hold"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_on_either_side_of_the_epoch_come_back() {
        for seconds in [i64::MIN, -2, -1, 0, 1, i64::MAX] {
            for nanoseconds in [0, 1, 999_999_999] {
                let time = Timestamp {
                    seconds,
                    nanoseconds,
                };
                assert_eq!(SystemTime::try_from(time).map(Timestamp::from), Ok(time));
            }
        }
        let past_the_end = Timestamp {
            seconds: i64::MAX,
            nanoseconds: u32::MAX,
        };
        assert!(SystemTime::try_from(past_the_end).is_err());
    }
}
