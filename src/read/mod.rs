//! Opening an archive, and getting members out of it.
//!
//! ```text
//! in a known order   schedule → pipeline ─┐          ┌─ delivery → sink
//!                                         ├─ driver ─┤
//! at any place       the block store ─────┘          └─ cursor → MemberFile
//! ```
//!
//! - [`opened`] is what opening finds: the records, the catalog and the context. [`Archive`] pairs
//!   it with a storage that threads share, and [`Reader`] with anything that can seek.
//! - [`driver`] is the one loop from extents to bytes, and [`checksum`] the one check of those.
//! - Where all that is wanted is known, [`schedule`] orders it into steps, and the [`pipeline`]
//!   decodes each block once, on the workers. [`pipe`] feeds that too, one batch at a time.
//! - [`delivery`] hands members to a [`Sink`], which only receives. [`verify`] is one of those.

mod archive;
mod checksum;
mod copies;
mod cursor;
mod delivery;
mod driver;
mod loading;
mod opened;
mod opening;
mod options;
mod outlook;
mod pipe;
mod pipeline;
mod reader;
mod reading;
mod schedule;
mod sink;
mod stats;
#[cfg(test)]
mod tests;
mod verify;

pub use archive::{Archive, MemberFile};
pub use loading::catalog_places;
pub use opened::Opened;
pub use opening::Tolerance;
pub use options::ReadOptions;
pub use outlook::RepairOutlook;
pub use pipe::read_pipe;
pub use reader::{MemberReader, Reader};
pub use sink::{Concatenator, Sink};
pub use stats::{BlockStats, MemberShare, MemberStats, PhaseStats, Stats, costs_of};
pub use verify::Verifier;
