//! Reading a line from the terminal without showing it.

use std::io;

use zeroize::Zeroizing;

use crate::os::SilentTerminal;
use crate::{Error, ErrorKind, Result};

const CTRL_C: u8 = 0x03;
const CTRL_D: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const CTRL_U: u8 = 0x15;
const CTRL_W: u8 = 0x17;
const DELETE: u8 = 0x7f;
/// Room for this many is made at once, since growing leaves copies behind that are never cleared.
const USUAL_KEYSTROKES: usize = 4096;

/// The keys that were pressed before Enter.
pub struct Keystrokes(Zeroizing<Vec<u8>>);

impl Keystrokes {
    /// With no terminal, it fails at once with `needed`.
    pub fn ask(prompt: &str, needed: &str) -> Result<Self> {
        let read = SilentTerminal::open().and_then(|terminal| {
            terminal
                .map(|terminal| Self::read(terminal, prompt))
                .transpose()
        });
        let cause = match read {
            Ok(Some(keystrokes)) => return Ok(keystrokes),
            Ok(None) => format!("{needed}, and there is no terminal to ask on"),
            Err(error) => format!("no passphrase was given: {}", Error::from(error)),
        };
        Err(Error::new(ErrorKind::Key, cause))
    }

    fn read(mut terminal: SilentTerminal, prompt: &str) -> io::Result<Self> {
        terminal.show(prompt)?;
        let mut typed = Self(Zeroizing::new(Vec::with_capacity(USUAL_KEYSTROKES)));
        let last = loop {
            match terminal.read_byte()? {
                CTRL_D if !typed.line().is_empty() => {}
                last @ (b'\n' | b'\r' | CTRL_C | CTRL_D) => break last,
                byte => typed.0.push(byte),
            }
        };
        terminal.show("\n")?;
        match last {
            CTRL_C => {
                terminal.interrupt();
                Err(io::ErrorKind::Interrupted.into())
            }
            CTRL_D => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(typed),
        }
    }

    /// What they spell. As in age, every byte counts but those of the keys that erase.
    pub fn line(&self) -> Zeroizing<Vec<u8>> {
        let mut line = Zeroizing::new(Vec::with_capacity(self.0.len()));
        for &byte in self.0.iter() {
            let len = match byte {
                BACKSPACE | DELETE => line.len() - last_character_len(&line),
                CTRL_U => 0,
                CTRL_W => memchr::memrchr(b' ', line.trim_ascii_end()).map_or(0, |space| space + 1),
                _ => {
                    line.push(byte);
                    continue;
                }
            };
            line.truncate(len);
        }
        line
    }

    /// What release 1.1.0 made of them, and so encrypted with. Its `rpassword` drops tabs, other
    /// control characters and escape sequences, and puts U+FFFD for bytes that are not UTF-8.
    pub fn as_in_release_1_1(&self) -> Result<Zeroizing<String>> {
        let config = rpassword::ConfigBuilder::new()
            .input_reader(io::Cursor::new(self.0.clone()))
            .output_discard();
        Ok(rpassword::read_password_with_config(config.build())?.into())
    }
}

/// A byte that is no part of a UTF-8 character counts as one.
fn last_character_len(line: &[u8]) -> usize {
    let end = &line[line.len().saturating_sub(char::MAX_LEN_UTF8)..];
    match end.utf8_chunks().last() {
        Some(chunk) if chunk.invalid().is_empty() => {
            chunk.valid().chars().last().map_or(0, char::len_utf8)
        }
        Some(_) => 1,
        None => 0,
    }
}
