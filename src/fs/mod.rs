//! Walking a tree into an archive, and restoring one safely.

mod clashes;
mod input;
mod output;
mod pack;
mod restore;
mod walk;

pub use clashes::Clashes;
pub use input::{Input, Pipe};
pub use output::{Output, TextOnly};
pub use pack::{Packer, clamp};
pub use restore::{Existing, RestoreOptions, Restorer};
pub use walk::{Found, Walk};
