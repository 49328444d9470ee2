//! Typed options with ranges.

use super::{Error, Result};
use crate::text::{Escaped, parse_size, size_as_typed};

#[derive(Clone, Copy, Debug)]
enum Domain {
    Range { least: u64, most: u64 },
    Words(&'static [&'static str]),
    Name,
}

/// The declaration of one option of a filter.
#[derive(Clone, Copy, Debug)]
pub struct OptionSpec {
    name: &'static str,
    default: &'static str,
    summary: &'static str,
    domain: Domain,
}

impl OptionSpec {
    /// A number from `least` to `most`, which may be written with K, M or G.
    ///
    /// A `default` that is a word, such as `auto`, is accepted beside the numbers.
    pub const fn number(
        name: &'static str,
        least: u64,
        most: u64,
        default: &'static str,
        summary: &'static str,
    ) -> Self {
        Self {
            name,
            default,
            summary,
            domain: Domain::Range { least, most },
        }
    }

    /// One of `words`, of which the first is the default.
    pub const fn choice(
        name: &'static str,
        words: &'static [&'static str],
        summary: &'static str,
    ) -> Self {
        Self {
            name,
            default: words[0],
            summary,
            domain: Domain::Words(words),
        }
    }

    /// Any name. The filter checks it when it runs.
    pub const fn name(name: &'static str, default: &'static str, summary: &'static str) -> Self {
        Self {
            name,
            default,
            summary,
            domain: Domain::Name,
        }
    }

    pub(crate) const fn key(&self) -> &'static str {
        self.name
    }

    pub(crate) const fn default(&self) -> &'static str {
        self.default
    }

    pub(crate) const fn summary(&self) -> &'static str {
        self.summary
    }

    /// The values that it takes, in words.
    pub(crate) fn values(&self) -> String {
        match self.domain {
            Domain::Range { least, most } => {
                let word = parse_size(self.default)
                    .map_or(format!("{}, or ", self.default), |_| String::new());
                format!("{word}{} to {}", size_as_typed(least), size_as_typed(most))
            }
            Domain::Words(words) => words.join(", "),
            Domain::Name => "a name".into(),
        }
    }

    /// Values at the edges of what it takes, for tests that try every filter.
    pub(crate) fn edge_values(&self) -> Vec<String> {
        match self.domain {
            Domain::Range { least, most } => {
                vec![self.default.into(), least.to_string(), most.to_string()]
            }
            Domain::Words(words) => words.iter().map(ToString::to_string).collect(),
            Domain::Name => vec![self.default.into()],
        }
    }

    fn accepts(&self, value: &str) -> bool {
        value == self.default
            || match self.domain {
                Domain::Range { least, most } => {
                    parse_size(value).is_ok_and(|number| (least..=most).contains(&number))
                }
                Domain::Words(words) => words.contains(&value),
                Domain::Name => !value.is_empty(),
            }
    }
}

/// The checked value of each of a filter's options.
#[derive(Clone, Debug)]
pub struct Options(Vec<(&'static str, String)>);

impl Options {
    pub(crate) fn defaults(specs: &[OptionSpec]) -> Self {
        Self(
            specs
                .iter()
                .map(|spec| (spec.name, spec.default.to_owned()))
                .collect(),
        )
    }

    /// The options that `specs` declare, with `settings` of the form `name=value`.
    ///
    /// # Errors
    /// If a setting names no option, is given twice, or is out of range.
    pub fn parse<'a>(
        specs: &[OptionSpec],
        settings: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self> {
        let mut options = Self::defaults(specs);
        let mut given = Vec::new();
        for setting in settings {
            let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
            let name = name.trim();
            let value = value.trim();
            let Some(index) = specs.iter().position(|spec| spec.name == name) else {
                let unknown = Error::invalid(format!("no option '{}'", Escaped::text(name)));
                return Err(unknown.advise(suggest(name, specs.iter().map(|spec| spec.name))));
            };
            if given.contains(&name) {
                return Err(Error::invalid(format!("{name} is given twice")));
            }
            if !specs[index].accepts(value) {
                let values = specs[index].values();
                return Err(Error::invalid(format!(
                    "{name} cannot be '{}'; it takes {values}",
                    Escaped::text(value)
                )));
            }
            given.push(name);
            options.0[index].1 = value.to_owned();
        }
        Ok(options)
    }

    /// The value of an option as it was written.
    ///
    /// # Panics
    /// If the filter declared no such option.
    pub fn word(&self, name: &str) -> &str {
        let found = self.0.iter().find(|(declared, _)| *declared == name);
        &found
            .unwrap_or_else(|| panic!("no option named {name} was declared"))
            .1
    }

    /// The value of an option if it is a number, and not a word such as `auto`.
    pub fn optional_number(&self, name: &str) -> Option<usize> {
        parse_size(self.word(name))
            .ok()
            .and_then(|number| number.try_into().ok())
    }

    /// The value of an option that is always a number.
    ///
    /// # Panics
    /// If the option was declared to take a word.
    pub fn number(&self, name: &str) -> usize {
        self.optional_number(name)
            .unwrap_or_else(|| panic!("the option {name} is not a number"))
    }
}

/// Advice that names the nearest of `known` to a misspelt name.
pub(super) fn suggest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> String {
    let wrong = wrong.to_lowercase();
    let distance = |name: &&str| {
        (
            !name.starts_with(&wrong),
            strsim::damerau_levenshtein(&wrong, name),
        )
    };
    known.min_by_key(distance).map_or_else(
        || "it takes none".into(),
        |name| format!("did you mean '{name}'?"),
    )
}
