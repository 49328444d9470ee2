//! Dates on the command line.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

use crate::Timestamp;
use crate::fs::local_zone;

/// For `--at`: a bare day means its last second.
pub fn parse_up_to(text: &str) -> Result<Timestamp, String> {
    parse(text, Time::MAX, local_zone())
}

/// For `--time`: a bare day means its start.
pub fn parse_moment(text: &str) -> Result<Timestamp, String> {
    parse(text, Time::MIN, local_zone())
}

fn parse(
    text: &str,
    time_of_bare_day: Time,
    zone: crate::Result<TimeZone>,
) -> Result<Timestamp, String> {
    let text = text.trim();
    let time = if let Some(seconds) = text.strip_prefix('@') {
        seconds
            .parse()
            .ok()
            .and_then(|seconds| jiff::Timestamp::from_second(seconds).ok())
    } else if let Ok(time) = text.parse::<jiff::Timestamp>() {
        Some(time)
    } else if let Some(local) = parse_local(text, time_of_bare_day) {
        let zone = zone.map_err(|error| error.to_string())?;
        let found = zone.to_ambiguous_timestamp(local);
        // Where clocks are put back, the end of a day is the later of the two.
        if time_of_bare_day == Time::MAX {
            found.later().ok()
        } else {
            found.compatible().ok()
        }
    } else {
        None
    };
    let time =
        time.ok_or("write it as 2026-03-01, '2026-03-01 14:30', 2026-03-01T14:30:00Z or @SECONDS")?;
    Ok(Timestamp {
        seconds: time.as_second() - i64::from(time.subsec_nanosecond() < 0),
        nanoseconds: 0,
    })
}

fn parse_local(text: &str, time_of_bare_day: Time) -> Option<DateTime> {
    if text.contains([' ', 'T', 't']) {
        text.parse().ok()
    } else {
        Some(text.parse::<Date>().ok()?.to_datetime(time_of_bare_day))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected seconds are those of GNU `date -d TEXT +%s` in that zone.
    #[test]
    fn dates_are_local_unless_they_have_an_offset() {
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        for (text, time, seconds) in [
            ("2026-03-01", Time::MIN, 1_772_319_600),
            ("2026-03-01", Time::MAX, 1_772_405_999),
            ("2026-03-01 14:30", Time::MAX, 1_772_371_800),
            ("2026-07-01T14:30:05", Time::MIN, 1_782_909_005),
            ("2026-03-01T14:30:00Z", Time::MAX, 1_772_375_400),
            ("2026-03-01 14:30:00-05:00", Time::MIN, 1_772_393_400),
            ("@-5", Time::MIN, -5),
        ] {
            assert_eq!(
                parse(text, time, Ok(berlin.clone())).unwrap().seconds,
                seconds,
                "{text}"
            );
        }
        for text in [
            "",
            "yesterday",
            "2026-02-30",
            "01/03/2026",
            "2026-03",
            "@",
            "2026-03-01 25:00",
        ] {
            assert!(
                parse(text, Time::MAX, Ok(berlin.clone())).is_err(),
                "{text}"
            );
        }
    }
}
