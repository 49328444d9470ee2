//! The chain syntax: stages join with `+`, alternatives with `,`, and options follow `:`.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::{Error, Filter, Instance, Options, Result, Role};
use crate::error::At;
use crate::text::Escaped;

/// Keeps the deepest block that a chain or a level can make within the format's limit.
const MAX_STAGES: usize = 8;
const MAX_ALTERNATIVES: usize = 32;

/// One filter of a chain, built with its options.
pub(crate) struct Step {
    pub filter: &'static Filter,
    pub instance: Instance,
}

/// The alternatives at one place in a chain.
pub(crate) type Stage = Arc<[Step]>;

impl Step {
    /// Builds the filter that `text` names, with the options that follow the name.
    pub fn parse(text: &str) -> Result<Self> {
        let mut words = text.split(':');
        let name = words.next().unwrap_or_default().trim();
        if name.is_empty() {
            return Err(Error::invalid(
                "a filter's name is missing; write a chain such as optimal+huffman,store",
            ));
        }
        let filter = Filter::named(name)?;
        let instance = filter.build(&Options::parse(filter.options, words).at(name)?)?;
        Ok(Self { filter, instance })
    }

    /// Fails unless this is a coder in the last stage, or another filter in an earlier one.
    fn check_place(&self, is_last: bool) -> Result<()> {
        let name = self.filter.name;
        let cause = match (self.filter.role(), is_last) {
            (Role::Coder, false) => {
                format!("{name} is a coder, so nothing can follow it; join alternatives with ','")
            }
            (Role::Coder, true) | (_, false) => return Ok(()),
            (role, true) => format!(
                "{name} is a {}, and a chain ends with a coder; try {name}+huffman",
                role.name()
            ),
        };
        Err(Error::invalid(cause))
    }
}

/// The filters that a member's bytes pass through.
///
/// ```
/// let chain: hpa::filter::Chain = "planes:width=4+optimal+huffman,store".parse()?;
/// assert!("hufman".parse::<hpa::filter::Chain>().unwrap_err().to_string().contains("'huffman'"));
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone)]
pub struct Chain {
    text: String,
    stages: Arc<[Stage]>,
}

impl Chain {
    /// The alternatives of each stage. The last stage holds coders, and no other does.
    pub(crate) fn stages(&self) -> &[Stage] {
        &self.stages
    }

    fn parse_stages(text: &str) -> Result<Vec<Stage>> {
        let texts: Vec<&str> = text.split('+').collect();
        let is_too_wide = |stage: &&str| stage.split(',').count() > MAX_ALTERNATIVES;
        if texts.len() > MAX_STAGES || texts.iter().any(is_too_wide) {
            return Err(Error::invalid(format!(
                "a chain has at most {MAX_STAGES} stages of {MAX_ALTERNATIVES} alternatives"
            )));
        }

        let mut stages: Vec<Stage> = Vec::new();
        for stage in texts {
            stages.push(stage.split(',').map(Step::parse).collect::<Result<_>>()?);
        }
        for (index, stage) in stages.iter().enumerate() {
            for step in stage.iter() {
                step.check_place(index + 1 == stages.len())?;
            }
        }
        Ok(stages)
    }
}

impl FromStr for Chain {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let stages =
            Self::parse_stages(text).within(format_args!("chain '{}'", Escaped::text(text)))?;
        Ok(Self {
            text: text.to_owned(),
            stages: stages.into(),
        })
    }
}

impl fmt::Display for Chain {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

impl fmt::Debug for Chain {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Chain").field(&self.text).finish()
    }
}
