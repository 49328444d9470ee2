//! Retention: which snapshots to keep. The rules are those of `restic forget`, as of restic 0.18.
//!
//! Each rule goes through the snapshots from the newest, and keeps the first of each period until
//! its count is used up. A snapshot stays if any rule keeps it.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::calendar::CalendarDuration;
use crate::error::Hint;
use crate::{Error, Result, Snapshot, Timestamp};

/// An error names this many snapshots, and counts the rest.
const NAMED_SNAPSHOTS: usize = 10;

/// Which snapshots to keep, by the rules of `restic forget`. One stays if any rule keeps it.
///
/// A rule with a count keeps the newest snapshot of each of the last so many periods that have one,
/// and also the oldest of all if some count is left. Periods are those of the local time zone. The
/// newest snapshot and the one with the highest number always stay.
///
/// A count or a duration of zero is no rule. All rules but [`keep_last`](Self::keep_last) refuse a
/// snapshot whose time is unknown, or was clamped to make the archive reproducible.
///
/// ```
/// use hpa::Retention;
///
/// let retention = Retention::new()
///     .keep_within("2d".parse()?)
///     .keep_daily(7)
///     .keep_monthly(12)
///     .keep_yearly(Retention::UNLIMITED)
///     .drop(1);
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Retention {
    last: u64,
    hourly: u64,
    daily: u64,
    weekly: u64,
    monthly: u64,
    yearly: u64,
    within: CalendarDuration,
    dropped: BTreeSet<u64>,
    now: Option<Timestamp>,
}

/// Why a snapshot stays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeepReason {
    /// It lies within the duration of [`Retention::keep_within`].
    Within,
    /// It is one of the last few.
    Last,
    /// It is the newest of its hour.
    Hourly,
    /// It is the newest of its day.
    Daily,
    /// It is the newest of its ISO week.
    Weekly,
    /// It is the newest of its month.
    Monthly,
    /// It is the newest of its year.
    Yearly,
    /// It is the oldest, and a rule that has kept another of its period has some count left.
    Oldest,
    /// No rule keeps it, but it is the newest or has the highest number.
    Latest,
    /// There is no rule, and it was not named to be dropped.
    NotDropped,
}

impl KeepReason {
    /// The word for it in reports, such as `daily`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Within => "within",
            Self::Last => "last",
            Self::Hourly => "hourly",
            Self::Daily => "daily",
            Self::Weekly => "weekly",
            Self::Monthly => "monthly",
            Self::Yearly => "yearly",
            Self::Oldest => "oldest",
            Self::Latest => "latest",
            Self::NotDropped => "not_dropped",
        }
    }
}

/// What a [`Retention`] says of one snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// The snapshot's number.
    pub number: u64,
    /// When it was taken, if that is known.
    pub time: Option<Timestamp>,
    /// Why it stays. With none, it is dropped.
    pub reasons: Vec<KeepReason>,
}

impl Verdict {
    /// Whether the snapshot stays.
    pub fn is_kept(&self) -> bool {
        !self.reasons.is_empty()
    }
}

/// Whether two local times lie in one period.
type SamePeriod = fn(DateTime, DateTime) -> bool;

/// A snapshot that the rules apply to.
struct RemainingSnapshot<'a> {
    time: Option<jiff::Timestamp>,
    verdict: &'a mut Verdict,
}

impl Retention {
    /// The count of a rule that keeps every period.
    pub const UNLIMITED: u64 = u64::MAX;

    /// No rule yet. It needs one, or a snapshot to [`drop`](Self::drop).
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps the newest `count` snapshots: by number if a time is unknown or clamped.
    #[must_use]
    pub fn keep_last(mut self, count: u64) -> Self {
        self.last = count;
        self
    }

    /// Keeps the newest snapshot of each of the last `count` hours that have one.
    #[must_use]
    pub fn keep_hourly(mut self, count: u64) -> Self {
        self.hourly = count;
        self
    }

    /// Keeps the newest snapshot of each of the last `count` days that have one.
    #[must_use]
    pub fn keep_daily(mut self, count: u64) -> Self {
        self.daily = count;
        self
    }

    /// Keeps the newest snapshot of each of the last `count` weeks that have one. They start on Monday.
    #[must_use]
    pub fn keep_weekly(mut self, count: u64) -> Self {
        self.weekly = count;
        self
    }

    /// Keeps the newest snapshot of each of the last `count` months that have one.
    #[must_use]
    pub fn keep_monthly(mut self, count: u64) -> Self {
        self.monthly = count;
        self
    }

    /// Keeps the newest snapshot of each of the last `count` years that have one.
    #[must_use]
    pub fn keep_yearly(mut self, count: u64) -> Self {
        self.yearly = count;
        self
    }

    /// Keeps every snapshot that is less than `duration` older than the newest.
    #[must_use]
    pub fn keep_within(mut self, duration: CalendarDuration) -> Self {
        self.within = duration;
        self
    }

    /// Drops the snapshot with this number before the rules apply. Call it again to drop several.
    /// If there is no rule, all others stay.
    #[must_use]
    pub fn drop(mut self, number: u64) -> Self {
        self.dropped.insert(number);
        self
    }

    /// Says what time it is, in place of the clock. [`keep_within`](Self::keep_within) then counts from the newest snapshot
    /// that is not in the future, so that one wrong clock does not cost all the others.
    #[must_use]
    pub fn now(mut self, time: Timestamp) -> Self {
        self.now = Some(time);
        self
    }

    /// The same, with the `clock`'s time unless it has been told one.
    pub(crate) fn or_now(&self, clock: Option<Timestamp>) -> Self {
        Self {
            now: self.now.or(clock),
            ..self.clone()
        }
    }

    /// A verdict for each of `snapshots`, in their order. Periods are those of `zone`.
    pub(crate) fn apply(&self, snapshots: &[Snapshot], zone: &TimeZone) -> Result<Vec<Verdict>> {
        let has_rules = self.last > 0 || self.goes_by_time();
        if !has_rules && self.dropped.is_empty() {
            let cause = "no rule keeps any snapshot, and none is named to be dropped";
            return Err(Error::invalid(cause).hint(Hint::ChooseRetention));
        }
        let highest = snapshots.iter().map(|snapshot| snapshot.number).max();
        let newest = newest_of(snapshots);
        self.check_dropped(snapshots, highest, newest)?;

        let unjudged = |snapshot: &Snapshot| Verdict {
            number: snapshot.number,
            time: snapshot.time,
            reasons: Vec::new(),
        };
        let mut verdicts: Vec<Verdict> = snapshots.iter().map(unjudged).collect();
        let mut remaining = Vec::new();
        for (snapshot, verdict) in snapshots.iter().zip(&mut verdicts) {
            if !self.dropped.contains(&snapshot.number) {
                let time = true_time(snapshot);
                remaining.push(RemainingSnapshot { time, verdict });
            }
        }
        self.sort_newest_first(&mut remaining, highest)?;
        self.apply_rules(&mut remaining, zone);

        for RemainingSnapshot { verdict, .. } in remaining {
            if !has_rules {
                verdict.reasons.push(KeepReason::NotDropped);
            } else if !verdict.is_kept() && [highest, newest].contains(&Some(verdict.number)) {
                verdict.reasons.push(KeepReason::Latest);
            }
        }
        Ok(verdicts)
    }

    fn period_rules(&self) -> [(u64, KeepReason, SamePeriod); 5] {
        [
            (self.hourly, KeepReason::Hourly, |a, b| {
                a.date() == b.date() && a.hour() == b.hour()
            }),
            (self.daily, KeepReason::Daily, |a, b| a.date() == b.date()),
            (self.weekly, KeepReason::Weekly, |a, b| {
                let [a, b] = [a, b].map(DateTime::iso_week_date);
                a.year() == b.year() && a.week() == b.week()
            }),
            (self.monthly, KeepReason::Monthly, |a, b| {
                a.year() == b.year() && a.month() == b.month()
            }),
            (self.yearly, KeepReason::Yearly, |a, b| a.year() == b.year()),
        ]
    }

    pub(crate) fn goes_by_time(&self) -> bool {
        !self.within.is_zero() || self.period_rules().iter().any(|&(count, ..)| count > 0)
    }

    fn check_dropped(
        &self,
        snapshots: &[Snapshot],
        highest: Option<u64>,
        newest: Option<u64>,
    ) -> Result<()> {
        let held: BTreeSet<u64> = snapshots.iter().map(|snapshot| snapshot.number).collect();
        for &number in &self.dropped {
            let cause = if !held.contains(&number) {
                format!("has no snapshot {number}")
            } else if Some(number) == highest {
                format!("snapshot {number} is the last, which is never dropped")
            } else if Some(number) == newest {
                format!("snapshot {number} is the newest, which is never dropped")
            } else {
                continue;
            };
            return Err(Error::invalid(cause));
        }
        Ok(())
    }

    /// Fails if a rule needs a time that is missing.
    fn sort_newest_first(
        &self,
        remaining: &mut [RemainingSnapshot],
        highest: Option<u64>,
    ) -> Result<()> {
        let undated = remaining.iter().filter(|each| each.time.is_none());
        let undated: Vec<u64> = undated.map(|each| each.verdict.number).collect();
        if undated.is_empty() {
            remaining.sort_by_key(|each| Reverse((each.time, each.verdict.number)));
        } else if self.goes_by_time() {
            return Err(undated_error(&undated, highest));
        } else {
            remaining.sort_by_key(|each| Reverse(each.verdict.number));
        }
        Ok(())
    }

    fn apply_rules(&self, newest_first: &mut [RemainingSnapshot], zone: &TimeZone) {
        if !self.within.is_zero() {
            let now = self.now.and_then(instant_of);
            let mut times = newest_first.iter().filter_map(|each| each.time);
            let newest = times.find(|&time| now.is_none_or(|now| time <= now));
            // With no start, every time is after it.
            let start = newest.and_then(|newest| self.within.before(newest, zone));
            for each in newest_first.iter_mut().filter(|each| each.time > start) {
                each.verdict.reasons.push(KeepReason::Within);
            }
        }
        for (each, _) in newest_first.iter_mut().zip(0..self.last) {
            each.verdict.reasons.push(KeepReason::Last);
        }

        let mut keeps_oldest = false;
        for (mut count, reason, is_same_period) in self.period_rules() {
            let mut last_kept = None;
            let mut has_kept = false;
            for each in newest_first.iter_mut() {
                let Some(time) = each.time.filter(|_| count > 0) else {
                    break;
                };
                let local = zone.to_datetime(time);
                has_kept = last_kept.is_none_or(|kept| !is_same_period(kept, local));
                if has_kept {
                    each.verdict.reasons.push(reason);
                    last_kept = Some(local);
                    count -= 1;
                }
            }
            keeps_oldest |= count > 0 && !has_kept;
        }
        if keeps_oldest && let Some(oldest) = newest_first.last_mut() {
            oldest.verdict.reasons.push(KeepReason::Oldest);
        }
    }
}

fn instant_of(time: Timestamp) -> Option<jiff::Timestamp> {
    jiff::Timestamp::new(time.seconds, time.nanoseconds.try_into().ok()?).ok()
}

/// When it was really taken. Older releases clamped a time to zero and left no mark.
fn true_time(snapshot: &Snapshot) -> Option<jiff::Timestamp> {
    let time = snapshot.time?;
    instant_of(time).filter(|_| !snapshot.is_time_clamped && time != Timestamp::default())
}

/// The number of the newest among those with a true time.
fn newest_of(snapshots: &[Snapshot]) -> Option<u64> {
    let dated = |snapshot| Some((true_time(snapshot)?, snapshot.number));
    let (_, number) = snapshots.iter().filter_map(dated).max()?;
    Some(number)
}

fn undated_error(numbers: &[u64], highest: Option<u64>) -> Error {
    let named = numbers.iter().take(NAMED_SNAPSHOTS);
    let mut list = Vec::from_iter(named.map(u64::to_string)).join(", ");
    if numbers.len() > NAMED_SNAPSHOTS {
        list += &format!(" and {} more", numbers.len() - NAMED_SNAPSHOTS);
    }
    let noun = match numbers {
        [_] => "snapshot",
        _ => "snapshots",
    };
    let error = Error::invalid(format!(
        "rules by time cannot place {noun} {list}, whose time is unknown or was clamped"
    ));
    if highest.is_some_and(|highest| numbers.contains(&highest)) {
        error.hint(Hint::KeepLastAlone)
    } else {
        error.hint(Hint::DropUndated)
    }
}
