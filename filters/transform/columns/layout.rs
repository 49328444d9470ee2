//! The streams and limits that [`read`](super::read) and [`write`](mod@super::write) agree on.

/// The most columns of all the tables together.
pub const MAX_COLUMNS: usize = 4096;
/// The format lets a transform have 4,096 streams, and `sqlite` needs four of its own.
pub const MAX_STREAMS: usize = 4092;

/// The streams that come before those of the columns.
pub const LAYOUT_STREAM: usize = 0;
pub const ROWS_STREAM: usize = 1;
pub const OTHER_STREAM: usize = 2;

/// The codes in the stream of rows. Higher ones name a shape that is defined already.
pub const ROW_OTHER_TEXT: u64 = 0;
pub const ROW_NEW_SHAPE: u64 = 1;
pub const ROW_FIRST_SHAPE: u64 = 2;
