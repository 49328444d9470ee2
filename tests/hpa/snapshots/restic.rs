//! The rules for which snapshots to keep, held to a real restic, which `.ci/run` installs.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use hpa::harness::verdicts;
use hpa::{KeepReason, Retention, Snapshot};
use jiff::civil::DateTime;
use jiff::{SignedDuration, ToSpan};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::retention::{snapshot, time};
use crate::support::data::Dice;
use crate::support::needs;
use crate::support::scene::{Run, Scene, project};

/// Each zone, a local time at which its clocks skipped or repeated, and its newest snapshot's. Whole
/// days or months before that one lead into the change, or past the end of a month.
const ZONES: [(&str, &str, &str); 7] = [
    ("UTC", "2021-03-03T00:00", "2021-03-31T00:10"),
    ("America/New_York", "2021-03-14T02:30", "2021-03-15T02:30"),
    ("America/St_Johns", "2020-11-01T01:30", "2020-12-01T01:30"),
    ("Europe/Berlin", "2020-10-25T02:30", "2020-10-26T02:30"),
    (
        "Australia/Lord_Howe",
        "2020-10-04T02:15",
        "2021-01-04T02:15",
    ),
    ("Asia/Kathmandu", "2019-03-01T00:00", "2020-02-29T00:20"),
    ("Pacific/Apia", "2011-12-30T12:00", "2012-01-30T12:00"),
];
const DURATIONS: [&str; 7] = ["1h", "24h", "1d", "1d1h", "1m", "3m", "1y"];
const RANDOM_POLICIES: usize = 25;

type Rule = fn(Retention, u64) -> Retention;
const RULES: [(&str, Rule); 6] = [
    ("last", Retention::keep_last),
    ("hourly", Retention::keep_hourly),
    ("daily", Retention::keep_daily),
    ("weekly", Retention::keep_weekly),
    ("monthly", Retention::keep_monthly),
    ("yearly", Retention::keep_yearly),
];

/// An empty repository whose key is quick to open, from `tests/restic/make`.
fn repository(zone: &str) -> Scene {
    let read = |name| std::fs::read(project("tests/restic").join(name)).unwrap();
    let key = read("key");
    let mut scene = Scene::with(&[("f", b"x"), ("r/config", &read("config"))]);
    scene.write(format!("r/keys/{}", hex::encode(Sha256::digest(&key))), key);
    scene.set("TZ", zone);
    scene
}

fn restic(scene: &Scene, arguments: &[&str]) -> Run {
    let options = "--repo r --insecure-no-password --no-cache --no-lock --json";
    let mut command = scene.command("restic", options);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("RESTIC_")) {
        command.env_remove(name);
    }
    Run::of(command.args(arguments), b"").ok()
}

/// Local times near the change, near a new year and near the newest, and some far from all three.
fn seeded_times(change: DateTime, newest: DateTime, dice: &mut Dice) -> BTreeSet<DateTime> {
    const DAY: usize = 24 * 60;
    let new_year = newest.first_of_year().start_of_day();
    let mut times = BTreeSet::from([newest]);
    times.extend([-75, -45, -20, 20, 45, 75].map(|minutes| change + minutes.minutes()));
    for (middle, reach, count) in [
        (change, 2 * DAY, 4),
        (new_year, 180, 3),
        (new_year, 6 * DAY, 5),
        (newest, 2 * DAY, 6),
        (newest, 60 * DAY, 8),
        (newest, 1500 * DAY, 10),
    ] {
        for _ in 0..count {
            let minutes = dice.below(2 * reach) as i64 - reach as i64;
            times.insert(newest.min(middle + SignedDuration::from_mins(minutes)));
        }
    }
    // So that the oldest is not alone in its periods.
    times.insert(*times.first().unwrap() - 1.second());
    times
}

/// The flags for restic, and the same for hpa.
fn seeded_policy(dice: &mut Dice) -> (String, Retention) {
    let mut flags = String::new();
    let mut retention = Retention::new();
    while flags.is_empty() {
        for (name, rule) in RULES {
            let (text, count) = match dice.below(12) {
                0 => ("unlimited".into(), Retention::UNLIMITED),
                1..4 => {
                    let most = [4, 30][dice.below(2)];
                    let count = 1 + dice.below(most) as u64;
                    (count.to_string(), count)
                }
                _ => continue,
            };
            flags += &format!(" --keep-{name} {text}");
            retention = rule(retention, count);
        }
    }
    if dice.below(3) == 0 {
        let [years, months, days, hours] = [2, 14, 40, 50].map(|limit| dice.below(limit));
        let duration = format!("{years}y{months}m{days}d{hours}h");
        flags += &format!(" --keep-within {duration}");
        retention = retention.keep_within(duration.parse().unwrap());
    }
    (flags, retention)
}

/// The reasons of each snapshot that stays, by its time.
type Kept = BTreeMap<i64, BTreeSet<String>>;

fn seconds_of(snapshot: &Value) -> i64 {
    time(snapshot["time"].as_str().unwrap()).seconds
}

fn kept_by_restic(scene: &Scene, flags: &str) -> Kept {
    let line = format!("forget --dry-run {flags}");
    let groups = restic(scene, &Vec::from_iter(line.split_whitespace())).json();
    // As in "daily snapshot", "oldest daily snapshot" and "within 1d".
    let first_word = |text: &Value| text.as_str().unwrap().split(' ').next().unwrap().into();
    let kept = groups[0]["reasons"].as_array().unwrap().iter().map(|kept| {
        let reasons = kept["matches"].as_array().unwrap().iter().map(first_word);
        (seconds_of(&kept["snapshot"]), reasons.collect())
    });
    kept.collect()
}

fn kept_by_hpa(retention: Retention, snapshots: &[Snapshot], zone: &str) -> Kept {
    let retention = retention.now(SystemTime::now().into());
    let mut kept = Kept::new();
    for verdict in verdicts(&retention, snapshots, zone).unwrap() {
        // restic has no numbers, and so no rule for the highest.
        if verdict.is_kept() && verdict.reasons != [KeepReason::Latest] {
            let reasons = verdict.reasons.iter().map(|reason| reason.name().into());
            kept.insert(verdict.time.unwrap().seconds, reasons.collect());
        }
    }
    kept
}

/// Backs up at each of `times`, and returns the snapshots with numbers in no order of time.
fn back_up(scene: &Scene, times: &BTreeSet<DateTime>) -> Vec<Snapshot> {
    // A backup mostly waits for its lock.
    for some in Vec::from_iter(times).chunks(8) {
        std::thread::scope(|scope| {
            for time in some {
                let time = time.strftime("%F %T").to_string();
                scope.spawn(move || restic(scene, &["backup", "--force", "--time", &time, "f"]));
            }
        });
    }

    // A local time may be skipped or repeated, so restic says which instant it took.
    let listed = restic(scene, &["snapshots"]).json();
    let mut by_seconds = BTreeMap::new();
    for listed in listed.as_array().unwrap() {
        if let Some(twin) = by_seconds.insert(seconds_of(listed), listed) {
            // It leaves the order of two with one time to chance.
            let id = twin["id"].as_str().unwrap();
            std::fs::remove_file(scene.path("r/snapshots").join(id)).unwrap();
        }
    }
    let numbered = by_seconds.values().zip(1..).map(|(listed, place)| {
        let taken = time(listed["time"].as_str().unwrap());
        snapshot(place * 37 % 101, Some(taken))
    });
    let mut snapshots = Vec::from_iter(numbered);
    snapshots.sort_by_key(|snapshot| snapshot.number);
    snapshots
}

#[test]
#[ignore = "needs restic"]
fn the_same_snapshots_stay_as_in_restic_and_for_the_same_reasons() {
    needs::restic();
    let mut seen = BTreeSet::new();
    for (seed, (zone, change, newest)) in (0..).zip(ZONES) {
        let mut dice = Dice(seed);
        let mut times = seeded_times(change.parse().unwrap(), newest.parse().unwrap(), &mut dice);
        if seed % 2 == 0 {
            times.insert("2200-01-01T00:00".parse().unwrap());
        }
        let scene = repository(zone);
        let snapshots = back_up(&scene, &times);

        let durations = DURATIONS.map(|duration| {
            let retention = Retention::new().keep_within(duration.parse().unwrap());
            (format!("--keep-within {duration}"), retention)
        });
        let random = (0..RANDOM_POLICIES).map(|_| seeded_policy(&mut dice));
        for (flags, retention) in durations.into_iter().chain(random) {
            let wanted = kept_by_restic(&scene, &flags);
            let kept = kept_by_hpa(retention, &snapshots, zone);
            assert_eq!(kept, wanted, "{zone}: {flags}");
            seen.extend(wanted.into_values().flatten());
        }
    }
    let all = "daily hourly last monthly oldest weekly within yearly";
    assert_eq!(Vec::from_iter(seen).join(" "), all);
}
