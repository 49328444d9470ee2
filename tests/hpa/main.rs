//! The tests of the command and the library, in one program so that they link once.
//!
//! Those marked `#[ignore]` need other tools or minutes; `.ci/run` runs them.

mod cli;
mod convert;
mod filter;
mod format;
mod fs;
mod layers;
mod plan;
mod project;
mod read;
mod records;
mod report;
mod snapshots;
mod support;
mod write;
