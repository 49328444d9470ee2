//! What is known of each snapshot.

use crate::Timestamp;

/// The state of an archive after one `create`, `add` or `remove`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its place among the snapshots, from 1.
    pub number: u64,
    /// When it was taken. That is not known of one that [`pack`](crate::pack) or a
    /// [`Writer`](crate::Writer) wrote in the clear, so that the same files give the same bytes.
    pub time: Option<Timestamp>,
    /// How many members the archive then held.
    pub members: u64,
    /// How long the archive then was.
    pub archive_bytes: u64,
    /// Its time was clamped to make the archive reproducible, so it may have been taken later.
    pub(crate) is_time_clamped: bool,
}
