//! Every call that only Unix has. A port to another system replaces this module.

mod accounts;
mod attributes;
mod directory;
mod inspect;
mod process;
mod temporary;

pub use accounts::Accounts;
pub use attributes::{Attributes, Restoring};
pub use directory::{Directory, write_at};
pub use inspect::{Identity, Status, data_runs, is_disk, open_to_archive, xattrs};
pub use process::{
    available_memory, cores, name_from_bytes, readable_soon, standard_input, standard_output, threads_for,
};
pub use temporary::{Temporary, clean_up_on_signals};
