//! The options that give keys, for the commands that write archives and those that read them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::secrets::{
    Passphrase, ask_key_passphrase, ask_new_passphrase, ask_passphrase, read_key_file,
    read_passphrase,
};
use super::ui::Ui;
use crate::context::Monitor;
use crate::error::At;
use crate::fs::InputFile;
use crate::records::{Recipient, holds_private_key, key_lines, key_text, starts_as_public_key};
use crate::{ArchiveId, Encryption, Error, Key, ReadOptions, Result, os};

// The keys that open an archive.
#[derive(Args)]
#[command(next_help_heading = "Keys")]
pub struct Unlocking {
    /// Open an encrypted archive with the passphrase in this file [default: ask on the terminal]
    #[arg(long, value_name = "FILE", conflicts_with = "identity")]
    passphrase_file: Option<PathBuf>,
    /// Open it with the private key in this age or SSH file; may be repeated
    #[arg(long, value_name = "FILE")]
    identity: Vec<PathBuf>,
    /// Refuse any archive but the encrypted one with this ID, which 'hpa verify' shows
    #[arg(long, value_name = "ID")]
    archive_id: Option<ArchiveId>,
}

impl Unlocking {
    /// Adds the keys that were given. Without one, a passphrase is asked for if it is needed.
    pub fn unlock(&self, options: ReadOptions, ui: &Arc<Ui>) -> Result<ReadOptions> {
        Ok(asking(
            self.add_keys(options, self.passphrase()?.as_ref(), ui)?,
            ui,
        ))
    }

    /// The passphrase in `--passphrase-file`. That may be a pipe, so call this once.
    pub fn passphrase(&self) -> Result<Option<Passphrase>> {
        self.passphrase_file
            .as_deref()
            .map(read_passphrase)
            .transpose()
    }

    pub const fn has_passphrase_file(&self) -> bool {
        self.passphrase_file.is_some()
    }

    pub fn has_identity(&self) -> bool {
        !self.identity.is_empty()
    }

    /// Adds `passphrase`, and what the other options give.
    pub fn add_keys(
        &self,
        mut options: ReadOptions,
        passphrase: Option<&Passphrase>,
        ui: &Arc<Ui>,
    ) -> Result<ReadOptions> {
        if let Some(passphrase) = passphrase {
            options = options.key(passphrase.key()?);
        }
        for path in &self.identity {
            options = options.key(read_identity(path, ui.clone())?);
        }
        if let Some(id) = self.archive_id {
            options = options.archive_id(id);
        }
        Ok(options)
    }
}

/// Has a passphrase asked for on the terminal, if an archive needs one and no key was given.
pub fn asking(options: ReadOptions, ui: &Arc<Ui>) -> ReadOptions {
    let ui = ui.clone();
    options.ask_for_passphrase(move || ask_passphrase(&ui)?.key())
}

fn read_identity(path: &Path, ui: Arc<Ui>) -> Result<Key> {
    let name = InputFile::name_of(path);
    Key::identity_file(&read_key_file(path)?, name.clone(), move |needed| {
        let passphrase = ui.suspend(|| ask_key_passphrase(&name, needed))?;
        Ok(passphrase.as_str().into())
    })
}

// Who can open a new archive, apart from the file with its passphrase, whose option differs
// between commands.
#[derive(Args)]
#[command(next_help_heading = "Protection")]
pub struct Encrypting {
    /// Encrypt contents and names, with a passphrase that is asked for on the terminal
    #[arg(long)]
    encrypt: bool,
    /// Encrypt to this age or SSH public key, or to those in this file; may be repeated
    #[arg(long, value_name = "KEY")]
    recipient: Vec<PathBuf>,
}

impl Encrypting {
    /// Whether a passphrase is to be asked for, unless a file gives one.
    pub fn wants_passphrase(&self) -> bool {
        self.encrypt && self.recipient.is_empty()
    }

    /// The encryption that was asked for, if any, where `passphrase_file` may name a passphrase.
    pub fn encryption(
        &self,
        passphrase_file: Option<&Path>,
        ui: &Ui,
    ) -> Result<Option<Encryption>> {
        let passphrase = match passphrase_file {
            Some(path) => Some(read_passphrase(path)?),
            None if self.wants_passphrase() => Some(ask_new_passphrase()?),
            None => None,
        };
        self.encryption_with(passphrase.as_ref(), ui)
    }

    /// The encryption to `passphrase` or to the recipients, if there is either.
    pub fn encryption_with(
        &self,
        passphrase: Option<&Passphrase>,
        ui: &Ui,
    ) -> Result<Option<Encryption>> {
        match (passphrase, &self.recipient[..]) {
            (None, []) => Ok(None),
            (None, _) => Encryption::for_recipients(self.recipients(ui)?).map(Some),
            (Some(passphrase), []) => passphrase.encryption().map(Some),
            (Some(_), _) => Err(Error::invalid(
                "a passphrase cannot be used with --recipient; an archive has one or the other",
            )),
        }
    }

    fn recipients(&self, ui: &Ui) -> Result<Vec<Recipient>> {
        let mut recipients = Vec::new();
        for argument in &self.recipient {
            let text = argument.to_string_lossy();
            let is_file = os::metadata(argument).is_ok_and(|found| !found.is_dir());
            recipients.extend(if !is_file && looks_like_keys(&text) {
                Recipient::parse_all(&text, Err)?
            } else {
                read_recipients(argument, ui)?
            });
        }
        Ok(recipients)
    }
}

/// A private key counts too, so that it is refused without being shown.
fn looks_like_keys(text: &str) -> bool {
    let starts_as_key = |(_, line): (_, &str)| {
        starts_as_public_key(line) || line.starts_with("AGE-") || line.starts_with("----")
    };
    holds_private_key(text) || text.contains('\n') || key_lines(text).any(starts_as_key)
}

/// One key a line, as in age's lists of recipients and in SSH's `.pub` files. As age does, it goes on
/// without an SSH key that it cannot use, since a list of someone's keys often has one.
fn read_recipients(path: &Path, ui: &Ui) -> Result<Vec<Recipient>> {
    let name = InputFile::name_of(path);
    let text = key_text(&read_key_file(path)?).at(&name)?;
    let mut unusable = Vec::new();
    let recipients = Recipient::parse_all(&text, |problem| {
        unusable.push(problem);
        Ok(())
    });
    for problem in unusable {
        ui.warn(problem.advise("it is left out").at(&name));
    }
    recipients.at(name)
}
