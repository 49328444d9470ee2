//! A duration in years, months, days and hours, and counting back by one as restic does.

use std::str::FromStr;

use jiff::civil::Date;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Span};

use crate::text::Escaped;
use crate::{Error, Result};

/// A duration for [`Retention::keep_within`](crate::Retention::keep_within), written as restic's are:
/// numbers with the units `y`, `m` for months, `d` and `h`.
///
/// ```
/// use hpa::CalendarDuration;
///
/// let duration: CalendarDuration = "1y2m3d4h".parse()?;
/// assert_eq!((duration.years, duration.months, duration.days, duration.hours), (1, 2, 3, 4));
/// assert!("30".parse::<CalendarDuration>().is_err());
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CalendarDuration {
    /// Years of the calendar.
    pub years: u32,
    /// Months of the calendar.
    pub months: u32,
    /// Days of the calendar, which are longer or shorter when the clocks change.
    pub days: u32,
    /// Hours of 60 minutes.
    pub hours: u32,
}

impl CalendarDuration {
    pub(super) fn is_zero(self) -> bool {
        self == Self::default()
    }

    /// The time this long before `end`, unless the calendar does not reach so far.
    ///
    /// As in Go's `AddDate`, days past a month's end run into the next: a month before March 31 is March 3.
    pub(super) fn before(self, end: jiff::Timestamp, zone: &TimeZone) -> Option<jiff::Timestamp> {
        let end = zone.to_datetime(end);
        let months = 12 * i64::from(self.years) + i64::from(self.months);
        let days = i64::from(end.day()) - 1 - i64::from(self.days);
        let date = Date::first_of_month(end.date())
            .checked_sub(Span::new().try_months(months).ok()?)
            .and_then(|first| first.checked_add(Span::new().try_days(days)?));
        let local = date.ok()?.to_datetime(end.time());

        // Where the clocks skip or repeat that time, these two steps choose the offset that Go does.
        let guess = zone.to_offset(Offset::UTC.to_timestamp(local).ok()?);
        let offset = zone.to_offset(guess.to_timestamp(local).ok()?);
        let hours = SignedDuration::from_hours(self.hours.into());
        offset.to_timestamp(local).ok()?.checked_sub(hours).ok()
    }

    fn parse(text: &str) -> Option<Self> {
        const UNITS: [char; 4] = ['y', 'm', 'd', 'h'];
        let mut amounts = [None; UNITS.len()];
        for part in text.split_inclusive(UNITS) {
            let unit = UNITS.iter().position(|&unit| part.ends_with(unit))?;
            let digits = part.strip_suffix(UNITS)?;
            let is_repeated = amounts[unit].replace(digits.parse().ok()?).is_some();
            if is_repeated || digits.starts_with('+') {
                return None;
            }
        }
        let [years, months, days, hours] = amounts.map(Option::unwrap_or_default);
        (!text.is_empty()).then_some(Self {
            years,
            months,
            days,
            hours,
        })
    }
}

impl FromStr for CalendarDuration {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text.trim()).ok_or_else(|| {
            let cause = format!("'{}' is not a duration", Escaped::text(text));
            Error::invalid(cause).advise("write one such as 30d or 1y2m3d4h, where m is months")
        })
    }
}
