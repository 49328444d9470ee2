//! Reading a list of names or globs, however an editor, a shell or Windows has saved it.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::InputFile;
use crate::error::At;
use crate::text::Size;
use crate::{Error, Result};

/// A list is held in memory. This is room for about five million names.
const MAX_BYTES: u64 = 512 << 20;
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// What ends each entry of a list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Separator {
    /// A line ending of any system; or a zero byte if the list has one, since no name can.
    #[default]
    Line,
    /// A zero byte, and nothing else.
    Null,
}

/// The names in the list at `path`. Where a line as it stands is no file by `exists`, but another
/// reading of it is, that one is taken.
pub fn read_names(
    path: &Path,
    separator: Separator,
    exists: impl Fn(&[u8]) -> bool,
) -> Result<Vec<Vec<u8>>> {
    let (mut names, separator) = read_entries(path, separator)?;
    if separator == Separator::Null {
        return Ok(names);
    }

    for name in &mut names {
        let mut readings = other_readings(name);
        if name.contains(&b'\\') {
            readings.push(with_forward_slashes(name.trim_ascii()));
        }
        if !readings.is_empty()
            && !exists(name)
            && let Some(reading) = readings.into_iter().find(|reading| exists(reading))
        {
            *name = reading;
        }
    }
    Ok(names)
}

/// The globs in the list at `path`, in every reading of each line.
pub fn read_globs(path: &Path) -> Result<Vec<Vec<u8>>> {
    let (mut globs, _) = read_entries(path, Separator::Line)?;
    let others: Vec<Vec<u8>> = globs.iter().flat_map(|glob| other_readings(glob)).collect();
    globs.extend(others);
    Ok(globs)
}

fn read_bounded(file: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        let cause = format!("is longer than {}, the limit for a list", Size(MAX_BYTES));
        return Err(Error::limit(cause));
    }
    Ok(bytes)
}

/// The entries that are not blank, and the separator that they turned out to have.
fn read_entries(path: &Path, separator: Separator) -> Result<(Vec<Vec<u8>>, Separator)> {
    let input = InputFile::open(path)?;
    let text = read_bounded(&input.file)
        .and_then(|bytes| decode(bytes, separator))
        .at(&input.name)?;

    if separator == Separator::Null || text.contains(&0) {
        return Ok((split_at_nulls(&text), Separator::Null));
    }

    let mut lines = split_lines(&text);
    lines.retain(|line| !line.trim_ascii().is_empty());
    Ok((lines, Separator::Line))
}

fn split_at_nulls(text: &[u8]) -> Vec<Vec<u8>> {
    let mut entries: Vec<&[u8]> = text.split(|&byte| byte == 0).collect();
    // An editor or `echo` adds a line ending after the last terminator.
    entries.pop_if(|last| matches!(*last, b"\n" | b"\r\n"));
    entries.retain(|entry| !entry.is_empty());
    entries.into_iter().map(<[u8]>::to_vec).collect()
}

fn split_lines(text: &[u8]) -> Vec<Vec<u8>> {
    let ending = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut lines = Vec::new();
    for line in text.split(|&byte| byte == ending) {
        // Lists that were joined with `cat` have a mark in the middle, and DOS ends one with Ctrl-Z.
        let mut line = line.strip_prefix(UTF_8_MARK).unwrap_or(line);
        while let [rest @ .., b'\r' | 0x1a] = line {
            line = rest;
        }
        lines.push(line.to_vec());
    }
    lines
}

fn decode(bytes: Vec<u8>, separator: Separator) -> Result<Vec<u8>> {
    if let Some(rest) = bytes.strip_prefix(UTF_8_MARK) {
        return Ok(rest.to_vec());
    }
    Ok(decode_wide_text(&bytes, separator == Separator::Line)?.unwrap_or(bytes))
}

/// `bytes` in UTF-8, or `None` if they are neither UTF-16 nor UTF-32. The result never grows, so
/// it is the only copy of a secret.
pub fn decode_wide_text(bytes: &[u8], may_lack_mark: bool) -> Result<Option<Vec<u8>>> {
    let decoded = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => from_utf_32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => from_utf_32(rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => from_utf_16(rest, UTF_16LE),
        [0xfe, 0xff, rest @ ..] => from_utf_16(rest, UTF_16BE),
        _ => match unmarked_utf_16(bytes) {
            Some(encoding) if may_lack_mark => from_utf_16(bytes, encoding),
            _ => return Ok(None),
        },
    };
    let malformed = || Error::invalid("starts as UTF-16 or UTF-32, but is cut or malformed");
    Ok(Some(decoded.ok_or_else(malformed)?.into_bytes()))
}

/// Recognises UTF-16 without a mark: by a whole line ending, or by a zero in every other byte.
fn unmarked_utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (units, []) = bytes.as_chunks::<2>() else {
        return None;
    };
    let all_have_zero_at =
        |index: usize| units.len() > 1 && units.iter().all(|unit| unit[index] == 0);

    if units.contains(b"\n\0") || all_have_zero_at(1) {
        Some(UTF_16LE)
    } else if (units.contains(b"\0\n")
        && units.iter().filter(|unit| unit[0] == 0).count() * 3 > units.len())
        || all_have_zero_at(0)
    {
        Some(UTF_16BE)
    } else {
        None
    }
}

fn from_utf_16(bytes: &[u8], encoding: &'static Encoding) -> Option<String> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
    Some(text.into_owned())
}

fn from_utf_32(bytes: &[u8], number: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    let mut text = String::with_capacity(bytes.len());
    for &unit in units {
        text.push(char::from_u32(number(unit))?);
    }
    Some(text)
}

/// What else a line may mean: itself without the spaces or quotes around it, or in Windows-1252.
fn other_readings(line: &[u8]) -> Vec<Vec<u8>> {
    let mut readings = Vec::new();
    let trimmed = line.trim_ascii();
    if trimmed != line {
        readings.push(trimmed.to_vec());
    }
    if let [b'"', quoted @ .., b'"'] = trimmed
        && !quoted.is_empty()
    {
        readings.push(without_c_escapes(quoted));
    }
    if str::from_utf8(trimmed).is_err() {
        let (text, _) = WINDOWS_1252.decode_without_bom_handling(trimmed);
        readings.push(text.into_owned().into_bytes());
    }
    readings
}

/// Undoes the quoting that `git ls-files` gives to unusual names, such as `caf\303\251`.
fn without_c_escapes(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    loop {
        let (byte, len) = match *text {
            [] => return bytes,
            [
                b'\\',
                high @ b'0'..=b'3',
                middle @ b'0'..=b'7',
                low @ b'0'..=b'7',
                ..,
            ] => ((high & 7) << 6 | (middle & 7) << 3 | (low & 7), 4),
            // Their codes run from 7 to 13, in this order.
            [b'\\', letter, ..] => match b"abtnvfr".iter().position(|&known| known == letter) {
                Some(index) => (7 + index as u8, 2),
                None => (letter, 2),
            },
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        text = &text[len..];
    }
}

fn with_forward_slashes(path: &[u8]) -> Vec<u8> {
    let forward = |&byte| if byte == b'\\' { b'/' } else { byte };
    path.iter().map(forward).collect()
}
