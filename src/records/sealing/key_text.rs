//! The lines of a text that holds keys, however an editor has saved it.

use zeroize::Zeroizing;

use crate::{Error, Result};

/// The lines that are neither blank nor comments, trimmed, each with its number.
pub fn key_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let line_ends = [
        '\n', '\r', '\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}',
    ];
    // Files that were joined with `cat` have a byte order mark in the middle, and DOS ends one with Ctrl-Z.
    let is_padding = |one: char| one.is_whitespace() || matches!(one, '\u{feff}' | '\u{1a}');
    let lines = text.lines().flat_map(move |line| line.split(line_ends));
    (1..)
        .zip(lines.map(move |line| line.trim_matches(is_padding)))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// Whether `text` must never be shown.
pub fn holds_private_key(text: &str) -> bool {
    let marks = [
        "AGE-SECRET-KEY-1",
        "AGE-SECRET-KEY-PQ-",
        "AGE-PLUGIN-",
        "PRIVATE KEY",
    ];
    marks.iter().any(|mark| text.contains(mark)) || text.contains("age-secret-key-1")
}

pub fn starts_as_public_key(line: &str) -> bool {
    let starts = ["age1", "ssh-", "ecdsa-", "sk-ssh-", "sk-ecdsa-"];
    starts.iter().any(|start| line.starts_with(start))
}

/// `bytes` as text. Only a comment can hold bytes that are not UTF-8, so each run of them becomes a `?`.
pub fn key_text(bytes: &[u8]) -> Result<Zeroizing<String>> {
    if bytes.contains(&0) {
        return Err(Error::invalid("is not text"));
    }
    // Growing would leave copies behind that are never cleared.
    let mut text = Zeroizing::new(String::with_capacity(bytes.len()));
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        if !chunk.invalid().is_empty() {
            text.push('?');
        }
    }
    Ok(text)
}
