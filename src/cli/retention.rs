//! The arguments that say which snapshots to keep.

use crate::{CalendarDuration, Retention};

#[derive(clap::Args)]
#[command(next_help_heading = "Retention")]
pub struct RetentionArguments {
    /// Keep the newest N snapshots; any N may be 'unlimited'
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_last: Option<u64>,
    /// Keep the newest snapshot of each of the last N hours that have one
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_hourly: Option<u64>,
    /// The same for days
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_daily: Option<u64>,
    /// The same for weeks, which start on Monday
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_weekly: Option<u64>,
    /// The same for months
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_monthly: Option<u64>,
    /// The same for years
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_yearly: Option<u64>,
    /// Keep all snapshots within this time of the newest, such as 30d or 1y2m3d4h
    #[arg(long, value_name = "DURATION")]
    keep_within: Option<CalendarDuration>,
    /// Drop this snapshot, or several as in 3,5; with no rule, all others stay
    #[arg(long, value_name = "N", value_delimiter = ',')]
    drop: Vec<u64>,
}

fn parse_count(text: &str) -> Result<u64, &'static str> {
    match text {
        "unlimited" => Ok(Retention::UNLIMITED),
        _ => text.parse().map_err(|_| "not a count, nor 'unlimited'"),
    }
}

impl RetentionArguments {
    pub fn retention(&self) -> Retention {
        let rules = Retention::new()
            .keep_last(self.keep_last.unwrap_or(0))
            .keep_hourly(self.keep_hourly.unwrap_or(0))
            .keep_daily(self.keep_daily.unwrap_or(0))
            .keep_weekly(self.keep_weekly.unwrap_or(0))
            .keep_monthly(self.keep_monthly.unwrap_or(0))
            .keep_yearly(self.keep_yearly.unwrap_or(0))
            .keep_within(self.keep_within.unwrap_or_default());
        self.drop.iter().copied().fold(rules, Retention::drop)
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Line {
        #[command(flatten)]
        arguments: RetentionArguments,
    }

    fn parsed(line: &str) -> Option<Retention> {
        let line = Line::try_parse_from(["hpa"].into_iter().chain(line.split(' '))).ok()?;
        Some(line.arguments.retention())
    }

    #[test]
    fn each_flag_sets_its_rule() {
        let line = "--keep-last 1 --keep-hourly 2 --keep-daily 3 --keep-weekly 4 --keep-monthly 5 \
            --keep-yearly unlimited --keep-within 6d --drop 7,8 --drop 9";
        let wanted = Retention::new()
            .keep_last(1)
            .keep_hourly(2)
            .keep_daily(3)
            .keep_weekly(4)
            .keep_monthly(5)
            .keep_yearly(Retention::UNLIMITED)
            .keep_within("6d".parse().unwrap())
            .drop(7)
            .drop(8)
            .drop(9);
        assert_eq!(parsed(line), Some(wanted));

        for line in ["--keep-last=-1", "--keep-within 6", "--drop 1,", "--drop x"] {
            assert_eq!(parsed(line), None, "{line}");
        }
    }
}
