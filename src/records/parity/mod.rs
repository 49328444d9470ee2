//! Parity, as `spec/parity.md` defines it: writing it, checking it, and mending with it.
//!
//! ```text
//! write   groups (where each ends, and its shape)  →  encoder  →  code
//! mend    survey (the parity records that are left)  →  locate (the shards that are left)
//!             →  rebuild  →  mend (the new file, with its parity computed again)
//! ```
//!
//! Nothing here looks inside a record of another kind, so none of it needs a key.

mod borrowed;
mod check;
mod code;
mod encoder;
mod groups;
mod locate;
mod mend;
mod rebuild;
mod rolling;
mod survey;
mod uncovered;
mod zero_filling;

pub use borrowed::{check_borrowed_parity, mend_borrowed};
pub use check::check_parity;
pub use encoder::GroupParity;
pub use groups::GroupWriter;
pub use mend::{Mending, mend, mend_from};
