//! Opening an archive, and getting members out of it.
//!
//! ```text
//! records  →  catalog  →  schedule  →  block store  →  delivery  →  sink
//! ```
//!
//! - [`records`] finds the records: by the index of a file, by searching a damaged one, or as they
//!   come through a pipe. Nothing after it knows which.
//! - [`catalog`] joins them into members and their extents.
//! - [`schedule`] orders the work into steps: blocks to decode, parts of members that are then
//!   ready, and bytes to keep for later steps.
//! - [`fetch`] reads each step's blocks from a file, and has the workers open those that are sealed.
//! - [`store`] decodes the blocks on the workers, and answers for any span that was scheduled.
//! - [`delivery`] takes each extent's bytes from the store, checks them, and gives them to a
//!   [`Sink`]. A sink only receives: nothing is read back from it.
//!
//! [`Reader`] drives this for a file or a salvage, and [`read_pipe`] for a pipe. A mount reads in
//! no set order, so `shared` takes the place of the schedule and the delivery there.

mod catalog;
mod checking;
mod delivery;
mod fetch;
mod finishing;
mod member_reader;
mod opening;
mod options;
mod pipe;
mod reader;
pub(super) mod records;
mod schedule;
#[cfg(feature = "mount")]
mod shared;
mod sink;
mod stats;
mod store;

pub use catalog::{Links, MemberTable, Snapshot};
pub use finishing::MissingFooter;
pub use member_reader::MemberReader;
pub use options::ReadOptions;
pub use pipe::read_pipe;
pub use reader::Reader;
#[cfg(feature = "mount")]
pub use shared::SharedReader;
pub use sink::{Concatenator, Sink, Verifier, later_snapshot_in_pipe};
