//! Linux, macOS and the BSDs.
//!
//! A call that only some Unix systems have comes with a portable fallback. The tests run the
//! fallbacks on Linux; no other system is tested.

mod access;
mod accounts;
pub mod acl;
mod attributes;
mod descriptors;
mod directory;
mod file;
mod holes;
mod inspect;
mod memory;
mod process;
mod scratch;
#[cfg(feature = "cli")]
mod signals;
mod special;
mod subject;
mod temporary;

pub use access::Access;
pub use accounts::{Accounts, group_number, user_number};
pub use acl::has_default_acl;
pub use attributes::{AttributePolicy, Attributes, Owners, Unset};
pub use descriptors::{descriptor_spelled_by, standard_output_is_closed};
pub use directory::Directory;
pub use file::{
    close, descriptor_named_by, is_bad_sector, is_mount_point, mount_point_error, read_range, sync,
    write_at,
};
pub use holes::data_runs;
pub use inspect::{Identity, Status, Symlinks, is_disk, open_to_archive, xattrs};
pub use memory::available_memory;
pub use process::{cores, name_from_bytes, readable_soon, standard_input, standard_output};
pub use scratch::temporary_storage;
#[cfg(feature = "cli")]
pub use signals::clean_up_on_signals;
#[cfg(all(feature = "cli", feature = "mount"))]
pub use signals::divert_next_signal;
pub use temporary::Temporary;
#[cfg(feature = "mount")]
pub use {accounts::own_numbers, process::usual_directory_mode, special::device_number};
