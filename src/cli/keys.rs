//! The options that give keys, for the commands that write archives and those that read them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::secrets::{
    Secret, ask_new_passphrase, ask_passphrase, ask_secret, read_key_file, read_passphrase,
};
use super::ui::Ui;
use crate::error::At;
use crate::text::Escaped;
use crate::{ArchiveId, Encryption, Error, Key, ReadOptions, Result};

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
            self.add_keys(options, self.passphrase()?.as_ref())?,
            ui,
        ))
    }

    /// The passphrase in `--passphrase-file`. That may be a pipe, so call this once.
    pub fn passphrase(&self) -> Result<Option<Secret>> {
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
        passphrase: Option<&Secret>,
    ) -> Result<ReadOptions> {
        if let Some(passphrase) = passphrase {
            options = options.key(Key::passphrase(passphrase)?);
        }
        for path in &self.identity {
            options = options.key(read_identity(path)?);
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
    options.ask_for_passphrase(move || Key::passphrase(&ui.suspend(ask_passphrase)?))
}

fn read_identity(path: &Path) -> Result<Key> {
    let name = Escaped::path(path);
    let ask = || {
        let needed = "is an SSH key that needs its own passphrase";
        let mut passphrase = ask_secret(&format!("Passphrase of {name}: "), needed)?;
        Ok(std::mem::take(&mut *passphrase))
    };
    Key::locked_identity(&read_key_file(path)?, ask).at(name)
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
    pub fn encryption(&self, passphrase_file: Option<&Path>) -> Result<Option<Encryption>> {
        let passphrase = match passphrase_file {
            Some(path) => Some(read_passphrase(path)?),
            None if self.wants_passphrase() => Some(ask_new_passphrase()?),
            None => None,
        };
        self.encryption_with(passphrase.as_ref())
    }

    /// The encryption to `passphrase` or to the recipients, if there is either.
    pub fn encryption_with(&self, passphrase: Option<&Secret>) -> Result<Option<Encryption>> {
        match (passphrase, &self.recipient[..]) {
            (None, []) => Ok(None),
            (None, _) => Encryption::recipients(self.public_keys()?).map(Some),
            (Some(passphrase), []) => Encryption::passphrase(passphrase).map(Some),
            (Some(_), _) => Err(Error::invalid(
                "a passphrase cannot be used with --recipient; an archive has one or the other",
            )),
        }
    }

    fn public_keys(&self) -> Result<Vec<String>> {
        let mut keys = Vec::new();
        for recipient in &self.recipient {
            let text = recipient.to_string_lossy();
            // A private key goes this way too, so that it is refused without being shown.
            let starts = ["age1", "AGE-", "ssh-", "ecdsa-", "sk-", "-----"];
            let is_key = starts.iter().any(|start| text.trim().starts_with(start));
            if is_key && !recipient.is_file() {
                keys.push(text.into_owned());
            } else {
                keys.extend(read_public_keys(recipient)?);
            }
        }
        Ok(keys)
    }
}

/// One key a line, as in age's lists of recipients and in SSH's `.pub` files.
fn read_public_keys(path: &Path) -> Result<Vec<String>> {
    let text = read_key_file(path)?;
    let lines = text.lines().map(str::trim);
    let keys: Vec<String> = lines
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(String::from)
        .collect();
    // They are checked here as well, so that a message can name the file.
    Encryption::recipients(&keys).at(Escaped::path(path))?;
    Ok(keys)
}
