//! The rules for which snapshots to keep, on cases that were worked out from the calendar.

use hpa::harness::{verdicts, with_clamped_time};
use hpa::{CalendarDuration, ErrorKind, Retention, Snapshot, Timestamp};

/// A time of the form `2024-01-31T23:00Z`.
pub fn time(text: &str) -> Timestamp {
    Timestamp {
        seconds: text.parse::<jiff::Timestamp>().unwrap().as_second(),
        nanoseconds: 0,
    }
}

pub fn snapshot(number: u64, time: Option<Timestamp>) -> Snapshot {
    let mut snapshot = Snapshot::default();
    snapshot.number = number;
    snapshot.time = time;
    snapshot
}

fn dated(times: &[(u64, &str)]) -> Vec<Snapshot> {
    let snapshots = times.iter();
    Vec::from_iter(snapshots.map(|&(number, text)| snapshot(number, Some(time(text)))))
}

/// The snapshots that stay, as in `1:oldest 4:last+daily`.
#[track_caller]
fn kept_in(zone: &str, retention: &Retention, snapshots: &[Snapshot]) -> String {
    let verdicts = verdicts(retention, snapshots, zone).unwrap();
    let judged = verdicts.iter().map(|each| (each.number, each.time));
    assert!(judged.eq(snapshots.iter().map(|each| (each.number, each.time))));
    let kept = verdicts.iter().filter(|each| each.is_kept()).map(|each| {
        let reasons = Vec::from_iter(each.reasons.iter().map(|reason| reason.name()));
        format!("{}:{}", each.number, reasons.join("+"))
    });
    Vec::from_iter(kept).join(" ")
}

#[track_caller]
fn kept(retention: Retention, snapshots: &[Snapshot]) -> String {
    kept_in("UTC", &retention, snapshots)
}

#[track_caller]
fn refusal(retention: Retention, snapshots: &[Snapshot]) -> String {
    let error = verdicts(&retention, snapshots, "UTC").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid);
    error.to_string()
}

fn within(duration: &str) -> Retention {
    Retention::new().keep_within(duration.parse().unwrap())
}

/// 2021 began on a Friday, in week 53 of 2020.
fn new_year() -> Vec<Snapshot> {
    dated(&[
        (1, "2020-12-31T08:00Z"),
        (2, "2020-12-31T23:30Z"),
        (5, "2021-01-03T12:00Z"),
        (6, "2021-01-04T09:10Z"),
        (9, "2021-01-04T09:50Z"),
    ])
}

#[test]
fn each_rule_keeps_the_newest_of_its_periods_and_the_oldest_if_it_has_count_left() {
    let rules = Retention::new;
    for (retention, wanted) in [
        (rules().keep_last(2), "6:last 9:last"),
        (rules().keep_hourly(2), "5:hourly 9:hourly"),
        (rules().keep_daily(3), "2:daily 5:daily 9:daily"),
        (rules().keep_daily(4), "1:oldest 2:daily 5:daily 9:daily"),
        (rules().keep_weekly(3), "1:oldest 5:weekly 9:weekly"),
        (rules().keep_monthly(2), "2:monthly 9:monthly"),
        (rules().keep_yearly(1).keep_last(1), "9:last+yearly"),
        (
            rules().keep_yearly(Retention::UNLIMITED),
            "1:oldest 2:yearly 9:yearly",
        ),
    ] {
        assert_eq!(kept(retention, &new_year()), wanted);
    }
    let in_berlin = kept_in("Europe/Berlin", &rules().keep_yearly(2), &new_year());
    assert_eq!(in_berlin, "1:yearly 9:yearly");
}

#[test]
fn time_orders_snapshots_and_the_highest_number_stays_too() {
    let snapshots = dated(&[
        (1, "2024-05-03T00:00Z"),
        (2, "2024-05-03T00:00Z"),
        (3, "2024-05-02T00:00Z"),
        (4, "2024-05-01T00:00Z"),
    ]);
    let last = Retention::new().keep_last(1);
    assert_eq!(kept(last, &snapshots), "2:last 4:latest");
    assert!(refusal(Retention::new().drop(2), &snapshots).contains("2 is the newest"));
    assert!(refusal(Retention::new().drop(4), &snapshots).contains("4 is the last"));
}

#[test]
fn dropped_snapshots_are_taken_out_before_the_rules_apply() {
    let daily = Retention::new().keep_daily(3);
    assert_eq!(kept(daily.drop(2), &new_year()), "1:daily 5:daily 9:daily");
    assert_eq!(
        kept(Retention::new().keep_last(0).drop(1).drop(6), &new_year()),
        "2:not_dropped 5:not_dropped 9:not_dropped"
    );
    let missing = refusal(Retention::new().drop(3), &new_year());
    assert_eq!(missing, "has no snapshot 3");
}

#[test]
fn rules_that_keep_nothing_are_refused() {
    for retention in [Retention::new(), within("0d").keep_daily(0)] {
        assert!(refusal(retention, &new_year()).starts_with("no rule"));
    }
}

#[test]
fn rules_by_time_refuse_a_time_that_is_unknown_clamped_or_past_the_calendar() {
    let at = |seconds| Timestamp {
        seconds,
        nanoseconds: 0,
    };
    for odd in [
        snapshot(5, None),
        snapshot(5, Some(at(0))),
        snapshot(5, Some(at(i64::MAX))),
        with_clamped_time(snapshot(5, Some(at(1000)))),
    ] {
        let mut snapshots = new_year();
        snapshots[2] = odd;
        for retention in [within("1h"), Retention::new().keep_yearly(1)] {
            let message = refusal(retention.clone(), &snapshots);
            assert!(message.contains("snapshot 5,") && message.contains("drop each"));
            assert!(kept(retention.drop(5), &snapshots).contains("9:"));
        }
        let last = Retention::new().keep_last(3);
        assert_eq!(kept(last, &snapshots), "5:last 6:last 9:last");
    }

    let undated = Vec::from_iter((1..=12).map(|number| snapshot(number, None)));
    let message = refusal(within("1d"), &undated);
    assert!(message.contains("snapshots 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 and 2 more"));
    assert!(!message.contains("drop each"), "{message}");
}

#[test]
fn a_duration_counts_back_from_the_newest_that_is_not_in_the_future() {
    let mut snapshots = dated(&[
        (1, "2023-03-03T12:00Z"),
        (2, "2023-03-03T12:00:01Z"),
        (3, "2023-03-31T12:00Z"),
    ]);
    // February 31 is March 3.
    assert_eq!(kept(within("1m"), &snapshots), "2:within 3:within");
    for duration in ["4294967295y", "4294967295d", "4294967295h"] {
        let all = "1:within 2:within 3:within";
        assert_eq!(kept(within(duration), &snapshots), all);
    }

    snapshots.extend(dated(&[(4, "2090-01-01T00:00Z")]));
    let retention = within("1m").now(time("2023-04-01T00:00Z"));
    assert_eq!(kept(retention, &snapshots), "2:within 3:within 4:within");
}

#[test]
fn a_duration_has_a_unit_for_each_number_and_none_twice() {
    let duration: CalendarDuration = "4h30d".parse().unwrap();
    assert_eq!((duration.months, duration.days, duration.hours), (0, 30, 4));
    for text in "|7|d|1w|1d2|1d2d|-1d|+1d|1.5d|1d 2h|4294967296d|1é".split('|') {
        assert!(text.parse::<CalendarDuration>().is_err(), "{text}");
    }
    let error = "\x1b[2J".parse::<CalendarDuration>().unwrap_err();
    assert!(error.to_string().starts_with(r"'\x1b[2J'"));
}
