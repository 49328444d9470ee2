//! `hpa prune`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::Resources;
use super::dry_run::DryRun;
use super::keys::Unlocking;
use super::retention::RetentionArguments;
use super::ui::{Ui, print};
use crate::report::pruning;
use crate::text::{Escaped, Size, counted};
use crate::{PruneOptions, Result};

/// Drop old snapshots, and free the space that only they needed
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa prune --dry-run --keep-daily 7 --keep-weekly 5 backup.hpa
  hpa prune --keep-within 30d --keep-monthly 12 s3://bucket/backup.hpa
  hpa prune --drop 1 backup.hpa

A snapshot stays if any rule keeps it, and keeps its number and time. The newest
always stays. Days are those of TZ. To erase something for certain, use
'hpa repack --exclude'.")]
pub struct Prune {
    /// The archive to change
    archive: PathBuf,
    /// The level for blocks that are coded again [default: about theirs]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=9))]
    level: Option<u8>,
    #[command(flatten)]
    dry_run: DryRun,
    #[command(flatten)]
    retention: RetentionArguments,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

impl Prune {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let is_dry_run = self.dry_run.is_on();
        let read = self.unlocking.unlock(self.resources.options(ui), ui)?;
        let mut options = PruneOptions::new().read_options(read).dry_run(is_dry_run);
        if let Some(level) = self.level {
            options = options.level(level);
        }
        ui.show_activity();
        let pruned = crate::prune(&self.archive, &self.retention.retention(), options)?;

        ui.clear();
        if ui.wants_json() {
            ui.print_json(&pruning::as_json(&pruned, is_dry_run))?;
        } else if is_dry_run {
            print(|out| pruning::write_text(out, &pruned.verdicts))?;
        }

        let name = Escaped::path(&self.archive);
        let kept = pruned
            .verdicts
            .iter()
            .filter(|verdict| verdict.is_kept())
            .count();
        let (dropped, kept) = (pruned.verdicts.len() - kept, counted(kept, "snapshot"));
        let freed = Size(pruned.freed_bytes);
        let mut left = String::new();
        if pruned.grown_bytes > 0 {
            left += &format!(", taking {} more for now", Size(pruned.grown_bytes));
        }
        if pruned.dead_bytes > 0 {
            left += &format!(", leaving about {} unused", Size(pruned.dead_bytes));
        }
        ui.summary(if is_dry_run {
            format!("would keep {kept} of {name}, drop {dropped}, write about {} and free about {freed}{left}", Size(pruned.written_bytes))
        } else {
            format!("pruned {name}: kept {kept}, dropped {dropped} and freed {freed}{left}")
        });
        Ok(())
    }
}
