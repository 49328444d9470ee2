//! Zip, through the `zip` crate. Names, times and modes are read from the raw headers.

mod fields;
mod read;
mod write;

pub use read::read;
pub use write::write;
/// The type bits of a Unix mode.
const TYPE_MASK: u32 = 0o170_000;
const FILE_TYPE: u32 = 0o100_000;
const DIRECTORY_TYPE: u32 = 0o040_000;
const SYMLINK_TYPE: u32 = 0o120_000;
const DOS_DIRECTORY: u32 = 0x10;

/// The extra field with an owner's numbers.
const OWNER_FIELD: u16 = 0x7875;
/// NTFS counts tenths of a microsecond from 1601, this many seconds before 1970.
const NTFS_EPOCH: i64 = 11_644_473_600;
const NTFS_TICKS: u64 = 10_000_000;
