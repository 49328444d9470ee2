//! All that is done with an archive's snapshots: adding one, finishing one, comparing two, and
//! writing the last ones anew.
//!
//! | what | where |
//! | --- | --- |
//! | the next snapshot: what is unchanged, a copy, an edit, or gone | [`base`] |
//! | what is unchanged within a large file | [`hashes`] |
//! | what spares a reader the earlier ones | [`checkpoint`] |
//! | the same archive without some | [`prune`] |
//! | one whose end is missing or damaged | [`finishing`] |
//! | the differences between two | [`compare`] |
//! | the versions of a path | [`versions`] |
//! | which to keep | [`retention`], [`calendar`] |
//! | a new archive with the last few | [`repack`] |
//!
//! Which members each snapshot holds is the catalog's [`History`](crate::catalog::History).

mod base;
mod calendar;
mod checkpoint;
mod compare;
mod extents;
mod finishing;
mod hashes;
mod prune;
mod repack;
mod retention;
mod versions;

pub use base::{Base, KnownFile};
pub use calendar::CalendarDuration;
pub use compare::compare_with_earlier;
pub use finishing::NewEnd;
pub use hashes::FirstVersion;
pub use prune::{Pruned, Pruning};
pub use repack::repack_into;
pub use retention::{KeepReason, Retention, Verdict};
pub use versions::{Version, versions_in};
