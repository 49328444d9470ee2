//! Guessing what an encoder chose, and coding where it chose otherwise.
//!
//! Each `code` function here serves both directions. An encoder passes the real value, a decoder
//! passes anything, and both get the real value back.

pub mod chains;
mod cheapest;
pub mod counters;
pub mod estimate;
pub mod headers;
pub mod matcher;
pub mod misses;
pub mod settings;
pub mod tokens;
mod trees;
mod walk;
