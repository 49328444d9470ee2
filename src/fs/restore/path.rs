//! A member's path, in the one form in which it may reach the disk.

use std::fmt;

use crate::text::Escaped;
use crate::{Error, Result};

/// Names joined by `/`, none of them empty, `.` or `..`. No names at all is the target itself.
///
/// In sorted order, a directory comes before all that is in it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SafePath(Box<[u8]>);

impl SafePath {
    /// `path` without its first `strip` names, unless it has no more than that.
    pub fn new(path: &[u8], strip: usize) -> Result<Option<Self>> {
        let mut names: Vec<&[u8]> = split(path).collect();
        if names.contains(&&b".."[..]) {
            return Err(Error::invalid(
                "its name has a '..', which could lead outside the directory; skipped",
            ));
        }
        if strip > 0 && strip >= names.len() {
            return Ok(None);
        }

        // As in tar, a leading `.` counts as a name to strip.
        names.drain(..strip);
        names.retain(|&name| name != b".");
        Ok(Some(Self(names.join(&b'/').into())))
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn parent(&self) -> &[u8] {
        &self.0[..memchr::memrchr(b'/', &self.0).unwrap_or(0)]
    }

    /// The path of the directory that holds it.
    pub fn parent_path(&self) -> Self {
        Self(self.parent().into())
    }

    pub fn names(&self) -> impl Iterator<Item = &[u8]> {
        split(&self.0)
    }

    /// Its last name, or `.` for the target itself.
    pub fn name(&self) -> &[u8] {
        split(&self.0).next_back().unwrap_or(b".")
    }

    /// What every path below this one starts with.
    pub fn as_prefix(&self) -> Vec<u8> {
        if self.is_root() {
            Vec::new()
        } else {
            [&self.0, &b"/"[..]].concat()
        }
    }

    /// The path below this one with `names`, which are a part of another `SafePath`.
    pub fn join(&self, names: &[u8]) -> Self {
        if names.is_empty() {
            return self.clone();
        }
        Self([&self.as_prefix(), names].concat().into())
    }

    /// Adds `suffix` to its name, which is first cut so that the two fit in `longest_name` bytes.
    pub fn with_suffix(&self, suffix: &str, longest_name: usize) -> Self {
        let name = self.name();
        let room = longest_name.saturating_sub(suffix.len());
        // Some file systems refuse half a character.
        let kept = match str::from_utf8(name) {
            Ok(text) => text.floor_char_boundary(room),
            Err(_) => room.min(name.len()),
        };

        let end = self.0.len().saturating_sub(name.len() - kept);
        Self([&self.0[..end], suffix.as_bytes()].concat().into())
    }
}

/// The names in `path`.
pub fn split(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
        .filter(|name| !name.is_empty())
}

impl fmt::Display for SafePath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(if self.is_root() { b"." } else { &self.0 }).fmt(formatter)
    }
}
