//! A member's path in its plain form. An archive keeps each path as it was given, so `./a//b` and
//! `a/b` are two spellings of one place. All that cleans a path is here.

use std::fmt;

use crate::text::Escaped;
use crate::{Error, Result};

/// Names joined by `/`, none of them empty, `.` or `..`. No names at all is the top directory.
///
/// In sorted order, a directory comes before all that is in it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CleanPath(Box<[u8]>);

impl CleanPath {
    /// Fails for a path with `..` in it.
    pub fn new(path: &[u8]) -> Result<Self> {
        if names(path).any(|name| name == b"..") {
            return Err(Error::invalid(
                "its name has a '..', which could lead outside the directory; skipped",
            ));
        }
        Ok(Self::joined(names(path)))
    }

    /// The same without its first `strip` names, unless it has no more than that. As in tar, a
    /// leading `.` counts as a name to strip.
    pub fn stripped(path: &[u8], strip: usize) -> Result<Option<Self>> {
        let whole = Self::new(path)?;
        if strip == 0 {
            return Ok(Some(whole));
        }
        let parts = path.split(|&byte| byte == b'/');
        let mut rest = parts.filter(|part| !part.is_empty()).skip(strip).peekable();
        Ok(rest
            .peek()
            .is_some()
            .then(|| Self::joined(rest.flat_map(names))))
    }

    /// What tar would store `path` as: without a leading `/`, or anything up to its last `..`.
    pub fn as_stored(path: &[u8]) -> Self {
        let mut kept: Vec<&[u8]> = names(path)
            .rev()
            .take_while(|&name| name != b"..")
            .collect();
        kept.reverse();
        Self::joined(kept.into_iter())
    }

    fn joined<'a>(names: impl Iterator<Item = &'a [u8]>) -> Self {
        Self(Vec::from_iter(names).join(&b'/').into())
    }

    /// As a member's path, which is never empty: the top is `.`.
    pub fn to_member_path(&self) -> Vec<u8> {
        if self.is_root() {
            b".".to_vec()
        } else {
            self.0.to_vec()
        }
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
        names(&self.0)
    }

    /// Its last name, or `.` for the top directory.
    pub fn name(&self) -> &[u8] {
        names(&self.0).next_back().unwrap_or(b".")
    }

    /// What every path below this one starts with.
    pub fn as_prefix(&self) -> Vec<u8> {
        if self.is_root() {
            Vec::new()
        } else {
            [&self.0, &b"/"[..]].concat()
        }
    }

    /// The path below this one with `names`, which are a part of another `CleanPath`.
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

/// The parts of `path` that name something: all but the empty ones and `.`.
pub fn names(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
        .filter(|&name| !matches!(name, b"" | b"."))
}

/// `path` as a member's path without its empty parts and its `.` parts, if it has any.
pub fn plain_spelling(path: &[u8]) -> Option<Vec<u8>> {
    let plain_len: usize = names(path).map(|name| name.len() + 1).sum();
    let is_plain = path == b"." || plain_len == path.len() + 1;
    (!is_plain).then(|| CleanPath::joined(names(path)).to_member_path())
}

/// The paths of the directories above `path`, from the outermost.
pub fn ancestors(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    memchr::memchr_iter(b'/', path).map(|slash| &path[..slash])
}

impl fmt::Display for CleanPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(if self.is_root() { b"." } else { &self.0 }).fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_paths_stay_below_the_top() {
        for (path, stored) in [
            ("dir/", "dir"),
            ("/a//b", "a/b"),
            ("../../a", "a"),
            ("a/../b/./c", "b/c"),
            ("./", "."),
            ("..", "."),
            ("..a", "..a"),
        ] {
            let found = CleanPath::as_stored(path.as_bytes()).to_member_path();
            assert_eq!(found, stored.as_bytes());
            assert_eq!(plain_spelling(stored.as_bytes()), None);
        }
        for (path, plain) in [("./a", "a"), ("/a/", "a"), ("a/.//b", "a/b"), ("./", ".")] {
            assert_eq!(plain_spelling(path.as_bytes()), Some(plain.into()));
        }
    }

    #[test]
    fn stripping_counts_a_dot_and_never_hides_a_way_out() {
        let stripped = |path: &str, count| {
            let path = CleanPath::stripped(path.as_bytes(), count);
            path.ok().map(|path| path.map(|path| path.to_string()))
        };
        assert_eq!(stripped("./a//b/./c", 2), Some(Some("b/c".into())));
        assert_eq!(stripped("/a/b", 2), Some(None));
        assert_eq!(stripped("a/.", 1), Some(Some(".".into())));
        assert_eq!(stripped("../a", 1), None);
    }
}
