//! The choices for restoring.

use crate::os::Owners;

/// What to do where a name is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Existing {
    #[default]
    Refuse,
    Skip,
    Replace,
}

#[derive(Clone, Debug, Default)]
pub struct RestoreOptions {
    pub existing: Existing,
    pub strip_components: usize,
    /// Keep what survives of a damaged file, as `NAME.damaged`.
    pub salvage: bool,
    pub owners: Owners,
    /// Follow the target's own symlinks to directories within it.
    pub keep_directory_symlinks: bool,
}
