//! Getting passphrases and keys from files and from the terminal.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use zeroize::Zeroizing;

use crate::error::At;
use crate::fs::InputFile;
use crate::text::Size;
use crate::{Error, ErrorKind, Result};

/// Text that is cleared from memory when it is dropped.
pub type Secret = Zeroizing<String>;

/// A longer file is something else that was named by mistake.
const MAX_KEY_FILE_LEN: usize = 1 << 20;

/// The text of a file that holds keys or a passphrase. `-` is standard input.
pub fn read_key_file(path: &Path) -> Result<Secret> {
    let input = InputFile::open(path)?;
    if input.file.is_terminal() {
        return Err(
            Error::invalid("is a terminal, which would show what is typed").at(&input.name),
        );
    }
    read_text(input.file).at(&input.name)
}

fn read_text(file: File) -> Result<Secret> {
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

    let text = std::str::from_utf8(&bytes).ok();
    let text = text.filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| Error::invalid("is not UTF-8 text"))?;
    Ok(Secret::new(text.trim_start_matches('\u{feff}').into()))
}

/// All of a file but the line endings at its end. Spaces count.
pub fn read_passphrase(path: &Path) -> Result<Secret> {
    let mut text = read_key_file(path)?;
    let len = text.trim_end_matches(['\r', '\n']).len();
    text.truncate(len);
    if text.is_empty() {
        return Err(Error::invalid("the passphrase is empty").at(InputFile::name_of(path)));
    }
    Ok(text)
}

/// Asks for the passphrase of an archive that exists.
pub fn ask_passphrase() -> Result<Secret> {
    ask_secret("Passphrase: ", "needs its passphrase (--passphrase-file)")
}

/// Asks twice, since a slip would lock the archive for good.
pub fn ask_new_passphrase() -> Result<Secret> {
    let needed = "--encrypt needs a passphrase (or --passphrase-file, or --recipient)";
    let passphrase = ask_secret("New passphrase: ", needed)?;
    if passphrase.is_empty() {
        return Err(Error::invalid("the passphrase is empty"));
    }
    if ask_secret("The same again: ", needed)? != passphrase {
        return Err(Error::invalid("the two passphrases differ"));
    }
    Ok(passphrase)
}

/// Reads a line from the terminal without showing it. With no terminal, it fails at once with `needed`.
pub fn ask_secret(prompt: &str, needed: &str) -> Result<Secret> {
    let Some(terminal) = terminal_path() else {
        let cause = format!("{needed}, and there is no terminal to ask on");
        return Err(Error::new(ErrorKind::Key, cause));
    };
    let config = rpassword::ConfigBuilder::new()
        .input_file_path(terminal)
        .output_file_path(terminal)
        .build();
    let answer = rpassword::prompt_password_with_config(prompt, config);
    answer.map(Secret::new).map_err(|error| {
        let cause = format!("no passphrase was given: {}", Error::from(error));
        Error::new(ErrorKind::Key, cause)
    })
}

/// A script whose streams are all redirected may still have a controlling terminal, but nobody is
/// watching that.
fn terminal_path() -> Option<&'static str> {
    let stream = if io::stdin().is_terminal() {
        "/dev/stdin"
    } else if io::stderr().is_terminal() {
        "/dev/stderr"
    } else {
        return None;
    };
    // After `su`, only the second may be opened.
    let opens = |path: &&str| File::options().read(true).write(true).open(path).is_ok();
    [stream, "/dev/tty"].into_iter().find(opens)
}
