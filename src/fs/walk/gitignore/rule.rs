//! The lines of an ignore file, as gitignore(5) defines them.

use super::git_file::without_mark;
use super::wildcard::Wildcard;

pub struct Rule {
    wildcard: Wildcard,
    /// It starts with `!`, and so brings back what it matches.
    pub is_negated: bool,
    is_for_directories: bool,
    /// It holds a slash, and so matches the whole path rather than the last name.
    is_anchored: bool,
}

impl Rule {
    /// The rules of a file. To git, that is bytes in no encoding, and only LF and CRLF end a line.
    pub fn parse_all(text: &[u8], ignore_case: bool) -> Vec<Self> {
        let lines = without_mark(text).split(|&byte| byte == b'\n');
        lines
            .filter_map(|line| Self::parse(line, ignore_case))
            .collect()
    }

    fn parse(line: &[u8], ignore_case: bool) -> Option<Self> {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let line = without_trailing_spaces(line.split(|&byte| byte == 0).next()?);
        if line.is_empty() || line.starts_with(b"#") {
            return None;
        }

        let is_negated = line.starts_with(b"!");
        let is_for_directories = line.ends_with(b"/");
        let pattern = line.strip_prefix(b"!").unwrap_or(line);
        let pattern = pattern.strip_suffix(b"/").unwrap_or(pattern);
        Some(Self {
            wildcard: Wildcard::new(pattern.strip_prefix(b"/").unwrap_or(pattern), ignore_case)?,
            is_negated,
            is_for_directories,
            is_anchored: pattern.contains(&b'/'),
        })
    }

    /// `path` is relative to the directory of the rule's file, and ends in `name`.
    pub fn matches(&self, path: &[u8], name: &[u8], is_directory: bool) -> bool {
        let text = if self.is_anchored { path } else { name };
        (is_directory || !self.is_for_directories) && self.wildcard.matches(text)
    }
}

/// A space after a backslash stays.
fn without_trailing_spaces(line: &[u8]) -> &[u8] {
    let mut len = 0;
    let mut is_escaped = false;
    for (index, &byte) in line.iter().enumerate() {
        if is_escaped || byte != b' ' {
            len = index + 1;
        }
        is_escaped = !is_escaped && byte == b'\\';
    }
    &line[..len]
}
