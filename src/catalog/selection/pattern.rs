//! Matching one glob against a path.
//!
//! A glob is compiled to a nondeterministic automaton that reads a path one part (the text between
//! two `/`) at a time, and the `glob` crate matches within a part. All states are followed at once,
//! as in Thompson's simulation, so the time is at most the path's length times the glob's.

use std::borrow::Cow;

use glob::Pattern;

use super::syntax::split_at_double_stars;
use crate::catalog::path::names;
use crate::text::unescape;

/// One part of a path.
pub struct PathPart<'a> {
    pub bytes: &'a [u8],
    text: Cow<'a, str>,
}

pub fn parts_of(path: &[u8]) -> Vec<PathPart<'_>> {
    names(path)
        .map(|bytes| PathPart {
            bytes,
            text: String::from_utf8_lossy(bytes),
        })
        .collect()
}

/// Where in a path a match may begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    Top,
    AnyPart,
}

/// Leads from one state to another over a part that is one of `names` or matches `pattern`.
#[derive(Clone, Debug)]
struct Transition {
    from: usize,
    to: usize,
    names: Vec<Vec<u8>>,
    pattern: Option<Pattern>,
}

impl Transition {
    fn accepts(&self, part: &PathPart<'_>) -> bool {
        self.names.iter().any(|name| name == part.bytes)
            || self
                .pattern
                .as_ref()
                .is_some_and(|pattern| pattern.matches(&part.text))
    }
}

/// A compiled glob. It matches a path if it matches that path or any directory above it.
#[derive(Clone, Debug)]
pub struct Glob {
    /// As it was typed.
    pub text: Vec<u8>,
    transitions: Vec<Transition>,
    /// The state in which all of the glob has matched. The first state is 0.
    last_state: usize,
}

impl Glob {
    /// Reads `*`, `?`, `**` and `[...]` as wildcards. Each part still matches the name that it spells.
    pub fn new(text: &[u8]) -> Self {
        let mut glob = Self::empty(text);
        let parts = parts_of(text);

        for (index, part) in parts.iter().enumerate() {
            if part.bytes == b"**" && index + 1 < parts.len() {
                glob.add_pattern(glob.last_state, glob.last_state, "*");
            } else if part.bytes.iter().any(|byte| b"*?[".contains(byte)) {
                glob.add_wildcard_part(part);
            } else {
                glob.add_name(part.bytes, None, 1);
            }
        }
        glob
    }

    /// Reads `text` as a name, with no wildcards.
    pub fn name(text: &[u8]) -> Self {
        let mut glob = Self::empty(text);
        for part in parts_of(text) {
            glob.add_name(part.bytes, None, 1);
        }
        glob
    }

    fn empty(text: &[u8]) -> Self {
        Self {
            text: text.to_vec(),
            transitions: Vec::new(),
            last_state: 0,
        }
    }

    /// Adds `states` states, and a transition to the last of them over `name`, be it typed as it
    /// is or as a listing shows it.
    fn add_name(&mut self, name: &[u8], pattern: Option<Pattern>, states: usize) {
        let mut names = vec![name.to_vec(), unescape(name)];
        names.dedup();
        self.transitions.push(Transition {
            from: self.last_state,
            to: self.last_state + states,
            names,
            pattern,
        });
        self.last_state += states;
    }

    fn add_pattern(&mut self, from: usize, to: usize, pattern: &str) {
        self.transitions.push(Transition {
            from,
            to,
            names: Vec::new(),
            pattern: Pattern::new(pattern).ok(),
        });
    }

    /// Each `**` within the part gets a state, which means that it has crossed a `/`. So `a**b`
    /// matches either one part as `a*b`, or `a*`, any number of whole parts, and then `*b`.
    fn add_wildcard_part(&mut self, part: &PathPart<'_>) {
        let pieces = split_at_double_stars(&part.text);
        let count = pieces.len();
        let first_state = self.last_state;

        for from in 0..count {
            if from > 0 {
                self.add_pattern(first_state + from, first_state + from, "*");
            }
            for to in from + 1..=count {
                if (from, to) != (0, count) {
                    let before = if from > 0 { "*" } else { "" };
                    let after = if to < count { "*" } else { "" };
                    let pattern = [before, &pieces[from..to].join("*"), after].concat();
                    self.add_pattern(first_state + from, first_state + to, &pattern);
                }
            }
        }
        self.add_name(part.bytes, Pattern::new(&pieces.join("*")).ok(), count);
    }

    pub fn has_any(&self, characters: &[u8]) -> bool {
        self.text.iter().any(|byte| characters.contains(byte))
    }

    /// Whether it has no parts, and so matches everything.
    pub fn is_empty(&self) -> bool {
        self.transitions.is_empty()
    }

    /// Whether it has no wildcards.
    pub fn is_name(&self) -> bool {
        let mut transitions = self.transitions.iter();
        transitions.all(|transition| transition.pattern.is_none())
    }

    /// The names of which a matching path must have one as a part, if its last part is no wildcard.
    pub fn last_names(&self) -> Option<&[Vec<u8>]> {
        let last = self.transitions.last()?;
        last.pattern.is_none().then_some(&last.names)
    }

    pub fn matches(&self, path: &[PathPart<'_>], start: Start) -> bool {
        match (&self.transitions[..], start) {
            ([], _) => true,
            ([only], Start::Top) => path.first().is_some_and(|part| only.accepts(part)),
            ([only], Start::AnyPart) => path.iter().any(|part| only.accepts(part)),
            _ => self.simulate(path, start),
        }
    }

    fn simulate(&self, path: &[PathPart<'_>], start: Start) -> bool {
        let mut active = vec![false; self.last_state + 1];
        let mut next = active.clone();
        active[0] = true;

        for part in path {
            next.fill(false);
            next[0] = start == Start::AnyPart;
            for transition in &self.transitions {
                if active[transition.from] && transition.accepts(part) {
                    next[transition.to] = true;
                }
            }
            if next[self.last_state] {
                return true;
            }
            std::mem::swap(&mut active, &mut next);
        }
        false
    }
}
