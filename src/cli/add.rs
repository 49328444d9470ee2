//! `hpa add`.

use std::path::PathBuf;
use std::sync::Arc;

use super::dates::parse_moment;
use super::dry_run::{describe_snapshot, monitor};
use super::keys::{Encrypting, Unlocking, asking};
use super::packing::Packing;
use super::protecting::Parity;
use super::secrets::{Passphrase, ask_new_passphrase, ask_passphrase};
use super::ui::Ui;
use crate::error::At;
use crate::fs::FoundArchive;
use crate::text::{Escaped, Size};
use crate::{AddOptions, Result, Timestamp};

/// Append what is new or changed to an archive, as its next snapshot
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa add backup.hpa dir/
  hpa add --sync --exclude-caches backup.hpa dir/
  hpa add --sync --encrypt s3://bucket/backup.hpa dir/
  hpa add --stdin-command 'pg_dump shop' --stdin-name shop.sql shop.hpa

Earlier snapshots stay as they are; see 'hpa snapshots'. A snapshot keeps the
archive's parity, key and volume size. Given a key or --encrypt, an archive that
is there must already be encrypted, and one that is not there is created so.")]
pub struct Add {
    /// The archive to add to, which is created if need be
    archive: PathBuf,
    /// Also record what is gone below the paths
    #[arg(long)]
    sync: bool,
    /// Read every file, even if its size, times and inode are as recorded
    #[arg(long)]
    checksum: bool,
    /// Give the snapshot this time, as in '2026-03-01 14:30' [default: now]
    #[arg(long, value_name = "DATE", value_parser = parse_moment)]
    time: Option<Timestamp>,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    parity: Parity,
    #[command(flatten)]
    encrypting: Encrypting,
    #[command(flatten)]
    unlocking: Unlocking,
}

impl Add {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let actions = self.packing.dry_run.actions(ui);
        let write = self.packing.write_options(monitor(actions.as_ref(), ui))?;
        let mut write = self.parity.add_to(write);
        let passphrase = self.passphrase(ui)?;
        if let Some(encryption) = self.encrypting.encryption_with(passphrase.as_ref(), ui)? {
            write = write.encrypt(encryption);
        }
        let read = self.packing.resources.options(ui);
        let read = self.unlocking.add_keys(read, passphrase.as_ref(), ui)?;
        let mut options = AddOptions::new()
            .sync(self.sync)
            .checksum(self.checksum)
            .pack_options(self.packing.pack_options(write)?)
            .read_options(asking(read, ui));
        if let Some(time) = self.time {
            options = options.time(time);
        }

        self.packing.show_activity(ui);
        let outcome = crate::add(&self.archive, self.packing.paths(), options)?;

        let name = Escaped::path(&self.archive).to_string();
        if let Some(actions) = actions {
            return actions.print_for_snapshot(&name, &outcome);
        }
        let snapshot = describe_snapshot(ui, &outcome);
        let (read, added) = (Size(outcome.read_bytes()), Size(outcome.output_bytes()));
        ui.summary(format_args!(
            "added to {name}: {snapshot}; read {read}, added {added}"
        ));
        Ok(())
    }

    fn is_missing(&self, ui: &Arc<Ui>) -> Result<bool> {
        let context = self.packing.resources.options(ui).new_context();
        let found = FoundArchive::at(&self.archive, &context)?;
        Ok(found.is_missing(self.packing.splitting.volume_size))
    }

    /// The one passphrase that opens the archive, or encrypts it if it is new.
    fn passphrase(&self, ui: &Arc<Ui>) -> Result<Option<Passphrase>> {
        let given = self.unlocking.passphrase()?;
        if given.is_some() || self.unlocking.has_identity() || !self.encrypting.wants_passphrase() {
            Ok(given)
        } else if !self.is_missing(ui)? {
            ask_passphrase(ui)
                .at(Escaped::path(&self.archive))
                .map(Some)
        } else {
            ask_new_passphrase().map(Some)
        }
    }
}
