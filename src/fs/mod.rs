//! Walking a tree into an archive, and restoring one safely.

mod input;
mod output;
mod pack;
mod restore;
mod walk;

pub use input::{Input, Pipe};
pub use output::Output;
pub use pack::{Packer, clamp};
pub use restore::{Existing, RestoreOptions, Restorer};
pub use walk::{Found, Walk};
