//! Linux, macOS and the BSDs.
//!
//! A call that only some Unix systems have comes with a portable fallback. The tests run the
//! fallbacks on Linux; no other system is tested.

mod access;
mod accounts;
pub mod acl;
mod attributes;
mod change_times;
mod descriptors;
mod directory;
mod draft;
mod file;
mod holes;
mod inspect;
mod memory;
#[cfg(feature = "mount")]
mod mounts;
mod process;
mod retry;
mod scratch;
#[cfg(feature = "cli")]
mod signals;
mod special;
mod subject;
mod temporary;
#[cfg(feature = "cli")]
mod terminal;

pub use access::Access;
pub use accounts::{Accounts, group_number, user_number};
pub use attributes::{
    AttributePolicy, Attributes, Owners, Unset, has_inherited_acl, passes_on_an_acl,
};
pub use change_times::{ChangeTimes, change_times};
pub use descriptors::{descriptor_spelled_by, standard_output_is_closed};
pub use directory::Directory;
pub use draft::DraftFile;
pub use file::{
    check_writable, close, descriptor_named_by, is_bad_sector, is_mount_point, mount_point_error,
    read_range, sync, write_at,
};
pub use holes::data_runs;
pub use inspect::{
    Identity, Status, Symlinks, access_acl, is_disk, list_directory, open_to_archive, xattrs,
};
pub use memory::{available_memory, memory_limit};
pub use process::{
    cores, name_from_bytes, now, readable_soon, standard_input, standard_output, start_in_shell,
    usual_directory_mode,
};
pub use retry::{
    Retrying, exists, is_directory, is_symlink, make_directories, metadata, metadata_of, read_link,
    real_path, real_path_or_itself, retry, symlink_metadata,
};
pub use scratch::{free_room, free_temporary_room, temporary_storage};
#[cfg(all(feature = "cli", feature = "mount"))]
pub use signals::divert_next_signal;
#[cfg(feature = "cli")]
pub use signals::{ask_to_clean_up, clean_up_on_signals, exit_at_once};
pub use temporary::{Temporary, is_own_temporary_name};
#[cfg(feature = "cli")]
pub use terminal::SilentTerminal;
#[cfg(feature = "mount")]
pub use {accounts::own_numbers, mounts::MountedDevice, special::device_number};
