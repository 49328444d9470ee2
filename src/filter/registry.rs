//! Registration at compile time, and look-up by name.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use super::options::suggest;
use super::transform::AdaptedTransform;
use super::{
    AnyRecompressor, AnyTransform, Coder, Error, ErrorKind, Kind, OptionSpec, Options, Partitioner,
    Result, Rewriter, Transform,
};
use crate::text::Escaped;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Partitioner,
    Transform,
    Coder,
}

impl Role {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Partitioner => "partitioner",
            Self::Transform => "transform",
            Self::Coder => "coder",
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Build {
    Partitioner(fn(&Options) -> Box<dyn Partitioner>),
    Rewriter(fn(&Options) -> Box<dyn Rewriter>),
    Recompressor(fn(&Options) -> Box<dyn AnyRecompressor>),
    Transform(fn(&Options) -> Box<dyn Transform>),
    Coder(fn(&Options) -> Box<dyn Coder>),
}

type SampleUnit = fn(&[u8]) -> usize;

/// A filter built with its options.
pub(crate) enum Instance {
    Partitioner(Box<dyn Partitioner>),
    Transform(AnyTransform),
    Coder(Box<dyn Coder>),
}

impl Instance {
    /// `transform` as a recompressor if it `claims`, or else as a rewriter.
    pub(super) fn adapting(transform: Box<dyn Transform>, claims: bool) -> Self {
        let adapted = Box::new(AdaptedTransform(transform));
        Self::Transform(match claims {
            true => AnyTransform::Recompressor(adapted),
            false => AnyTransform::Rewriter(adapted),
        })
    }

    pub fn recompressor(&self) -> Option<&(dyn AnyRecompressor + 'static)> {
        match self {
            Self::Transform(AnyTransform::Recompressor(recompressor)) => Some(&**recompressor),
            _ => None,
        }
    }
}

/// A filter's registration. Hand it to [`submit!`](super::submit).
///
/// A name is 1 to 64 lower-case letters, digits, `-`, `_` and `.`. Archives refer to a filter by
/// name and version, so a change to its stored bytes is a new version, registered beside the old.
#[derive(Clone, Copy, Debug)]
pub struct Filter {
    pub(crate) name: &'static str,
    pub(crate) version: u32,
    pub(crate) summary: &'static str,
    pub(crate) options: &'static [OptionSpec],
    pub(crate) trial: Option<(u8, &'static str)>,
    /// For each kind, the level from which this transform goes in front of the level's chains.
    pub(crate) prepares_from: [Option<u8>; Kind::ALL.len()],
    /// The level from which this transform is asked for claims.
    pub(crate) claims_from: Option<u8>,
    /// By how many 1024ths a chain with this filter has to win a level's trial.
    pub(crate) handicap: u16,
    /// Gives the length of which the windows of its samples are multiples, if it has said so.
    pub(crate) sample_unit: Option<SampleUnit>,
    /// Whether its inverse is run and compared before its streams are kept.
    pub(crate) parses: bool,
    build: Build,
}

inventory::collect!(Filter);

impl Filter {
    const fn new(name: &'static str, version: u32, summary: &'static str, build: Build) -> Self {
        assert!(
            Self::is_name(name.as_bytes()),
            "a filter's name is 1 to 64 of a-z, 0-9, '-', '_' and '.'"
        );
        Self {
            name,
            version,
            summary,
            options: &[],
            trial: None,
            prepares_from: [None; Kind::ALL.len()],
            claims_from: None,
            handicap: 0,
            sample_unit: None,
            parses: true,
            build,
        }
    }

    /// Registers a partitioner.
    pub const fn partitioner(
        name: &'static str,
        version: u32,
        summary: &'static str,
        build: fn(&Options) -> Box<dyn Partitioner>,
    ) -> Self {
        Self::new(name, version, summary, Build::Partitioner(build))
    }

    /// Registers a transform that rewrites whatever bytes it is given.
    pub const fn rewriter(
        name: &'static str,
        version: u32,
        summary: &'static str,
        build: fn(&Options) -> Box<dyn Rewriter>,
    ) -> Self {
        Self::new(name, version, summary, Build::Rewriter(build))
    }

    /// Registers a [`Recompressor`](super::Recompressor), which is asked for its streams from
    /// `level` up. In a chain, too, it gets only those.
    ///
    /// Its inverse is run and compared before anything is kept. What it makes is searched for
    /// streams again, and then gets a trial of its own.
    pub const fn recompressor(
        name: &'static str,
        version: u32,
        summary: &'static str,
        level: u8,
        build: fn(&Options) -> Box<dyn AnyRecompressor>,
    ) -> Self {
        Self {
            claims_from: Some(level),
            ..Self::new(name, version, summary, Build::Recompressor(build))
        }
    }

    /// Registers a [`Transform`]. [`rewriter`](Self::rewriter) and
    /// [`recompressor`](Self::recompressor) take traits that the compiler can check.
    pub const fn transform(
        name: &'static str,
        version: u32,
        summary: &'static str,
        build: fn(&Options) -> Box<dyn Transform>,
    ) -> Self {
        Self::new(name, version, summary, Build::Transform(build))
    }

    /// Registers a coder.
    pub const fn coder(
        name: &'static str,
        version: u32,
        summary: &'static str,
        build: fn(&Options) -> Box<dyn Coder>,
    ) -> Self {
        Self::new(name, version, summary, Build::Coder(build))
    }

    /// Declares its options.
    #[must_use]
    pub const fn with_options(self, options: &'static [OptionSpec]) -> Self {
        Self { options, ..self }
    }

    /// Enters `chain` in the trials of `level` and of every level above it.
    #[must_use]
    pub const fn in_trials_from(self, level: u8, chain: &'static str) -> Self {
        Self {
            trial: Some((level, chain)),
            ..self
        }
    }

    /// From `level` up, tries this transform in front of each of the level's chains for `kind`.
    /// Call it once for each kind that the transform suits.
    ///
    /// It is first shown a sample. If it [declines](Rewriter::rewrite) that, it is shown the whole
    /// phase, unless it has said [what sample it needs](Self::sampled_in).
    ///
    /// # Panics
    /// If the filter is no [`Rewriter`] or [`Transform`].
    /// In [`submit!`](super::submit), that is an error at compile time.
    #[must_use]
    pub const fn preparing_from(mut self, level: u8, kind: Kind) -> Self {
        assert!(
            matches!(self.build, Build::Rewriter(_) | Build::Transform(_)),
            "only a Rewriter or a Transform prepares"
        );
        self.prepares_from[kind as usize] = Some(level);
        self
    }

    /// From `level` up, sends this transform the stretches that it [claims](Transform::claim).
    /// It is then run as a [`recompressor`](Self::recompressor) is.
    ///
    /// # Panics
    /// If the filter is no [`Transform`]. In [`submit!`](super::submit), that is an error at compile time.
    #[must_use]
    pub const fn claiming_from(self, level: u8) -> Self {
        assert!(
            matches!(self.build, Build::Transform(_)),
            "only a Transform is made to claim"
        );
        Self {
            claims_from: Some(level),
            ..self
        }
    }

    /// Makes a chain with this filter win a level's trial only if it is smaller by `share` 1024ths.
    /// It suits a filter that takes many times as long as its rivals.
    #[must_use]
    pub const fn with_handicap(self, share: u16) -> Self {
        Self {
            handicap: share,
            ..self
        }
    }

    /// Says what sample this filter needs in a level's trial. `unit` is shown the phase, and gives
    /// a length: each window of the sample then starts at a multiple of it, and is a multiple of it
    /// long. Give the length of a page or a record, or twice that if they may start anywhere.
    ///
    /// A transform that has said this leaves the trial when it declines such a sample. That saves
    /// showing it every phase whole, so `unit` should look at few bytes.
    #[must_use]
    pub const fn sampled_in(self, unit: fn(&[u8]) -> usize) -> Self {
        Self {
            sample_unit: Some(unit),
            ..self
        }
    }

    /// Says that this [`Rewriter`] treats all bytes alike, as sorting or subtracting does, so that no
    /// odd input can lead it astray. Any other is decoded and compared from level 3, and its input
    /// goes on unchanged if that differs.
    #[must_use]
    pub const fn parsing_nothing(self) -> Self {
        Self {
            parses: false,
            ..self
        }
    }

    pub(crate) const fn is_name(name: &[u8]) -> bool {
        let mut rest = name;
        while let [b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' | b'.', tail @ ..] = rest {
            rest = tail;
        }
        rest.is_empty() && matches!(name.len(), 1..=64)
    }

    pub(crate) const fn role(&self) -> Role {
        match self.build {
            Build::Partitioner(_) => Role::Partitioner,
            Build::Rewriter(_) | Build::Recompressor(_) | Build::Transform(_) => Role::Transform,
            Build::Coder(_) => Role::Coder,
        }
    }

    pub(crate) fn build(&self, options: &Options) -> Result<Instance> {
        guarded(self.name, || {
            Ok(match self.build {
                Build::Partitioner(build) => Instance::Partitioner(build(options)),
                Build::Rewriter(build) => {
                    Instance::Transform(AnyTransform::Rewriter(build(options)))
                }
                Build::Recompressor(build) => {
                    Instance::Transform(AnyTransform::Recompressor(build(options)))
                }
                Build::Transform(build) => {
                    Instance::adapting(build(options), self.claims_from.is_some())
                }
                Build::Coder(build) => Instance::Coder(build(options)),
            })
        })
    }

    /// Every registration, by name and then newest first.
    fn registered() -> Result<&'static [&'static Self]> {
        static SORTED: LazyLock<Result<Vec<&'static Filter>>> =
            LazyLock::new(|| Filter::sorted(inventory::iter::<Filter>.into_iter().collect()));
        SORTED.as_deref().map_err(Error::clone)
    }

    fn sorted(mut filters: Vec<&Self>) -> Result<Vec<&Self>> {
        filters.sort_by_key(|filter| (filter.name, std::cmp::Reverse(filter.version)));
        match filters
            .windows(2)
            .find(|pair| (pair[0].name, pair[0].version) == (pair[1].name, pair[1].version))
        {
            Some(pair) => Err(Error::new(
                ErrorKind::Filter,
                format!("two filters are registered as '{}'", pair[0].name),
            )),
            None => Ok(filters),
        }
    }

    /// The newest version of every filter, by name.
    pub(crate) fn all() -> Result<Vec<&'static Self>> {
        let mut filters = Self::registered()?.to_vec();
        filters.dedup_by_key(|filter| filter.name);
        Ok(filters)
    }

    /// The newest filter of this name.
    pub(crate) fn named(name: &str) -> Result<&'static Self> {
        let filters = Self::registered()?;
        filters
            .iter()
            .copied()
            .find(|filter| filter.name == name)
            .ok_or_else(|| {
                let advice = suggest(name, filters.iter().map(|filter| filter.name));
                Error::invalid(format!("no filter '{}'", Escaped::text(name))).advise(advice)
            })
    }

    /// The filter that decodes what `name` wrote at `version`.
    pub(crate) fn decoder(name: &str, version: u32) -> Result<Instance> {
        match Self::registered()?
            .iter()
            .find(|filter| (filter.name, filter.version) == (name, version))
        {
            Some(filter) => filter.build(&Options::defaults(filter.options)),
            None => Err(Error::unsupported(format!(
                "needs the filter '{name}' (version {version}), which this build lacks"
            ))),
        }
    }
}

/// Runs a filter's code, names the filter on its errors, and turns a panic into one.
pub(crate) fn guarded<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(Error::new(
            ErrorKind::Filter,
            format!("panicked: {}", cause.unwrap_or("no message")),
        ))
    });
    outcome.map_err(|error| error.within(format_args!("filter {name}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_registered_once_for_each_version() {
        let old = Filter::named("store").unwrap();
        let new = Filter { version: 2, ..*old };
        assert_eq!(Filter::sorted(vec![old, &new]).unwrap()[0].version, 2);
        assert!(Filter::sorted(vec![old, &new, old]).is_err());
    }
}
