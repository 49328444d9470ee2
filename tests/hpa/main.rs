//! The tests of the command and the library, in one program so that they link once.
//!
//! Those marked `#[ignore]` need other tools or minutes; `.ci/run` runs them.

mod archives;
mod browser;
mod chains;
mod damage;
mod data;
mod docs;
mod escapes;
mod export;
mod faults;
mod file_system;
mod filters;
mod fixtures;
mod import_tar;
mod import_zip;
mod layers;
mod library;
mod limits;
mod main_job;
mod messages;
mod papers;
mod pipes;
mod plugin;
mod reports;
mod salvage;
mod scene;
mod slow;
mod spec;
mod terminal;
mod trees;
