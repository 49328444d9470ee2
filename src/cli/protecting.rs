//! The options for parity and encryption, in the commands that write archives.

use std::path::PathBuf;

use clap::Args;

use super::keys::Encrypting;
use super::ui::Ui;
use crate::{Error, Result, WriteOptions};

#[derive(Args)]
#[command(next_help_heading = "Protection")]
pub struct Parity {
    /// Add this much parity, from which 'hpa repair' mends damage
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    parity: Option<u8>,
}

impl Parity {
    pub fn add_to(&self, options: WriteOptions) -> WriteOptions {
        match self.parity {
            Some(percent) => options.parity(percent),
            None => options,
        }
    }
}

fn parse_percent(text: &str) -> Result<u8> {
    let number = text.strip_suffix('%').unwrap_or(text).parse().ok();
    number
        .filter(|&percent| percent <= 100)
        .ok_or_else(|| Error::invalid("it must be a whole number from 0 to 100"))
}

// For a command that makes an archive from something else.
#[derive(Args)]
#[command(next_help_heading = "Protection")]
pub struct Protecting {
    #[command(flatten)]
    parity: Parity,
    #[command(flatten)]
    encrypting: Encrypting,
    /// Encrypt with the passphrase in this file
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
}

impl Protecting {
    pub fn add_to(&self, options: WriteOptions, ui: &Ui) -> Result<WriteOptions> {
        let options = self.parity.add_to(options);
        let passphrase_file = self.passphrase_file.as_deref();
        Ok(match self.encrypting.encryption(passphrase_file, ui)? {
            Some(encryption) => options.encrypt(encryption),
            None => options,
        })
    }
}
