//! A program and a plugin that use every public item that release 1.1.0 added.
//!
//! They must compile and pass with every later release. If they do not, mend the library, not them.

mod converting;
mod files;
mod filters;
mod in_memory;
mod mounting;
mod plugin;
mod protection;
mod snapshots;
mod support;
mod traits;
