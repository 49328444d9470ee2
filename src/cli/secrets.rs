//! Getting passphrases and keys from files and from the terminal.

use std::fs::File;
use std::io::{IsTerminal, Read};
use std::path::Path;

use zeroize::Zeroizing;

use super::prompt::Keystrokes;
use super::ui::Ui;
use crate::context::Monitor;
use crate::error::At;
use crate::fs::{InputFile, decode_wide_text};
use crate::records::{holds_private_key, is_binary_age_file};
use crate::text::Size;
use crate::{Encryption, Error, Key, Result, os};

/// Text that is cleared from memory when it is dropped.
type Secret = Zeroizing<String>;

/// A longer file is something else that was named by mistake.
const MAX_KEY_FILE_LEN: usize = 1 << 20;

pub struct Passphrase {
    /// What a new archive gets.
    text: Secret,
    /// What release 1.1.0 made of the same file or keystrokes. Its archives open only with that.
    in_release_1_1: Secret,
}

impl Passphrase {
    pub fn encryption(&self) -> Result<Encryption> {
        Encryption::passphrase(&self.text)
    }

    pub fn key(&self) -> Result<Key> {
        Key::passphrase_or(&self.text, &self.in_release_1_1)
    }
}

/// The bytes of a file that holds keys or a passphrase, in UTF-8 if they were in UTF-16 or UTF-32.
/// `-` is standard input.
pub fn read_key_file(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    if holds_private_key(&path.to_string_lossy()) && !os::exists(path) {
        return Err(Error::invalid(
            "a private key was given in place of the name of its file",
        ));
    }
    let input = InputFile::open(path)?;
    if input.file.is_terminal() {
        return Err(
            Error::invalid("is a terminal, which would show what is typed").at(&input.name),
        );
    }
    read_decoded(input.file).at(&input.name)
}

fn read_decoded(file: File) -> Result<Zeroizing<Vec<u8>>> {
    // Growing would leave copies behind that are never cleared.
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_KEY_FILE_LEN + 1));
    file.take(MAX_KEY_FILE_LEN as u64 + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() > MAX_KEY_FILE_LEN {
        let limit = Size(MAX_KEY_FILE_LEN as u64);
        return Err(Error::limit(format!(
            "is longer than {limit}, so it is no key or passphrase"
        )));
    }
    if is_binary_age_file(&bytes) {
        return Ok(bytes);
    }
    Ok(decode_wide_text(&bytes, true)?.map_or(bytes, Zeroizing::new))
}

/// The lines of a file, without the blank ones at either end, and with LF between them. Spaces count.
pub fn read_passphrase(path: &Path) -> Result<Passphrase> {
    let refusal = |cause| Error::invalid(cause).at(InputFile::name_of(path));
    let bytes = read_key_file(path)?;
    let whole = str::from_utf8(&bytes)
        .ok()
        .filter(|text| !text.contains('\0'));
    let whole = whole.ok_or_else(|| refusal("is not UTF-8 or UTF-16 text"))?;
    let whole = whole
        .trim_start_matches('\u{feff}')
        .trim_end_matches(['\r', '\n']);
    if whole.is_empty() {
        return Err(refusal("the passphrase is empty"));
    }

    let lines = whole
        .split('\n')
        .flat_map(|line| line.trim_end_matches('\r').split('\r'));
    let lines: Vec<&str> = lines.collect();
    // DOS ends a file with Ctrl-Z.
    let has_text = |line: &&str| !line.trim_matches([' ', '\t', '\u{1a}']).is_empty();
    let first = lines.iter().position(has_text).unwrap_or(0);
    let last = lines.iter().rposition(has_text).unwrap_or(lines.len() - 1);
    Ok(Passphrase {
        text: lines[first..=last].join("\n").into(),
        in_release_1_1: whole.to_owned().into(),
    })
}

/// Asks for the passphrase of an archive that exists.
pub fn ask_passphrase(ui: &Ui) -> Result<Passphrase> {
    let needed = "needs its passphrase (--passphrase-file)";
    let typed = ui.suspend(|| Keystrokes::ask("Passphrase: ", needed))?;
    let in_release_1_1 = typed.as_in_release_1_1()?;
    let text = text_of(&typed).unwrap_or_else(|_| {
        ui.note(
            "what was typed is not UTF-8, so it opens only an archive that release 1.1.0 made of it; \
             such an archive is easy to break into, and 'hpa repack' gives it a new passphrase",
        );
        in_release_1_1.clone()
    });
    Ok(Passphrase {
        text,
        in_release_1_1,
    })
}

/// Asks twice, since a slip would lock the archive for good.
pub fn ask_new_passphrase() -> Result<Passphrase> {
    let needed = "--encrypt needs a passphrase (or --passphrase-file, or --recipient)";
    let typed = Keystrokes::ask("New passphrase: ", needed)?;
    if typed.line().is_empty() {
        return Err(Error::invalid("the passphrase is empty"));
    }
    // A refusal comes after both, or the shell would get the second from whoever types ahead.
    if Keystrokes::ask("The same again: ", needed)?.line() != typed.line() {
        return Err(Error::invalid("the two passphrases differ"));
    }
    let text = text_of(&typed)?;
    Ok(Passphrase {
        in_release_1_1: text.clone(),
        text,
    })
}

/// Asks for the passphrase of the private key in the file `name`. With no terminal, it fails with `needed`.
pub fn ask_key_passphrase(name: &str, needed: &str) -> Result<Secret> {
    text_of(&Keystrokes::ask(
        &format!("Passphrase of {name}: "),
        needed,
    )?)
}

fn text_of(typed: &Keystrokes) -> Result<Secret> {
    let line = typed.line();
    let cause = "the passphrase that was typed is not UTF-8; set the terminal to UTF-8";
    let text = str::from_utf8(&line).map_err(|_| Error::invalid(cause))?;
    Ok(text.to_owned().into())
}
