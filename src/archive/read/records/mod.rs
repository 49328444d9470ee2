//! The three ways to find an archive's records.
//!
//! [`indexed`] and [`searched`] both make a [`RecordTable`] for a [`RecordFile`], from which any
//! record can then be read. A [`RecordPipe`] hands over each record once, as it arrives.
//! In an encrypted archive, each of them then sees through the [`sealed`] records.

mod file;
pub mod indexed;
mod pipe;
mod sealed;
pub mod searched;
mod table;
mod tail;

pub use file::{RecordFile, StoredBody};
pub use pipe::{Arrival, RecordPipe};
pub use table::RecordTable;
pub use tail::Tail;
