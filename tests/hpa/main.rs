//! The tests of the command and the library, in one program so that they link once.
//!
//! The folders mirror those of `src/`. A test that not every machine can run is marked `#[ignore]`
//! with what it needs, and fails if it is run without that. `.ci/run` runs those.

mod cli;
mod context;
mod convert;
mod filter;
mod format;
mod fs;
mod plan;
mod project;
mod read;
mod records;
mod report;
mod snapshots;
mod storage;
mod support;
mod write;
