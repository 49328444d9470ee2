//! What `hpa prune` prints, as text and as JSON.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use serde::Serialize;

use super::{Table, local_time};
use crate::{Pruned, Verdict};

fn reasons(verdict: &Verdict) -> Vec<&'static str> {
    verdict.reasons.iter().map(|reason| reason.name()).collect()
}

pub fn write_text(out: &mut dyn Write, verdicts: &[Verdict]) -> io::Result<()> {
    let zone = TimeZone::system();
    let mut table = Table::new(&["snapshot", "time<", "action<", "reasons<"]);
    for verdict in verdicts {
        let time = verdict
            .time
            .map_or("-".into(), |time| local_time(time, &zone, "%F %T"));
        let action = if verdict.is_kept() { "keep" } else { "drop" };
        table.row([
            &verdict.number,
            &time,
            &action,
            &reasons(verdict).join(", "),
        ]);
    }
    table.write(out, 0)
}

/// Its keys are a promise: add to them, never rename them.
#[derive(Serialize)]
struct PrunedJson {
    kept: Vec<VerdictJson>,
    dropped: Vec<VerdictJson>,
    freed_bytes: u64,
    grown_bytes: u64,
    written_bytes: u64,
    dead_bytes: u64,
    dry_run: bool,
}

#[derive(Serialize)]
struct VerdictJson {
    number: u64,
    /// Seconds since 1970.
    time: Option<i64>,
    reasons: Vec<&'static str>,
}

pub fn as_json(pruned: &Pruned, is_dry_run: bool) -> impl Serialize {
    let as_json = |verdict: &Verdict| VerdictJson {
        number: verdict.number,
        time: verdict.time.map(|time| time.seconds),
        reasons: reasons(verdict),
    };
    let all = pruned.verdicts.iter().map(as_json);
    let (dropped, kept) = all.partition(|verdict| verdict.reasons.is_empty());
    PrunedJson {
        kept,
        dropped,
        freed_bytes: pruned.freed_bytes,
        grown_bytes: pruned.grown_bytes,
        written_bytes: pruned.written_bytes,
        dead_bytes: pruned.dead_bytes,
        dry_run: is_dry_run,
    }
}
