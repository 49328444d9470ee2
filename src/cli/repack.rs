//! `hpa repack`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{CodingArguments, Limits, SnapshotChoice, Splitting};
use super::keys::{Encrypting, Unlocking};
use super::protecting::Parity;
use super::ui::Ui;
use crate::fs::Output;
use crate::{Error, ErrorKind, RepackOptions, Result};

/// Write an archive anew, with fewer snapshots or another coding
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa repack --keep 7 backup.hpa week.hpa
  hpa repack --exclude .env backup.hpa clean.hpa
  hpa repack --level 9 out.hpa small.hpa
  hpa repack --passphrase-file old --new-passphrase-file new a.hpa b.hpa

The snapshots keep their times, and are numbered from 1 again. Those after
--snapshot are left out. The new archive keeps the parity and the key of the
old one, unless it is given others, --parity 0 or --decrypt.")]
pub struct Repack {
    /// The archive to read
    archive: PathBuf,
    /// The archive to write
    pub new: PathBuf,
    /// Keep only the last N snapshots [default: all]
    #[arg(long, value_name = "N")]
    keep: Option<u64>,
    /// Erase the members that this matches from every snapshot
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
    /// Replace an existing archive
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    splitting: Splitting,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    #[command(flatten)]
    coding: CodingArguments,
    #[command(flatten)]
    parity: Parity,
    #[command(flatten)]
    encrypting: Encrypting,
    /// Encrypt with the passphrase in this file
    #[arg(long, value_name = "FILE", help_heading = "Protection")]
    new_passphrase_file: Option<PathBuf>,
    /// Write the new archive in the clear
    #[arg(long, help_heading = "Protection")]
    #[arg(conflicts_with_all = ["encrypt", "recipient", "new_passphrase_file"])]
    decrypt: bool,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    limits: Limits,
}

impl Repack {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let read = self
            .snapshot
            .applied_to(self.unlocking.unlock(self.limits.options(ui), ui)?);
        let mut write = self
            .parity
            .add_to(self.coding.options(&self.limits.resources)?);
        let passphrase_file = self.new_passphrase_file.as_deref();
        if let Some(encryption) = self.encrypting.encryption(passphrase_file, ui)? {
            write = write.encrypt(encryption);
        }
        let mut options = RepackOptions::new()
            .read_options(read)
            .write_options(write.monitor(ui.clone()))
            .decrypt(self.decrypt)
            .force(self.force);
        if let Some(snapshots) = self.keep {
            options = options.keep(snapshots);
        }
        for glob in &self.exclude {
            options = options.exclude(glob.as_encoded_bytes());
        }
        if let Some(bytes) = self.splitting.volume_size {
            options = options.volume_size(bytes);
        }
        if let Some(bytes) = self.limits.resources.memory_limit() {
            options = options.max_memory(bytes);
        }

        ui.show_activity();
        let outcome = crate::repack(&self.archive, &self.new, options);
        let outcome = outcome.map_err(|error| self.advised(error))?;

        let name = Output::name_of(&self.new);
        let sizes = ui.packed_into(outcome.output_bytes());
        ui.summary(format_args!("created {name}: {sizes}"));
        Ok(())
    }

    /// In `create`, `--passphrase-file` encrypts, so a user may give it here for that.
    fn advised(&self, error: Error) -> Error {
        let may_be_mixed_up =
            self.unlocking.has_passphrase_file() && self.new_passphrase_file.is_none();
        if error.kind() == ErrorKind::Key && may_be_mixed_up {
            return error.advise("to encrypt the new archive, use --new-passphrase-file");
        }
        error
    }
}
