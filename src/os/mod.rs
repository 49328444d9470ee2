//! Every call that differs from system to system: one interface, and a module for each system.
//!
//! `bare` stands where there is no system at all, and has just what `context/` needs. The rest of the
//! interface serves `storage/` and the rooms above it.

#[cfg(target_family = "wasm")]
mod bare;
mod random;
#[cfg(unix)]
mod unix;

#[cfg(target_family = "wasm")]
pub use bare::*;
pub use random::fill_with_random;
#[cfg(unix)]
pub use unix::*;
