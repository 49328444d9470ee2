//! Choosing members by glob.

use glob::{MatchOptions, Pattern};

use crate::text::Escaped;

/// As in a shell, only `**` crosses a `/`.
const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

#[derive(Clone, Debug)]
struct Glob {
    text: Vec<u8>,
    /// Text that is no valid glob still matches the name that it spells.
    pattern: Option<Pattern>,
}

/// Globs that match a path, or any directory above it.
#[derive(Clone, Debug, Default)]
pub struct Globs(Vec<Glob>);

fn trimmed(mut path: &[u8]) -> &[u8] {
    while let [b'.', b'/', rest @ ..] | [b'/', rest @ ..] | [rest @ .., b'/'] = path {
        path = rest;
    }
    path
}

impl Glob {
    fn matches_exactly(&self, path: &[u8]) -> bool {
        self.text == path
            || self
                .pattern
                .as_ref()
                .is_some_and(|pattern| pattern.matches_with(&String::from_utf8_lossy(path), OPTIONS))
    }

    /// Whether it matches `path` from its start, up to its end or to any `/`.
    fn matches_from_start(&self, path: &[u8]) -> bool {
        self.text.is_empty()
            || self.text == b"."
            || memchr::memchr_iter(b'/', path)
                .chain([path.len()])
                .any(|end| self.matches_exactly(&path[..end]))
    }

    fn matches_anywhere(&self, path: &[u8]) -> bool {
        [0].into_iter()
            .chain(memchr::memchr_iter(b'/', path).map(|slash| slash + 1))
            .any(|start| self.matches_from_start(&path[start..]))
    }

    /// A name selects that member alone. A glob with no `/` also selects by the last part of a name.
    fn selects(&self, path: &[u8]) -> bool {
        let floats = !self.text.contains(&b'/') && self.text.iter().any(|byte| b"*?".contains(byte));
        if floats { self.matches_anywhere(path) } else { self.matches_from_start(path) }
    }
}

impl Globs {
    pub fn new<'a>(texts: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let glob = |text| Glob {
            text: trimmed(text).to_vec(),
            pattern: Pattern::new(&String::from_utf8_lossy(trimmed(text))).ok(),
        };
        Self(texts.into_iter().map(glob).collect())
    }

    /// Whether any matches some run of whole parts of `path`, as for `--exclude` and `--rule`.
    pub fn match_anywhere(&self, path: &[u8]) -> bool {
        self.0.iter().any(|glob| !glob.text.is_empty() && glob.matches_anywhere(trimmed(path)))
    }
}

/// The members that a command was asked for. It remembers which globs have matched.
#[derive(Debug, Default)]
pub struct Selection {
    wanted: Globs,
    excluded: Globs,
    matched: Vec<bool>,
}

impl Selection {
    pub fn new(wanted: Globs, excluded: Globs) -> Self {
        Self { matched: vec![false; wanted.0.len()], wanted, excluded }
    }

    pub const fn is_everything(&self) -> bool {
        self.wanted.0.is_empty() && self.excluded.0.is_empty()
    }

    pub fn selects(&mut self, path: &[u8]) -> bool {
        let mut selected = self.wanted.0.is_empty();
        for (glob, matched) in self.wanted.0.iter().zip(&mut self.matched) {
            if glob.selects(trimmed(path)) {
                (selected, *matched) = (true, true);
            }
        }
        selected && !self.excluded.match_anywhere(path)
    }

    pub fn matched_nothing(&self) -> bool {
        !self.matched.contains(&true)
    }

    pub fn unmatched(&self) -> impl Iterator<Item = Escaped<'_>> {
        self.wanted
            .0
            .iter()
            .zip(&self.matched)
            .filter(|(_, matched)| !**matched)
            .map(|(glob, _)| Escaped(&glob.text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_select_as_the_manual_says() {
        for (glob, path, selected) in [
            (&b"dir/"[..], &b"dir/a/b.txt"[..], true),
            (b"./dir/a", b"dir/a/b.txt", true),
            (b"dir", b"./dir/a", true),
            (b"dir", b"dirt", false),
            (b"a", b"dir/a", false),
            (b"*.txt", b"dir/a/b.txt", true),
            (b"*.TXT", b"b.txt", false),
            (b"dir/*.txt", b"dir/a/b.txt", false),
            (b"dir/**/*.txt", b"dir/a/b.txt", true),
            (b"*.txt", b"caf\xe9.txt", true),
            (b"a[1].txt", b"a[1].txt", true),
            (b"a[", b"a[", true),
        ] {
            let mut selection = Selection::new(Globs::new([glob]), Globs::default());
            assert_eq!(selection.selects(path), selected, "{} on {}", Escaped(glob), Escaped(path));
            assert_eq!(selection.unmatched().count(), usize::from(!selected));
        }
        assert!(Globs::new([&b"target"[..]]).match_anywhere(b"a/target/b"));
        assert!(!Globs::new([&b"target"[..]]).match_anywhere(b"a/targets/b"));
    }
}
